//! The state topic, or a folder, as the store of a region's journal and snapshots.
//!
//! The topic has one partition and never expires anything: the service says what to delete. Values
//! are cut into chunks, keyed `entry|snapshot/number/checksum/index/count`. A snapshot is of a state
//! that is already committed, so it needs no transaction, and is sound even if a fenced instance
//! wrote it.

use std::{collections::BTreeMap, fmt::Display};

use rdkafka::{Offset, TopicPartitionList};

use super::{
    cluster::{Cluster, LARGEST_MESSAGE},
    consumer::PartitionConsumer,
    producer::{OutgoingMessage, Producer},
};
use crate::{
    config::{Config, Guarantee},
    runtime::{Error, StopFlag},
    service::{StateStore, StoredEntry, StoredState},
    stored::CheckpointDir,
};

const TOPIC_SETTINGS: [(&str, &str); 3] =
    [("cleanup.policy", "delete"), ("retention.ms", "-1"), ("retention.bytes", "-1")];

pub(super) struct KafkaStore {
    cluster: Cluster,
    /// `None` where snapshots in a folder are all that the guarantee needs.
    topic: Option<String>,
    /// Where snapshots go in place of the topic.
    directory: Option<CheckpointDir>,
    abandon: StopFlag,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum ValueKind {
    Snapshot,
    Entry,
}

/// What the keys of one value's chunks share.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct ValueKey {
    kind: ValueKind,
    number: u64,
    checksum: u32,
}

struct Chunks {
    first_offset: i64,
    by_index: BTreeMap<usize, Vec<u8>>,
}

impl KafkaStore {
    /// `abandon` ends a wait for the broker.
    pub fn open(
        cluster: &Cluster,
        config: &Config,
        name: &str,
        abandon: StopFlag,
    ) -> Result<Self, Error> {
        let mut store = Self { cluster: cluster.clone(), topic: None, directory: None, abandon };
        let folder = config.kafka.checkpoint_dir.as_ref();
        if folder.is_none() || config.kafka.guarantee == Guarantee::ExactlyOnce {
            if cluster.ensure_topic(&cluster.admin()?, name, Some(1), &TOPIC_SETTINGS)? != 1 {
                return Err(Error::State(format!("the topic {name:?} must have one partition")));
            }
            store.topic = Some(name.into());
        }
        if let Some(folder) = folder {
            store.directory = Some(CheckpointDir::open(config.folder.join(folder).join(name))?);
        }
        Ok(store)
    }

    /// Sends a journal entry in the producer's transaction, and has its offset tracked.
    pub fn send_entry(
        &self,
        producer: &mut Producer,
        number: u64,
        bytes: &[u8],
    ) -> Result<(), Error> {
        self.send(producer, ValueKind::Entry, number, bytes)
    }

    fn send(
        &self,
        producer: &mut Producer,
        kind: ValueKind,
        number: u64,
        bytes: &[u8],
    ) -> Result<(), Error> {
        let Some(topic) = &self.topic else { return Ok(()) };
        let value = ValueKey { kind, number, checksum: crc32fast::hash(bytes) };
        let count = bytes.len().div_ceil(LARGEST_MESSAGE);
        for (index, chunk) in bytes.chunks(LARGEST_MESSAGE).enumerate() {
            let key = value.chunk_key(index, count);
            let mut message = OutgoingMessage::new(topic, key.as_bytes(), chunk);
            message.is_tracked = kind == ValueKind::Entry && index == 0;
            producer.send(message)?;
        }
        Ok(())
    }

    fn read_topic(&self) -> Result<BTreeMap<ValueKey, Chunks>, Error> {
        let mut values = BTreeMap::new();
        let Some(topic) = &self.topic else { return Ok(values) };
        let mut consumer = PartitionConsumer::connect(&self.cluster)?;
        let partition = consumer.open(topic, 0, consumer.extent(topic, 0)?.start)?;
        consumer.read_until(partition, i64::MAX, |message| {
            if let Some((value, index)) = ValueKey::of_chunk(message.key) {
                let first_offset = message.place.index as i64;
                let chunks = values
                    .entry(value)
                    .or_insert(Chunks { first_offset, by_index: BTreeMap::new() });
                chunks.by_index.insert(index, message.payload.to_vec());
            }
            Ok(())
        })?;
        Ok(values)
    }

    fn delete_before(&self, topic: &str, offset: i64) -> Result<(), Box<dyn std::error::Error>> {
        let mut list = TopicPartitionList::new();
        list.add_partition_offset(topic, 0, Offset::Offset(offset))?;
        let admin = self.cluster.admin()?;
        let deletion = admin.delete_records(&list, &self.cluster.admin_options());
        for partition in self.cluster.runtime.block_on(deletion)?.elements() {
            partition.error()?;
        }
        Ok(())
    }
}

impl StateStore for KafkaStore {
    fn load(&self) -> Result<StoredState, Error> {
        let mut state = StoredState::default();
        for (ValueKey { kind, number, .. }, chunks) in self.read_topic()? {
            let position = chunks.first_offset;
            let bytes = Vec::from_iter(chunks.by_index.into_values()).concat();
            match kind {
                ValueKind::Snapshot => state.snapshots.push((number, bytes)),
                ValueKind::Entry => {
                    // With no fencing, two instances can write one number. The later counts.
                    if state.entries.get(&number).is_none_or(|other| other.position < position) {
                        state.entries.insert(number, StoredEntry { position, bytes });
                    }
                }
            }
        }
        if let Some(directory) = &self.directory {
            state.snapshots.extend(directory.read_all()?);
        }
        Ok(state)
    }

    fn write_snapshot(&self, number: u64, bytes: &[u8]) -> Result<(), Error> {
        if let Some(directory) = &self.directory {
            return Ok(directory.write(number, bytes)?);
        }
        let mut producer = Producer::connect(&self.cluster, None, self.abandon.clone())?;
        self.send(&mut producer, ValueKind::Snapshot, number, bytes)?;
        producer.flush()
    }

    fn discard_before(&self, offset: i64) {
        if let Some(topic) = &self.topic
            && offset > 0
            && let Err(error) = self.delete_before(topic, offset)
        {
            tracing::warn!("cannot delete old checkpoints from {topic:?}: {error}");
        }
    }

    fn refusal(&self, why: impl Display) -> Error {
        let place = match &self.topic {
            Some(topic) => format!("the topic {topic:?}"),
            None => "kafka.checkpoint_dir".into(),
        };
        Error::State(format!(
            "cannot resume from {place}: {why}. To start afresh, with `seq` from 1, use another kafka.group"
        ))
    }
}

impl ValueKey {
    fn chunk_key(&self, index: usize, count: usize) -> String {
        let kind = match self.kind {
            ValueKind::Snapshot => "snapshot",
            ValueKind::Entry => "entry",
        };
        format!("{kind}/{}/{:08x}/{index}/{count}", self.number, self.checksum)
    }

    /// The value that a chunk belongs to, and the chunk's index. `None` for any other message.
    fn of_chunk(key: &[u8]) -> Option<(Self, usize)> {
        let parts = Vec::from_iter(str::from_utf8(key).ok()?.split('/'));
        let [kind, number, checksum, index, _count] = parts[..] else { return None };
        let kind = match kind {
            "snapshot" => ValueKind::Snapshot,
            "entry" => ValueKind::Entry,
            _ => return None,
        };
        let checksum = u32::from_str_radix(checksum, 16).ok()?;
        Some((Self { kind, number: number.parse().ok()?, checksum }, index.parse().ok()?))
    }
}
