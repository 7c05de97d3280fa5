//! A service's committed topics, kept in a file of gzipped JSON.

use std::{collections::BTreeMap, fs::File, io::Read, path::Path};

use flate2::{Compression, read::GzDecoder, write::GzEncoder};
use serde::{Deserialize, Serialize};

use crate::broker::{PARTITIONS, Received, Topics};

#[derive(Serialize, Deserialize)]
pub struct Dump {
    /// What the topics' names began with.
    pub prefix: String,
    /// By the rest of the name. The messages of a partition are in order.
    pub topics: BTreeMap<String, Vec<Message>>,
}

#[derive(Serialize, Deserialize)]
pub struct Message {
    pub partition: i32,
    pub key: String,
    /// Each byte is the character of that number, so that text stays readable.
    payload: String,
}

impl Message {
    pub fn new(partition: i32, key: String, payload: &[u8]) -> Self {
        Self { partition, key, payload: payload.iter().map(|byte| char::from(*byte)).collect() }
    }

    pub fn payload(&self) -> Vec<u8> {
        self.payload.chars().map(|character| u8::try_from(character).unwrap()).collect()
    }
}

impl Dump {
    pub fn from_broker(topics: &Topics, suffixes: &[&str]) -> Self {
        let mut dump = Self { prefix: topics.prefix.clone(), topics: BTreeMap::new() };
        for &suffix in suffixes {
            let mut messages = Vec::new();
            for Received { partition, key, bytes, .. } in topics.read(suffix) {
                messages.push(Message::new(partition, key, &bytes));
            }
            messages.sort_by_key(|message| message.partition);
            dump.topics.insert(suffix.into(), messages);
        }
        dump
    }

    /// Offsets count from 0 without gaps. So they did in the input and control topics, which are
    /// the only ones whose offsets are stored.
    pub fn to_broker(&self, topics: &Topics) {
        for (suffix, messages) in &self.topics {
            let partitions = match suffix.as_str() {
                "in" => messages.iter().map(|message| message.partition + 1).max().unwrap(),
                // As many as before, so that each key stays in its partition.
                "out" | "alerts" | "rejects" => PARTITIONS,
                _ => 1,
            };
            let policy = if suffix == "control" { "compact" } else { "delete" };
            topics.create(suffix, partitions, &[("cleanup.policy", policy)]);
            topics.send_keyed(
                suffix,
                messages
                    .iter()
                    .map(|message| (message.partition, &*message.key, message.payload())),
            );
        }
    }

    pub fn load(path: &Path) -> Self {
        let mut json = String::new();
        GzDecoder::new(File::open(path).unwrap()).read_to_string(&mut json).unwrap();
        serde_json::from_str(&json).unwrap()
    }

    /// Fixtures never change, so it refuses to replace a file.
    pub fn save(&self, path: &Path) {
        let file = File::create_new(path).unwrap_or_else(|error| panic!("{path:?}: {error}"));
        let mut encoder = GzEncoder::new(file, Compression::best());
        serde_json::to_writer(&mut encoder, self).unwrap();
        encoder.finish().unwrap();
    }
}
