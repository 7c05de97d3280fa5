//! The state topic, or a folder, as the store of a region's journal and snapshots.
//!
//! The topic has one partition and never expires anything: the service says what to delete. A
//! snapshot is of a state that is already committed, so it needs no transaction, and is sound even if
//! a fenced instance wrote it.

use std::{fmt::Display, sync::Mutex};

use rdkafka::{Offset, TopicPartitionList};

use super::{
    chunks::{self, ReadChunks, ValueKind},
    cluster::Cluster,
    consumer::{OpenPartition, PartitionConsumer},
    limits::SizeLimits,
    producer::{OutgoingMessage, Producer},
    topics,
};
use crate::{
    config::{Config, Guarantee, KafkaConfig},
    runtime::{Error, StopFlag, lock},
    service::{StateStore, StoredState},
    stored::CheckpointDir,
};

const TOPIC_SETTINGS: [(&str, &str); 3] =
    [("cleanup.policy", "delete"), ("retention.ms", "-1"), ("retention.bytes", "-1")];

pub(super) struct KafkaStore {
    cluster: Cluster,
    /// A region's partition of the input. `None` with one fleet.
    partition: Option<i32>,
    /// `None` where snapshots in a folder are all that the guarantee needs.
    topic: Option<String>,
    /// Where snapshots go in place of the topic.
    directory: Option<CheckpointDir>,
    limits: SizeLimits,
    abandon: StopFlag,
    /// What was read before `load`.
    read_ahead: Mutex<Option<TopicReader>>,
    /// Kept from one snapshot to the next.
    snapshot_producer: Mutex<Option<Producer>>,
}

/// The name of a region's state topic, which is also that of its folder and its transactional id.
pub(super) fn state_name(kafka: &KafkaConfig, partition: Option<i32>) -> String {
    match partition {
        Some(partition) => kafka.own_topic(&format!("state-{partition}")),
        None => kafka.own_topic("state"),
    }
}

/// `None` if the config needs no state topic.
pub(super) fn state_topic(kafka: &KafkaConfig, partition: Option<i32>) -> Option<String> {
    let is_needed = kafka.checkpoint_dir.is_none() || kafka.guarantee == Guarantee::ExactlyOnce;
    is_needed.then(|| state_name(kafka, partition))
}

pub(super) fn ensure_topic(cluster: &Cluster, topic: &str) -> Result<(), Error> {
    match topics::ensure(cluster, topic, Some(1), &TOPIC_SETTINGS)? {
        1 => Ok(()),
        count => Err(Error::State(format!(
            "the topic {topic:?} must have one partition, and has {count}"
        ))),
    }
}

impl KafkaStore {
    /// Its topic must be there. `abandon` ends a wait for the broker.
    pub fn open(
        cluster: &Cluster,
        config: &Config,
        partition: Option<i32>,
        limits: SizeLimits,
        abandon: StopFlag,
    ) -> Result<Self, Error> {
        let kafka = &config.kafka;
        let mut directory = None;
        if let Some(folder) = &kafka.checkpoint_dir {
            let folder = config.folder.join(folder).join(state_name(kafka, partition));
            directory = Some(CheckpointDir::open(folder)?);
        }
        Ok(Self {
            cluster: cluster.clone(),
            partition,
            topic: state_topic(kafka, partition),
            directory,
            limits,
            abandon,
            read_ahead: Mutex::default(),
            snapshot_producer: Mutex::default(),
        })
    }

    /// Reads what the topic holds so far, which is safe while the last owner is still being fenced.
    /// Then `load` reads only the rest.
    pub fn read_ahead(&self) -> Result<(), Error> {
        if let Some(topic) = &self.topic {
            *lock(&self.read_ahead) = Some(TopicReader::read_all(&self.cluster, topic)?);
        }
        Ok(())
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
        let chunks = chunks::cut(kind, number, bytes, self.limits.message(topic));
        for (index, (key, chunk)) in chunks.into_iter().enumerate() {
            let mut message = OutgoingMessage::new(topic, key.as_bytes(), chunk);
            message.is_tracked = kind == ValueKind::Entry && index == 0;
            producer.send(message)?;
        }
        Ok(())
    }

    fn load_topic(&self, topic: &str) -> Result<StoredState, Error> {
        let read_ahead = lock(&self.read_ahead).take();
        let reader = match read_ahead {
            Some(mut reader) => {
                let end = reader.consumer.extent(topic, 0)?.end;
                reader.read_to(end)?;
                reader
            }
            None => TopicReader::read_all(&self.cluster, topic)?,
        };
        let TopicReader { consumer, first_offset, chunks, .. } = reader;
        // Closing a consumer takes a tenth of a second, which a takeover need not wait for.
        self.cluster.runtime.spawn_blocking(move || drop(consumer));
        Ok(StoredState { has_been_trimmed: first_offset > 0, ..chunks.join() })
    }

    /// The group is told of offsets only after they have been committed with the journal.
    fn group_offsets(&self) -> Result<Vec<(i32, i64)>, Error> {
        let Self { cluster, partition, .. } = self;
        let input = &cluster.config.input;
        let consumer = PartitionConsumer::connect(cluster)?;
        let partitions = match *partition {
            Some(partition) => partition..partition + 1,
            None => 0..cluster.partition_count(consumer.client(), input, cluster.timeout())?,
        };
        consumer.group_offsets(input, partitions)
    }

    /// A group's offsets expire, and go with a deleted input. The output is then the only sign of an
    /// earlier run, and a weak one, since other groups and regions may write to it.
    fn warn_of_earlier_records(&self) -> Result<(), Error> {
        let Self { cluster, partition: None, .. } = self else { return Ok(()) };
        let output = &cluster.config.output;
        let consumer = PartitionConsumer::connect(cluster)?;
        for partition in 0..cluster.partition_count(consumer.client(), output, cluster.timeout())? {
            if consumer.extent(output, partition)?.end > 0 {
                tracing::warn!(
                    "{output:?} has had records, but this group has no state, so `seq` starts from 1"
                );
                break;
            }
        }
        cluster.runtime.spawn_blocking(move || drop(consumer));
        Ok(())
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
        let mut state = match &self.topic {
            Some(topic) => self.load_topic(topic)?,
            None => StoredState::default(),
        };
        if let Some(directory) = &self.directory {
            state.snapshots.extend(directory.read_all()?);
        }
        if state.entries.is_empty() && (self.topic.is_some() || state.snapshots.is_empty()) {
            state.committed_offsets = self.group_offsets()?;
            if state.snapshots.is_empty() && state.committed_offsets.is_empty() {
                // It is only a hint, so a failure to read the output is no reason to stop here.
                let _ = self.warn_of_earlier_records();
            }
        }
        Ok(state)
    }

    fn write_snapshot(&self, number: u64, bytes: &[u8]) -> Result<(), Error> {
        if let Some(directory) = &self.directory {
            return Ok(directory.write(number, bytes)?);
        }
        let topic = state_name(&self.cluster.config, self.partition);
        let mut kept = lock(&self.snapshot_producer);
        let producer = match &mut *kept {
            Some(producer) => producer,
            none => {
                let abandon = self.abandon.clone();
                none.insert(Producer::connect(&self.cluster, &topic, &self.limits, abandon)?)
            }
        };
        self.send(producer, ValueKind::Snapshot, number, bytes)?;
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
            "cannot resume from {place}: {why}. Another kafka.group would start afresh, with `seq` from 1"
        ))
    }
}

struct TopicReader {
    consumer: PartitionConsumer,
    partition: OpenPartition,
    first_offset: i64,
    chunks: ReadChunks,
}

impl TopicReader {
    fn read_all(cluster: &Cluster, topic: &str) -> Result<Self, Error> {
        let mut consumer = PartitionConsumer::connect(cluster)?;
        let extent = consumer.extent(topic, 0)?;
        let partition = consumer.open(topic, 0, extent.start)?;
        let chunks = ReadChunks::default();
        let mut reader = Self { consumer, partition, first_offset: extent.start, chunks };
        reader.read_to(extent.end)?;
        Ok(reader)
    }

    /// The client may have met an earlier end on the way, so one read is not always enough.
    fn read_to(&mut self, end: i64) -> Result<(), Error> {
        while self.consumer.next_offset(self.partition) < end {
            self.consumer.read_until(self.partition, end, |message| {
                self.chunks.add(&message);
                Ok(())
            })?;
        }
        Ok(())
    }
}
