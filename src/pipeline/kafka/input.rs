//! Reading partitions, each from a queue of its own so that the reader chooses which comes next.

use std::{
    collections::VecDeque,
    sync::Arc,
    time::{Duration, Instant},
};

use rdkafka::{
    Message, Offset, TopicPartitionList,
    consumer::{BaseConsumer, Consumer, base_consumer::PartitionQueue},
    error::{KafkaError, RDKafkaErrorCode},
    message::OwnedMessage,
};

use super::client::{Cluster, Listener, failure};
use crate::{
    feed::{Envelope, Place},
    model::Timestamp,
    pipeline::Error,
};

pub(super) struct Input {
    lanes: Vec<Lane>,
    pub consumer: Arc<BaseConsumer<Listener>>,
    timeout: Duration,
}

struct Lane {
    topic: String,
    partition: i32,
    queue: PartitionQueue<Listener>,
    /// Messages that were fetched and not yet wanted.
    ahead: VecDeque<OwnedMessage>,
    /// The offset after the last message that was given out.
    next: i64,
}

/// Why reading a lane stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Stopped {
    /// Nothing more has been fetched yet, or enough has been read for one turn.
    ForNow,
    AtTheLimit,
    /// The partition holds no more.
    AtTheEnd,
}

impl Input {
    pub fn connect(cluster: &Cluster) -> Result<Self, Error> {
        let settings = [
            ("group.id", cluster.config.group.as_str()),
            ("enable.auto.commit", "false"),
            ("enable.auto.offset.store", "false"),
            ("enable.partition.eof", "true"),
            // Skipping past data that retention has deleted would lose it silently.
            ("auto.offset.reset", "error"),
            ("fetch.wait.max.ms", "20"),
            ("fetch.error.backoff.ms", "50"),
            ("fetch.queue.backoff.ms", "5"),
            ("queued.max.messages.kbytes", "8192"),
        ];
        let consumer = Arc::new(cluster.client(&settings, cluster.listener())?);
        Ok(Self { lanes: Vec::new(), consumer, timeout: cluster.timeout() })
    }

    /// A partition's first offset and its end. One that was just created has no leader for a moment.
    pub fn extent(&self, topic: &str, partition: i32) -> Result<(i64, i64), Error> {
        let began = Instant::now();
        loop {
            match self.consumer.fetch_watermarks(topic, partition, self.timeout) {
                Err(_) if began.elapsed() < self.timeout => {
                    std::thread::sleep(Duration::from_millis(50))
                }
                outcome => {
                    return outcome
                        .map_err(|error| failure(format_args!("read the topic {topic:?}"), error));
                }
            }
        }
    }

    /// Starts to read a partition, and returns its lane.
    pub fn open(&mut self, topic: &str, partition: i32, next: i64) -> Result<usize, Error> {
        let (fail, mut list) = (
            |error| failure(format_args!("read the topic {topic:?}"), error),
            TopicPartitionList::new(),
        );
        list.add_partition_offset(topic, partition, Offset::Offset(next)).map_err(fail)?;
        self.consumer.incremental_assign(&list).map_err(fail)?;
        let queue = self
            .consumer
            .split_partition_queue(topic, partition)
            .ok_or_else(|| fail(KafkaError::NoMessageReceived))?;
        self.lanes.push(Lane {
            topic: topic.to_owned(),
            partition,
            queue,
            ahead: VecDeque::new(),
            next,
        });
        self.wait(Duration::ZERO)?;
        Ok(self.lanes.len() - 1)
    }

    pub fn next_offset(&self, lane: usize) -> i64 {
        self.lanes[lane].next
    }

    /// Serves the main queue, which has errors and whatever was fetched before a lane was split off.
    pub fn wait(&mut self, mut timeout: Duration) -> Result<(), Error> {
        while let Some(event) = self.consumer.poll(std::mem::take(&mut timeout)) {
            match event {
                Ok(message) => {
                    let lane = self.lanes.iter_mut().find(|lane| {
                        (lane.topic.as_str(), lane.partition)
                            == (message.topic(), message.partition())
                    });
                    lane.into_iter().for_each(|lane| lane.ahead.push_back(message.detach()));
                }
                Err(error) => judge("Kafka", error)?,
            }
        }
        Ok(())
    }

    /// Gives `each` up to `most` of the messages that have been fetched, before the offset `limit`.
    pub fn read(
        &mut self,
        lane: usize,
        limit: i64,
        most: usize,
        mut each: impl FnMut(Envelope<'_>) -> Result<(), Error>,
    ) -> Result<Stopped, Error> {
        let Lane { topic, queue, ahead, next, .. } = &mut self.lanes[lane];
        for _ in 0..most {
            if *next >= limit || ahead.front().is_some_and(|message| message.offset() >= limit) {
                return Ok(Stopped::AtTheLimit);
            } else if let Some(message) = ahead.pop_front() {
                *next = message.offset() + 1;
                each(envelope(&message))?;
                continue;
            }
            match queue.poll(Duration::ZERO) {
                None => break,
                Some(Ok(message)) if message.offset() >= limit => ahead.push_back(message.detach()),
                Some(Ok(message)) => {
                    *next = message.offset() + 1;
                    each(envelope(&message))?;
                }
                Some(Err(KafkaError::PartitionEOF(_))) => return Ok(Stopped::AtTheEnd),
                Some(Err(error)) => judge(topic, error)?,
            }
        }
        Ok(Stopped::ForNow)
    }

    /// Reads a lane as far as `limit` or its end, whichever comes first.
    pub fn drain(
        &mut self,
        lane: usize,
        limit: i64,
        mut each: impl FnMut(Envelope<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (mut before, mut since) = (self.next_offset(lane), Instant::now());
        while self.read(lane, limit, usize::MAX, &mut each)? == Stopped::ForNow {
            if self.next_offset(lane) > before {
                (before, since) = (self.next_offset(lane), Instant::now());
            } else if since.elapsed() > self.timeout {
                return Err(failure(
                    format_args!("read the topic {:?}", self.lanes[lane].topic),
                    "the broker does not answer",
                ));
            }
            self.wait(Duration::from_millis(1))?;
        }
        Ok(())
    }
}

fn envelope(message: &impl Message) -> Envelope<'_> {
    Envelope {
        place: Place { part: message.partition() as u32, index: message.offset() as u64 },
        key: message.key().unwrap_or_default(),
        payload: message.payload().unwrap_or_default(),
        time: message.timestamp().to_millis().map(Timestamp::from_millis),
    }
}

/// Passes over the errors that waiting will mend.
fn judge(topic: &str, error: KafkaError) -> Result<(), Error> {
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
