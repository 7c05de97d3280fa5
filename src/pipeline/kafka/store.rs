//! Where a region's journal and snapshots are kept.
//!
//! The state topic has one partition and never expires anything: once a snapshot is safe, whatever
//! came before the one before it is deleted. Values are cut into chunks, keyed
//! `entry|snapshot/number/checksum/index/count`. A snapshot is of a state that is already committed,
//! so it needs no transaction, and is sound even if a fenced instance wrote it.

use std::{
    collections::BTreeMap,
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use rdkafka::{Offset, TopicPartitionList, admin::AdminOptions};

use super::{
    client::{Cluster, LARGEST_MESSAGE},
    input::Input,
    journal::{Entry, Snapshot},
    producer::{Letter, Writer},
};
use crate::{
    config::{Config, Guarantee},
    model::{CheckpointError, binary},
    pipeline::{
        Error,
        shelf::{Shelf, newest_sound},
        source::Flag,
    },
};

pub(super) const TOPIC_SETTINGS: [(&str, &str); 3] =
    [("cleanup.policy", "delete"), ("retention.ms", "-1"), ("retention.bytes", "-1")];

#[derive(Clone)]
pub(super) struct Store {
    cluster: Cluster,
    /// `None` where snapshots in a folder are all that the guarantee needs.
    topic: Option<String>,
    shelf: Option<Shelf>,
    /// The journal after the newest snapshot starts at or after this offset.
    anchor: Arc<Mutex<i64>>,
    snapshot_bytes: Arc<AtomicU64>,
}

/// The newest sound snapshot with its number, and the entries that follow it.
pub(super) type Stored = (u64, Snapshot<'static>, Vec<Entry>);

/// Values by their kind, number and checksum, each with its first offset and its chunks.
type Pieces = BTreeMap<(bool, u64, u32), (i64, BTreeMap<usize, Vec<u8>>)>;

impl Store {
    pub fn open(cluster: &Cluster, config: &Config, name: &str) -> Result<Self, Error> {
        let topic = cluster.config.own_topic(name);
        let folder = config
            .kafka
            .checkpoint_dir
            .as_ref()
            .map(|folder| config.folder.join(folder).join(&topic));
        let topic = Some(topic)
            .filter(|_| folder.is_none() || config.kafka.guarantee == Guarantee::ExactlyOnce);
        if let Some(topic) = &topic
            && cluster.ensure_topic(&cluster.admin()?, topic, Some(1), &TOPIC_SETTINGS)? != 1
        {
            return Err(Error::State(format!("the topic {topic:?} must have one partition")));
        }
        Ok(Self {
            cluster: cluster.clone(),
            topic,
            shelf: folder.map(Shelf::open).transpose()?,
            anchor: Arc::default(),
            snapshot_bytes: Arc::default(),
        })
    }

    /// `None` if the region has never published anything.
    pub fn load(&self) -> Result<Option<Stored>, Error> {
        let (mut entries, mut snapshots) = (BTreeMap::new(), Vec::new());
        for ((is_entry, number, _), (offset, chunks)) in self.read_topic()? {
            let bytes = chunks.into_values().collect::<Vec<_>>().concat();
            match entries.get(&number) {
                _ if !is_entry => snapshots.push((number, bytes)),
                // With no fencing, two instances can write one number. The later counts.
                Some((later, _)) if *later > offset => {}
                _ => _ = entries.insert(number, (offset, bytes)),
            }
        }
        let on_shelf = self.shelf.as_ref().map(Shelf::contents).transpose()?;
        snapshots.extend(on_shelf.into_iter().flatten());
        snapshots.sort_by_key(|(number, _)| std::cmp::Reverse(*number));
        // The very first snapshot may be torn before anything was published.
        let is_unused = entries.is_empty() && snapshots.iter().all(|(number, _)| *number == 0);
        let (number, snapshot) = match newest_sound(snapshots.into_iter()) {
            Ok(Some(found)) => found,
            Ok(None) | Err(CheckpointError::Corrupt(_)) if is_unused => return Ok(None),
            Ok(None) => return Err(self.refusal("there is a journal, but no checkpoint")),
            Err(error) => return Err(self.refusal(error)),
        };
        let mut journal = Vec::new();
        for (expected, (found, (_, bytes))) in (number + 1..).zip(entries.range(number + 1..)) {
            if expected != *found {
                return Err(self.refusal(format_args!("its journal lacks entry {expected}")));
            }
            journal.push(binary::unseal(bytes).map_err(|error| {
                self.refusal(format_args!("in journal entry {found}, {error}"))
            })?);
        }
        let anchor = entries.range(..=number).next_back().map_or(0, |(_, (offset, _))| *offset);
        *self.anchor.lock().unwrap_or_else(PoisonError::into_inner) = anchor;
        Ok(Some((number, snapshot, journal)))
    }

    /// The size of the last snapshot that this instance wrote.
    pub fn snapshot_bytes(&self) -> u64 {
        self.snapshot_bytes.load(Relaxed)
    }

    pub fn refusal(&self, why: impl std::fmt::Display) -> Error {
        let place = self
            .topic
            .as_ref()
            .map_or("kafka.checkpoint_dir".into(), |topic| format!("the topic {topic:?}"));
        Error::State(format!(
            "cannot resume from {place}: {why}. To start afresh, with `seq` from 1, use another kafka.group"
        ))
    }

    pub fn write_entry(
        &self,
        writer: &mut Writer,
        number: u64,
        entry: &Entry,
    ) -> Result<(), Error> {
        self.write(writer, "entry", number, &binary::seal(entry))
    }

    /// `offset` is that of the entry of the same number.
    pub fn write_snapshot(
        &self,
        number: u64,
        bytes: &[u8],
        offset: i64,
        abandon: Flag,
    ) -> Result<(), Error> {
        match &self.shelf {
            Some(shelf) => shelf.put(number, bytes)?,
            None => {
                let mut writer = Writer::connect(&self.cluster, None, abandon)?;
                self.write(&mut writer, "snapshot", number, bytes)?;
                writer.flush()?;
            }
        }
        self.snapshot_bytes.store(bytes.len() as u64, Relaxed);
        metrics::gauge!("trailwatch_checkpoint_bytes").set(bytes.len() as f64);
        metrics::counter!("trailwatch_checkpoints_total").increment(1);
        let before = std::mem::replace(
            &mut *self.anchor.lock().unwrap_or_else(PoisonError::into_inner),
            offset,
        );
        if let Some(topic) = self.topic.as_ref().filter(|_| before > 0) {
            let (mut list, options) = (
                TopicPartitionList::new(),
                AdminOptions::new().request_timeout(Some(self.cluster.timeout())),
            );
            let deleted = list
                .add_partition_offset(topic, 0, Offset::Offset(before))
                .map_err(|error| error.to_string())
                .and_then(|()| {
                    let admin = self.cluster.admin().map_err(|error| error.to_string())?;
                    let outcome = self
                        .cluster
                        .block_on(admin.delete_records(&list, &options))
                        .map_err(|error| error.to_string())?;
                    outcome
                        .elements()
                        .iter()
                        .try_for_each(|partition| partition.error())
                        .map_err(|error| error.to_string())
                });
            deleted.unwrap_or_else(|error| {
                tracing::warn!("cannot delete old checkpoints from {topic:?}: {error}")
            });
        }
        Ok(())
    }

    fn write(
        &self,
        writer: &mut Writer,
        kind: &str,
        number: u64,
        bytes: &[u8],
    ) -> Result<(), Error> {
        let Some(topic) = &self.topic else { return Ok(()) };
        let (checksum, chunks) = (crc32fast::hash(bytes), bytes.chunks(LARGEST_MESSAGE));
        let count = chunks.len();
        for (index, payload) in chunks.enumerate() {
            let key = format!("{kind}/{number}/{checksum:08x}/{index}/{count}");
            writer.send(Letter {
                topic,
                key: key.as_bytes(),
                payload,
                is_journal: kind == "entry" && index == 0,
                headers: None,
            })?;
        }
        Ok(())
    }

    fn read_topic(&self) -> Result<Pieces, Error> {
        let (mut pieces, Some(topic)) = (Pieces::new(), &self.topic) else {
            return Ok(Pieces::new());
        };
        let mut input = Input::connect(&self.cluster)?;
        let lane = input.open(topic, 0, input.extent(topic, 0)?.0)?;
        input.drain(lane, i64::MAX, |message| {
            let key = String::from_utf8_lossy(message.key);
            if let [kind @ ("entry" | "snapshot"), number, checksum, index, _] =
                key.split('/').collect::<Vec<_>>()[..]
                && let (Ok(number), Ok(checksum), Ok(index)) =
                    (number.parse(), u32::from_str_radix(checksum, 16), index.parse())
            {
                let (_, chunks) = pieces
                    .entry((kind == "entry", number, checksum))
                    .or_insert((message.place.index as i64, BTreeMap::new()));
                chunks.insert(index, message.payload.to_vec());
            }
            Ok(())
        })?;
        Ok(pieces)
    }
}
