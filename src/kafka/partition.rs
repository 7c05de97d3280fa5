//! One partition's queue of fetched messages, and how far it has been given out.

use std::time::Duration;

use rdkafka::{
    Message,
    consumer::{BaseConsumer, Consumer, base_consumer::PartitionQueue},
    error::{KafkaError, RDKafkaErrorCode},
    message::OwnedMessage,
};

use super::{cluster::failure, listener::Listener};
use crate::{
    feed::{InputMessage, SourcePlace},
    model::Timestamp,
    runtime::Error,
    service::ReadStop,
};

/// Messages are held until their topic's id has been checked, and this many share one check.
const MESSAGES_PER_CHECK: usize = 256;

pub(super) struct PartitionInput {
    pub topic: String,
    partition: i32,
    queue: PartitionQueue<Listener>,
    /// A message that was fetched, and lay past the limit of that read.
    unread: Option<OwnedMessage>,
    /// Every message before it has been given out.
    pub next_offset: i64,
    /// From `next_offset` up to here there are only markers and aborted messages.
    empty_until: i64,
    /// The client tells of each end once, so one that lay past a limit is kept for the next read.
    has_met_end: bool,
    /// Whether its offsets have been seen to skip. `None` until its end or a gap has been met.
    has_gaps: Option<bool>,
}

/// Why no more messages were taken from a partition's queue.
enum QueueStop {
    Enough,
    Drained,
    /// With the offset of the end.
    End(i64),
    Failed(KafkaError),
}

impl PartitionInput {
    pub fn new(topic: &str, partition: i32, queue: PartitionQueue<Listener>, offset: i64) -> Self {
        Self {
            topic: topic.to_owned(),
            partition,
            queue,
            unread: None,
            next_offset: offset,
            empty_until: offset,
            has_met_end: false,
            has_gaps: None,
        }
    }

    pub fn read(
        &mut self,
        consumer: &BaseConsumer<Listener>,
        limit: i64,
        mut most: usize,
        mut each: impl FnMut(InputMessage<'_>) -> Result<(), Error>,
    ) -> Result<ReadStop, Error> {
        let mut stop = QueueStop::Enough;
        loop {
            self.next_offset = self.next_offset.max(self.empty_until.min(limit));
            if self.next_offset >= limit {
                return Ok(ReadStop::AtTheLimit);
            }
            if std::mem::take(&mut self.has_met_end) {
                return Ok(ReadStop::AtTheEnd);
            }
            if most == 0 || !matches!(stop, QueueStop::Enough) {
                return Ok(ReadStop::ForNow);
            }
            if let Some(message) = self.unread.take() {
                self.next_offset = message.offset() + 1;
                most -= 1;
                each(input_message(&message))?;
            } else {
                let count = most.min(MESSAGES_PER_CHECK);
                stop = self.read_queue(consumer, limit, count, &mut each)?;
                most -= count;
            }
        }
    }

    /// Gives out up to `most` messages from the queue. The first at or past `limit` is kept.
    fn read_queue(
        &mut self,
        consumer: &BaseConsumer<Listener>,
        limit: i64,
        most: usize,
        mut each: impl FnMut(InputMessage<'_>) -> Result<(), Error>,
    ) -> Result<QueueStop, Error> {
        let mut messages = Vec::new();
        let mut stop = QueueStop::Enough;
        while messages.len() < most && self.unread.is_none() && matches!(stop, QueueStop::Enough) {
            match self.queue.poll(Duration::ZERO) {
                Some(Ok(message)) if message.offset() < limit => messages.push(message),
                Some(Ok(message)) => self.unread = Some(message.detach()),
                Some(Err(KafkaError::PartitionEOF(_))) => {
                    stop = QueueStop::End(consumer.context().take_partition_end());
                }
                Some(Err(error)) => stop = QueueStop::Failed(error),
                None => stop = QueueStop::Drained,
            }
        }
        let has_messages = !messages.is_empty();
        if has_messages || self.unread.is_some() || !matches!(stop, QueueStop::Drained) {
            serve_events(consumer, Duration::ZERO)?;
        }
        for message in messages {
            if message.offset() > self.next_offset {
                self.has_gaps = Some(true);
            }
            self.next_offset = message.offset() + 1;
            each(input_message(&message))?;
        }
        if let Some(message) = &self.unread {
            self.empty_until = message.offset();
        }
        match &stop {
            QueueStop::End(end) => {
                self.pass_over(*end);
                self.has_met_end = true;
                self.has_gaps.get_or_insert(false);
            }
            // A stop may come before the end is heard of. Asking is too slow to do after every fetch.
            QueueStop::Drained if has_messages && self.has_gaps != Some(false) => {
                self.pass_over(self.clients_position(consumer).unwrap_or(0));
            }
            QueueStop::Failed(error) => ignore_if_transient(&self.topic, error)?,
            QueueStop::Enough | QueueStop::Drained => {}
        }
        Ok(stop)
    }

    fn pass_over(&mut self, offset: i64) {
        if offset > self.next_offset {
            self.empty_until = self.empty_until.max(offset);
            self.has_gaps = Some(true);
        }
    }

    /// The offset after the last message or marker that was taken from the queue.
    fn clients_position(&self, consumer: &BaseConsumer<Listener>) -> Option<i64> {
        consumer.position().ok()?.find_partition(&self.topic, self.partition)?.offset().to_raw()
    }
}

/// Serves all of a client's main queue, which has its errors and its log.
pub(super) fn serve_events(
    consumer: &BaseConsumer<Listener>,
    mut timeout: Duration,
) -> Result<(), Error> {
    let listener = consumer.context();
    loop {
        let notices = listener.notices();
        let event = consumer.poll(std::mem::take(&mut timeout));
        listener.check_ids()?;
        match event {
            Some(Ok(message)) => {
                return Err(read_failure(message.topic(), "a message went astray"));
            }
            Some(Err(error)) => ignore_if_transient("Kafka", &error)?,
            None if listener.notices() == notices => return Ok(()),
            None => {}
        }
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

pub(super) fn read_failure(topic: &str, cause: impl std::fmt::Display) -> Error {
    failure(format_args!("read the topic {topic:?}"), cause)
}

/// Passes over the errors that waiting will mend.
fn ignore_if_transient(topic: &str, error: &KafkaError) -> Result<(), Error> {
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
