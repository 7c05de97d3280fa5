//! From the body of a request, a reply or a message to fixes, whatever its format and whatever its sender calls that.

use std::{
    io::{Cursor, Read},
    sync::Mutex,
};

use serde::de::IgnoredAny;

use crate::{
    config::{Config, ConfigError},
    feed::{
        Decoded, FeedReader, FileLabel, JsonDecoder, KEY_COLUMN, ReadSettings, RoleDefaults,
        SourcePlace, gtfs_realtime,
    },
    runtime::lock,
    table::{decompress, is_compressed},
};

/// Four times the largest request.
const LARGEST_DECOMPRESSED: u64 = 64 << 20;

/// How to read what live senders send.
pub(crate) fn settings_for_senders(config: &Config) -> Result<ReadSettings, ConfigError> {
    let mut settings = ReadSettings::new(config)?;
    // A query that is added later may need any field.
    settings.fields.reads_spares = true;
    // What one sender writes says nothing of how another does.
    settings.locale.reads_each_date_alone = true;
    Ok(settings)
}

/// Any number of threads may use it at once.
pub(crate) struct BodyDecoder {
    settings: ReadSettings,
    /// A decoder costs more to make than a fix does to read, so they are used again.
    idle_decoders: Mutex<Vec<JsonDecoder>>,
}

impl BodyDecoder {
    pub fn new(settings: &ReadSettings) -> Self {
        Self { settings: settings.clone(), idle_decoders: Mutex::default() }
    }

    /// For [`BodyDecoder::decode_with_key`], whatever ids the bodies have.
    pub fn taking_ids_from_keys(settings: &ReadSettings) -> Self {
        let mut decoder = Self::new(settings);
        decoder.settings.input.columns.id = Some(KEY_COLUMN.into());
        decoder
    }

    /// A place's index is its line. The error says why the body as a whole cannot be read.
    pub fn decode(&self, body: &[u8]) -> Result<Vec<Decoded>, String> {
        // With no key to stand in for an id, fixes that lack one are rejected.
        self.decode_with_key(body, "")
    }

    pub fn decode_with_key(&self, body: &[u8], key: &str) -> Result<Vec<Decoded>, String> {
        let inflated = is_compressed(body).then(|| inflate(body)).transpose()?;
        let body = inflated.as_deref().unwrap_or(body);
        let text = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
        // GTFS-realtime starts with a line break, and then with a length that could be any byte.
        let is_json = matches!(text.trim_ascii_start().first(), Some(b'{' | b'['))
            && !gtfs_realtime::is_start(text)
            && str::from_utf8(text).is_ok();
        if is_json {
            return Ok(self.decode_json(text, key));
        }
        let decoded = self.decode_as_a_file(body, key)?;
        // A line of JSON can pass for the header of a table that has no rows.
        if decoded.is_empty() && memchr::memmem::find(text, b"{\"").is_some() {
            return Err("the body has no rows; if it is JSON, it must start with { or [".into());
        }
        Ok(decoded)
    }

    /// Each value is read by its own keys alone, so that a fix means the same in any batch.
    fn decode_json(&self, text: &[u8], key: &str) -> Vec<Decoded> {
        let idle = lock(&self.idle_decoders).pop();
        let mut decoder = idle.unwrap_or_else(|| JsonDecoder::new(&self.settings));
        let context = RoleDefaults { name: key, time: "" };
        let mut decoded = Vec::new();
        let mut decode = |value: &[u8], index| {
            decoder.decode(value, &context, SourcePlace { part: 0, index }, &mut decoded);
        };
        if is_a_value_to_a_line(text) {
            for (line, number) in text.split(|byte| *byte == b'\n').zip(1..) {
                if !line.trim_ascii().is_empty() {
                    decode(line, number);
                }
            }
        } else {
            decode(text, 1);
        }
        lock(&self.idle_decoders).push(decoder);
        decoded
    }

    fn decode_as_a_file(&self, body: &[u8], key: &str) -> Result<Vec<Decoded>, String> {
        let label = FileLabel { name: "the body".into(), object: key.into(), part: 0 };
        let opened = FeedReader::open(Box::new(Cursor::new(body.to_vec())), label, &self.settings);
        let mut reader = opened.map_err(|error| error.to_string())?;
        let all: Result<_, _> = std::iter::from_fn(|| reader.next().transpose()).collect();
        all.map_err(|error| error.to_string())
    }
}

fn is_a_value_to_a_line(text: &[u8]) -> bool {
    let text = text.trim_ascii();
    memchr::memchr(b'\n', text)
        .is_some_and(|end| serde_json::from_slice::<IgnoredAny>(&text[..end]).is_ok())
}

fn inflate(body: &[u8]) -> Result<Vec<u8>, String> {
    let mut plain = Vec::new();
    decompress(Box::new(Cursor::new(body.to_vec())))
        .and_then(|(_, stream)| stream.take(LARGEST_DECOMPRESSED + 1).read_to_end(&mut plain))
        .map_err(|error| format!("the body cannot be decompressed: {error}"))?;
    if plain.len() as u64 > LARGEST_DECOMPRESSED {
        return Err("the body is over 64 MiB once it is decompressed; send it in parts".into());
    } else if is_compressed(&plain) {
        return Err("the body is compressed twice".into());
    }
    Ok(plain)
}
