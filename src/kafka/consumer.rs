//! Reading partitions, each from a queue of its own, so that the caller chooses which comes next.

use std::{
    ops::Range,
    sync::Arc,
    time::{Duration, Instant},
};

use rdkafka::{
    Offset, TopicPartitionList,
    client::Client,
    consumer::{BaseConsumer, Consumer},
    error::{KafkaError, KafkaResult, RDKafkaErrorCode},
};

use super::{
    cluster::{Cluster, POLL_INTERVAL, failure},
    listener::Listener,
    partition::{PartitionInput, read_failure, serve_events},
    topic_ids::TopicIds,
};
use crate::{feed::InputMessage, runtime::Error, service::ReadStop};

/// A partition's own queue cannot be waited on together with the main one, so waits are this short.
const FETCH_WAIT: Duration = Duration::from_millis(1);
const SETTINGS: [(&str, &str); 9] = [
    ("enable.auto.commit", "false"),
    ("enable.auto.offset.store", "false"),
    ("enable.partition.eof", "true"),
    // Skipping past data that retention has deleted would lose it silently.
    ("auto.offset.reset", "error"),
    // The defaults of these three would add up to a second to an answer's delay.
    ("fetch.wait.max.ms", "20"),
    ("fetch.error.backoff.ms", "50"),
    ("fetch.queue.backoff.ms", "5"),
    // Each partition's queue may hold this much.
    ("queued.max.messages.kbytes", "8192"),
    // A round trip brings no more than this, so the default of 1 MB slows a takeover on a slow link.
    ("max.partition.fetch.bytes", "4194304"),
];

pub(super) struct PartitionConsumer {
    partitions: Vec<PartitionInput>,
    consumer: Arc<BaseConsumer<Listener>>,
    timeout: Duration,
}

/// One of the partitions that a [`PartitionConsumer`] has opened.
#[derive(Debug, Clone, Copy)]
pub(super) struct OpenPartition(usize);

impl PartitionConsumer {
    pub fn connect(cluster: &Cluster) -> Result<Self, Error> {
        Ok(Self::new(cluster, cluster.client(&settings(cluster), cluster.listener())?))
    }

    /// It gives out no message of a topic whose id is not the first that `ids` heard for it.
    pub fn noting_ids(cluster: &Cluster, ids: &Arc<TopicIds>) -> Result<Self, Error> {
        Ok(Self::new(cluster, cluster.consumer_noting_ids(&settings(cluster), ids)?))
    }

    fn new(cluster: &Cluster, consumer: BaseConsumer<Listener>) -> Self {
        Self { partitions: Vec::new(), consumer: Arc::new(consumer), timeout: cluster.timeout() }
    }

    pub fn client(&self) -> &Client<Listener> {
        self.consumer.client()
    }

    /// The offsets that a partition holds.
    pub fn extent(&self, topic: &str, partition: i32) -> Result<Range<i64>, Error> {
        let ask = || self.consumer.fetch_watermarks(topic, partition, self.timeout);
        let (first, end) = self.retry(topic, ask)?;
        Ok(first..end)
    }

    /// The same for many partitions, in two round trips.
    pub fn extents(&self, topic: &str, partitions: Range<i32>) -> Result<Vec<Range<i64>>, Error> {
        let ask =
            |which| list_offsets(&self.consumer, topic, partitions.clone(), which, self.timeout);
        let firsts = self.retry(topic, || ask(Offset::Beginning))?;
        let ends = self.retry(topic, || ask(Offset::End))?;
        Ok(firsts.into_iter().zip(ends).map(|(first, end)| first..end.max(first)).collect())
    }

    /// The offsets that the consumer group has committed, for those of these partitions that have one.
    pub fn group_offsets(
        &self,
        topic: &str,
        partitions: Range<i32>,
    ) -> Result<Vec<(i32, i64)>, Error> {
        let mut list = TopicPartitionList::new();
        list.add_partition_range(topic, partitions.start, partitions.end - 1);
        let ask = || self.consumer.committed_offsets(list.clone(), self.timeout);
        let found = self.retry_while(lacks_coordinator, ask);
        let found = found.map_err(|error| failure("read the group's offsets", error))?;
        let mut offsets = Vec::new();
        for element in found.elements() {
            if let Offset::Offset(offset) = element.offset() {
                offsets.push((element.partition(), offset));
            }
        }
        Ok(offsets)
    }

    /// A partition that was just created has no leader for a moment.
    fn retry<T>(&self, topic: &str, ask: impl Fn() -> KafkaResult<T>) -> Result<T, Error> {
        self.retry_while(|_| true, ask).map_err(|error| read_failure(topic, error))
    }

    /// Asks again after each error that `may_pass`, until the timeout.
    fn retry_while<T>(
        &self,
        may_pass: fn(&KafkaError) -> bool,
        ask: impl Fn() -> KafkaResult<T>,
    ) -> KafkaResult<T> {
        let began = Instant::now();
        loop {
            match ask() {
                Err(error) if may_pass(&error) && began.elapsed() < self.timeout => {
                    std::thread::sleep(POLL_INTERVAL)
                }
                outcome => return outcome,
            }
        }
    }

    pub fn open(
        &mut self,
        topic: &str,
        partition: i32,
        offset: i64,
    ) -> Result<OpenPartition, Error> {
        let fail = |error| read_failure(topic, error);
        // Before anything is fetched, so that none of it goes to the main queue.
        let queue = self.consumer.split_partition_queue(topic, partition);
        let mut list = TopicPartitionList::new();
        list.add_partition_offset(topic, partition, Offset::Offset(offset)).map_err(fail)?;
        self.consumer.incremental_assign(&list).map_err(fail)?;
        let queue = queue.ok_or_else(|| fail(KafkaError::NoMessageReceived))?;
        self.partitions.push(PartitionInput::new(topic, partition, queue, offset));
        Ok(OpenPartition(self.partitions.len() - 1))
    }

    /// It is past the markers and aborted messages that have been met.
    pub fn next_offset(&self, partition: OpenPartition) -> i64 {
        self.partitions[partition.0].next_offset
    }

    pub fn wait(&mut self, timeout: Duration) -> Result<(), Error> {
        serve_events(&self.consumer, timeout)
    }

    /// Gives `each` up to `most` of the messages that have been fetched, before the offset `limit`.
    pub fn read(
        &mut self,
        partition: OpenPartition,
        limit: i64,
        most: usize,
        each: impl FnMut(InputMessage<'_>) -> Result<(), Error>,
    ) -> Result<ReadStop, Error> {
        self.partitions[partition.0].read(&self.consumer, limit, most, each)
    }

    /// Reads a partition as far as `limit` or its end, whichever comes first.
    pub fn read_until(
        &mut self,
        partition: OpenPartition,
        limit: i64,
        mut each: impl FnMut(InputMessage<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut reached = self.next_offset(partition);
        let mut last_progress = Instant::now();
        while self.read(partition, limit, usize::MAX, &mut each)? == ReadStop::ForNow {
            if self.next_offset(partition) > reached {
                reached = self.next_offset(partition);
                last_progress = Instant::now();
            } else if last_progress.elapsed() > self.timeout {
                let topic = &self.partitions[partition.0].topic;
                return Err(read_failure(topic, "the broker does not answer"));
            }
            self.wait(FETCH_WAIT)?;
        }
        Ok(())
    }
}

fn settings(cluster: &Cluster) -> Vec<(&str, &str)> {
    [&SETTINGS[..], &[("group.id", &cluster.config.group)]].concat()
}

/// The first offset or the end of each partition, with one request to each leader.
pub(super) fn list_offsets(
    consumer: &BaseConsumer<Listener>,
    topic: &str,
    partitions: Range<i32>,
    which: Offset,
    timeout: Duration,
) -> KafkaResult<Vec<i64>> {
    let mut list = TopicPartitionList::new();
    for partition in partitions {
        list.add_partition_offset(topic, partition, which)?;
    }
    let mut offsets = Vec::new();
    for element in consumer.offsets_for_times(list, timeout)?.elements() {
        element.error()?;
        match element.offset() {
            Offset::Offset(offset) => offsets.push(offset),
            _ => return Err(KafkaError::OffsetFetch(RDKafkaErrorCode::LeaderNotAvailable)),
        }
    }
    Ok(offsets)
}

/// A group has none for a moment on a new cluster, and whenever that role moves to another broker.
fn lacks_coordinator(error: &KafkaError) -> bool {
    use RDKafkaErrorCode::{CoordinatorLoadInProgress, CoordinatorNotAvailable, NotCoordinator};
    matches!(
        error.rdkafka_error_code(),
        Some(NotCoordinator | CoordinatorNotAvailable | CoordinatorLoadInProgress)
    )
}
