//! Reading partitions, each from a queue of its own, so that the caller chooses which comes next.

use std::{
    collections::VecDeque,
    ops::Range,
    sync::Arc,
    time::{Duration, Instant},
};

use rdkafka::{
    Message, Offset, TopicPartitionList,
    client::Client,
    consumer::{BaseConsumer, Consumer, base_consumer::PartitionQueue},
    error::{KafkaError, RDKafkaErrorCode},
    message::OwnedMessage,
};

use super::{
    cluster::{Cluster, POLL_INTERVAL, failure},
    listener::Listener,
};
use crate::{
    feed::{InputMessage, SourcePlace},
    model::Timestamp,
    runtime::Error,
    service::ReadStop,
};

/// A partition's own queue cannot be waited on together with the main one, so waits are this short.
const FETCH_WAIT: Duration = Duration::from_millis(1);

pub(super) struct PartitionConsumer {
    partitions: Vec<PartitionInput>,
    consumer: Arc<BaseConsumer<Listener>>,
    timeout: Duration,
}

/// One of the partitions that a [`PartitionConsumer`] has opened.
#[derive(Debug, Clone, Copy)]
pub(super) struct OpenPartition(usize);

struct PartitionInput {
    topic: String,
    partition: i32,
    queue: PartitionQueue<Listener>,
    /// Messages that were fetched and not yet wanted.
    unread: VecDeque<OwnedMessage>,
    /// The offset after the last message that was given out.
    next_offset: i64,
}

impl PartitionConsumer {
    pub fn connect(cluster: &Cluster) -> Result<Self, Error> {
        let settings = [
            ("group.id", cluster.config.group.as_str()),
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
        ];
        let consumer = Arc::new(cluster.client(&settings, cluster.listener())?);
        Ok(Self { partitions: Vec::new(), consumer, timeout: cluster.timeout() })
    }

    pub fn client(&self) -> &Client<Listener> {
        self.consumer.client()
    }

    /// The offsets that a partition holds.
    pub fn extent(&self, topic: &str, partition: i32) -> Result<Range<i64>, Error> {
        let began = Instant::now();
        loop {
            match self.consumer.fetch_watermarks(topic, partition, self.timeout) {
                Ok((first, end)) => return Ok(first..end),
                // A partition that was just created has no leader for a moment.
                Err(_) if began.elapsed() < self.timeout => std::thread::sleep(POLL_INTERVAL),
                Err(error) => return Err(read_failure(topic, error)),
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
        let mut list = TopicPartitionList::new();
        list.add_partition_offset(topic, partition, Offset::Offset(offset)).map_err(fail)?;
        self.consumer.incremental_assign(&list).map_err(fail)?;
        let queue = self.consumer.split_partition_queue(topic, partition);
        self.partitions.push(PartitionInput {
            topic: topic.to_owned(),
            partition,
            queue: queue.ok_or_else(|| fail(KafkaError::NoMessageReceived))?,
            unread: VecDeque::new(),
            next_offset: offset,
        });
        self.wait(Duration::ZERO)?;
        Ok(OpenPartition(self.partitions.len() - 1))
    }

    pub fn next_offset(&self, partition: OpenPartition) -> i64 {
        self.partitions[partition.0].next_offset
    }

    /// Serves the main queue, which has errors, and whatever was fetched for a partition before its
    /// own queue was split off.
    pub fn wait(&mut self, mut timeout: Duration) -> Result<(), Error> {
        while let Some(event) = self.consumer.poll(timeout) {
            timeout = Duration::ZERO;
            match event {
                Ok(message) => {
                    let is_its_own = |input: &&mut PartitionInput| {
                        input.topic == message.topic() && input.partition == message.partition()
                    };
                    if let Some(input) = self.partitions.iter_mut().find(is_its_own) {
                        input.unread.push_back(message.detach());
                    }
                }
                Err(error) => ignore_if_transient("Kafka", error)?,
            }
        }
        Ok(())
    }

    /// Gives `each` up to `most` of the messages that have been fetched, before the offset `limit`.
    pub fn read(
        &mut self,
        partition: OpenPartition,
        limit: i64,
        most: usize,
        mut each: impl FnMut(InputMessage<'_>) -> Result<(), Error>,
    ) -> Result<ReadStop, Error> {
        let PartitionInput { topic, queue, unread, next_offset, .. } =
            &mut self.partitions[partition.0];
        for _ in 0..most {
            if *next_offset >= limit || unread.front().is_some_and(|next| next.offset() >= limit) {
                return Ok(ReadStop::AtTheLimit);
            }
            if let Some(message) = unread.pop_front() {
                *next_offset = message.offset() + 1;
                each(input_message(&message))?;
                continue;
            }
            match queue.poll(Duration::ZERO) {
                None => break,
                Some(Ok(message)) if message.offset() >= limit => {
                    unread.push_back(message.detach())
                }
                Some(Ok(message)) => {
                    *next_offset = message.offset() + 1;
                    each(input_message(&message))?;
                }
                Some(Err(KafkaError::PartitionEOF(_))) => return Ok(ReadStop::AtTheEnd),
                Some(Err(error)) => ignore_if_transient(topic, error)?,
            }
        }
        Ok(ReadStop::ForNow)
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

fn input_message(message: &impl Message) -> InputMessage<'_> {
    InputMessage {
        place: SourcePlace { part: message.partition() as u32, index: message.offset() as u64 },
        key: message.key().unwrap_or_default(),
        payload: message.payload().unwrap_or_default(),
        time: message.timestamp().to_millis().map(Timestamp::from_millis),
    }
}

fn read_failure(topic: &str, cause: impl std::fmt::Display) -> Error {
    failure(format_args!("read the topic {topic:?}"), cause)
}

/// Passes over the errors that waiting will mend.
fn ignore_if_transient(topic: &str, error: KafkaError) -> Result<(), Error> {
    use RDKafkaErrorCode::*;
    match error.rdkafka_error_code() {
        Some(TopicAuthorizationFailed | GroupAuthorizationFailed | NotImplemented) => {
            Err(Error::State(format!("cannot read {topic}: {error}")))
        }
        // Starting again finds out how much is lost, and says so.
        Some(AutoOffsetReset | UnknownPartition | Fatal) => {
            Err(failure(format_args!("read {topic}"), error))
        }
        _ => Ok(()),
    }
}
