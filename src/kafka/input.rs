//! The input and control topics, as a service's input.

use std::{
    cell::RefCell,
    collections::BTreeMap,
    ops::Range,
    sync::Arc,
    time::{Duration, Instant},
};

use super::{
    cluster::Cluster,
    consumer::{OpenPartition, PartitionConsumer},
    control,
    probe::Probe,
    status::SharedStatus,
    topic_ids::TopicIds,
};
use crate::{
    feed::InputMessage,
    runtime::{Error, lock},
    service::{ControlMessage, InputLog, LogIdentity, ReadStop},
};

/// A start asks for each partition's extent in turn, and one answer serves for this long.
const EXTENTS_LIFE: Duration = Duration::from_millis(100);

pub(super) struct KafkaInput<'a> {
    cluster: &'a Cluster,
    /// A region's partition. `None` for all that the topic has.
    only_partition: Option<i32>,
    consumer: PartitionConsumer,
    probe: Probe,
    status: SharedStatus,
    identity: LogIdentity,
    /// Each with its partition's number.
    slots: Vec<(i32, OpenPartition)>,
    control: Option<OpenPartition>,
    extents: RefCell<Option<Extents>>,
}

/// Those of the last answer that have not been asked for yet.
struct Extents {
    answered: Instant,
    by_partition: BTreeMap<i32, Range<i64>>,
}

impl<'a> KafkaInput<'a> {
    pub fn connect(
        cluster: &'a Cluster,
        only_partition: Option<i32>,
        status: SharedStatus,
    ) -> Result<Self, Error> {
        let input = &cluster.config.input;
        let ids = Arc::new(TopicIds::default());
        let mut consumer = PartitionConsumer::noting_ids(cluster, &ids)?;
        let count = cluster.partition_count(consumer.client(), input, cluster.timeout())?;
        let control = control::ensure_topic(cluster)?;
        cluster.partition_count(consumer.client(), &control, cluster.timeout())?;
        consumer.wait(Duration::ZERO)?;
        if ids.first_id(input).is_none() {
            tracing::warn!("{input:?} has no topic id, so it may go unnoticed if it is made again");
        }
        Ok(Self {
            cluster,
            only_partition,
            consumer,
            identity: LogIdentity { input: ids.first_id(input), control: ids.first_id(&control) },
            probe: Probe::start(cluster, only_partition, count, &ids, Arc::clone(&status))?,
            status,
            slots: Vec::new(),
            control: None,
            extents: RefCell::default(),
        })
    }

    fn own_partitions(&self) -> Range<i32> {
        self.only_partition.map_or(0..self.probe.partition_count(), |only| only..only + 1)
    }

    fn note_progress(&self, slot: usize) {
        let (partition, open) = self.slots[slot];
        lock(&self.status).run.progress.set_next_offset(partition, self.consumer.next_offset(open));
    }
}

impl InputLog for KafkaInput<'_> {
    fn partitions(&self, _: Duration) -> Result<Range<i32>, Error> {
        Ok(self.own_partitions())
    }

    fn extent(&self, partition: i32) -> Result<Range<i64>, Error> {
        let mut kept = self.extents.borrow_mut();
        if let Some(extents) = &mut *kept
            && extents.answered.elapsed() < EXTENTS_LIFE
            && let Some(extent) = extents.by_partition.remove(&partition)
        {
            return Ok(extent);
        }
        let topic = &self.cluster.config.input;
        let partitions = self.own_partitions();
        if !partitions.contains(&partition) || partitions.len() == 1 {
            return self.consumer.extent(topic, partition);
        }
        let extents = self.consumer.extents(topic, partitions.clone())?;
        let mut by_partition = BTreeMap::from_iter(partitions.zip(extents));
        let extent = by_partition.remove(&partition).unwrap_or_default();
        *kept = Some(Extents { answered: Instant::now(), by_partition });
        Ok(extent)
    }

    fn open(&mut self, partition: i32, offset: i64) -> Result<(), Error> {
        let open = self.consumer.open(&self.cluster.config.input, partition, offset)?;
        self.slots.push((partition, open));
        self.note_progress(self.slots.len() - 1);
        Ok(())
    }

    fn next_offset(&self, slot: usize) -> i64 {
        let (_, open) = self.slots[slot];
        self.consumer.next_offset(open)
    }

    fn read(
        &mut self,
        slot: usize,
        limit: i64,
        most: usize,
        each: impl FnMut(InputMessage<'_>) -> Result<(), Error>,
    ) -> Result<ReadStop, Error> {
        self.probe.check()?;
        let (_, open) = self.slots[slot];
        let stop = self.consumer.read(open, limit, most, each)?;
        self.note_progress(slot);
        Ok(stop)
    }

    fn read_until(
        &mut self,
        slot: usize,
        limit: i64,
        each: impl FnMut(InputMessage<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.probe.check()?;
        let (_, open) = self.slots[slot];
        self.consumer.read_until(open, limit, each)?;
        self.note_progress(slot);
        Ok(())
    }

    fn wait(&mut self, timeout: Duration) -> Result<(), Error> {
        self.consumer.wait(timeout)
    }

    fn read_control(&mut self) -> Result<(Vec<ControlMessage>, i64), Error> {
        self.probe.check()?;
        let Some(partition) = self.control else {
            let (partition, messages) = control::read_topic(self.cluster, &mut self.consumer)?;
            self.control = Some(partition);
            return Ok((messages, self.consumer.next_offset(partition)));
        };
        let mut messages = Vec::new();
        self.consumer.read(partition, i64::MAX, usize::MAX, |message| {
            messages.push(ControlMessage::new(&message));
            Ok(())
        })?;
        Ok((messages, self.consumer.next_offset(partition)))
    }

    fn read_up_to(&self) -> Option<Instant> {
        lock(&self.status).run.progress.read_up_to()
    }

    fn identity(&self) -> LogIdentity {
        self.identity.clone()
    }
}
