//! A producer that waits when it must, and loses nothing silently.

use std::{
    collections::BTreeSet,
    time::{Duration, Instant},
};

use rdkafka::{
    error::{KafkaError, KafkaResult, RDKafkaErrorCode},
    message::OwnedHeaders,
    producer::{BaseProducer, BaseRecord, Producer as _},
};

use super::{
    cluster::{Cluster, failure},
    limits::SizeLimits,
    listener::Listener,
};
use crate::runtime::{Error, StopFlag};

/// How long to let the broker take messages when the queue is full.
const FULL_QUEUE_WAIT: Duration = Duration::from_millis(5);
/// Every commit waits for a flush, so this adds to the delay of an answer.
const FLUSH_POLL_INTERVAL: Duration = Duration::from_micros(250);
/// A call about a transaction is cut off after this, to see whether the wait is abandoned.
const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(1);
/// librdkafka waits for ever for a topic that has been deleted, so a flush this slow asks about them.
const TOPIC_CHECK_INTERVAL: Duration = Duration::from_secs(5);

pub(super) struct OutgoingMessage<'a> {
    topic: &'a str,
    key: &'a [u8],
    payload: &'a [u8],
    pub headers: Option<OwnedHeaders>,
    /// Whether its offset is wanted, from [`Producer::tracked_offset`].
    pub is_tracked: bool,
}

impl<'a> OutgoingMessage<'a> {
    pub fn new(topic: &'a str, key: &'a [u8], payload: &'a [u8]) -> Self {
        Self { topic, key, payload, headers: None, is_tracked: false }
    }
}

pub(super) struct Producer {
    client: BaseProducer<Listener>,
    is_transactional: bool,
    is_in_transaction: bool,
    /// Those that it has sent to.
    topics: BTreeSet<String>,
    /// Set to give up waiting for a broker.
    abandon: StopFlag,
}

impl Producer {
    /// A producer without transactions, whose first message will be for `topic`.
    pub fn connect(
        cluster: &Cluster,
        topic: &str,
        limits: &SizeLimits,
        abandon: StopFlag,
    ) -> Result<Self, Error> {
        Self::new(cluster, topic, None, limits, abandon)
    }

    /// Fences whoever wrote to this state topic before, and aborts what they left open.
    pub fn transactional(
        cluster: &Cluster,
        state_topic: &str,
        limits: &SizeLimits,
        abandon: StopFlag,
    ) -> Result<Self, Error> {
        let producer = Self::new(cluster, state_topic, Some(state_topic), limits, abandon)?;
        producer
            .retry("start transactions", |timeout| producer.client.init_transactions(timeout))?;
        Ok(producer)
    }

    fn new(
        cluster: &Cluster,
        topic: &str,
        transactional_id: Option<&str>,
        limits: &SizeLimits,
        abandon: StopFlag,
    ) -> Result<Self, Error> {
        let mut settings = vec![
            ("enable.idempotence", "true"),
            // Java's partitioner, so that a key lands where other producers would put it.
            ("partitioner", "murmur2_random"),
            // While the broker is away, messages wait and the full queue stops the input.
            ("message.timeout.ms", "0"),
            ("queue.buffering.max.kbytes", "65536"),
            ("retry.backoff.ms", "10"),
        ];
        settings.extend(transactional_id.map(|id| ("transactional.id", id)));
        let mut settings = cluster.settings(&settings);
        // A broker holds a whole batch to `max.message.bytes`, so the user may only lower this.
        let users_batch = cluster.number_property("batch.size").unwrap_or(usize::MAX);
        settings.set("batch.size", limits.batch().min(users_batch).to_string());
        let client: BaseProducer<Listener> = cluster.create(&settings, cluster.listener())?;
        // Until it is connected, librdkafka looks for a coordinator only twice a second. If the
        // brokers are away, the next call waits for them.
        let _ = client.client().fetch_metadata(Some(topic), ATTEMPT_TIMEOUT);
        let is_transactional = transactional_id.is_some();
        Ok(Self {
            client,
            is_transactional,
            is_in_transaction: false,
            topics: BTreeSet::new(),
            abandon,
        })
    }

    pub fn send(&mut self, message: OutgoingMessage<'_>) -> Result<(), Error> {
        let OutgoingMessage { topic, key, payload, headers, is_tracked } = message;
        if self.is_transactional && !self.is_in_transaction {
            let begun = self.client.begin_transaction();
            begun.map_err(|error| self.classify("begin a transaction", &error))?;
            self.is_in_transaction = true;
        }
        if !self.topics.contains(topic) {
            self.topics.insert(topic.into());
        }
        let mut record =
            BaseRecord::with_opaque_to(topic, usize::from(is_tracked)).key(key).payload(payload);
        record.headers = headers;
        loop {
            match self.client.send(record) {
                Ok(()) => return Ok(()),
                Err((KafkaError::MessageProduction(RDKafkaErrorCode::QueueFull), returned)) => {
                    self.poll(FULL_QUEUE_WAIT)?;
                    record = returned;
                }
                Err((error, _)) => {
                    let doing = format!("write {} bytes to {topic:?}", payload.len());
                    return Err(self.classify(&doing, &error));
                }
            }
        }
    }

    /// The offset of the latest tracked message that the broker has acknowledged.
    pub fn tracked_offset(&self) -> i64 {
        self.client.context().tracked_offset()
    }

    /// Hears what the broker has acknowledged.
    pub fn poll(&self, timeout: Duration) -> Result<(), Error> {
        self.client.poll(timeout);
        if let Some(error) = self.client.context().first_failed_delivery() {
            return Err(self.classify("write to Kafka", error));
        }
        if self.abandon.is_set() {
            return Err(failure("write to Kafka", "the broker does not answer"));
        }
        Ok(())
    }

    /// Waits until every message is acknowledged.
    pub fn flush(&self) -> Result<(), Error> {
        // librdkafka's own flush ends any lingering, but then looks only every 100 ms.
        let mut last_check = Instant::now();
        while self.client.flush(Duration::ZERO).is_err() {
            if last_check.elapsed() > TOPIC_CHECK_INTERVAL {
                self.check_topics()?;
                last_check = Instant::now();
            }
            let unheard = self.client.in_flight_count();
            self.poll(Duration::ZERO)?;
            // A poll of under a millisecond would spin for the whole round trip.
            if self.client.in_flight_count() == unheard {
                std::thread::sleep(FLUSH_POLL_INTERVAL);
            }
        }
        self.poll(Duration::ZERO)
    }

    /// Makes what was sent visible.
    pub fn commit(&mut self) -> Result<(), Error> {
        self.flush()?;
        if self.is_in_transaction {
            self.is_in_transaction = false;
            self.retry("commit", |timeout| self.client.commit_transaction(timeout))?;
        }
        Ok(())
    }

    /// Brokers that do not answer are no fault, since messages wait for them.
    fn check_topics(&self) -> Result<(), Error> {
        for topic in &self.topics {
            let Ok(metadata) = self.client.client().fetch_metadata(Some(topic), ATTEMPT_TIMEOUT)
            else {
                break;
            };
            let problem = metadata.topics().first().and_then(|found| found.error());
            if problem.map(RDKafkaErrorCode::from)
                == Some(RDKafkaErrorCode::UnknownTopicOrPartition)
            {
                return Err(failure(format_args!("write to {topic:?}"), "the topic was deleted"));
            }
        }
        Ok(())
    }

    fn retry(
        &self,
        doing: &str,
        attempt: impl Fn(Duration) -> KafkaResult<()>,
    ) -> Result<(), Error> {
        loop {
            match attempt(ATTEMPT_TIMEOUT) {
                Err(KafkaError::Transaction(error)) if error.is_retriable() => {
                    self.poll(Duration::ZERO)?
                }
                Err(KafkaError::Flush(_)) => self.poll(Duration::ZERO)?,
                outcome => return outcome.map_err(|error| self.classify(doing, &error)),
            }
        }
    }

    /// Tells what starting again may mend from what it cannot.
    fn classify(&self, doing: &str, error: &KafkaError) -> Error {
        use RDKafkaErrorCode::*;
        let fatal = self.client.client().fatal_error();
        let (code, cause) = match fatal {
            // After one, every call fails, and says only that.
            Some((code, reason)) => (Some(code), reason),
            None => (error.rdkafka_error_code(), error.to_string()),
        };
        let remedy = match code {
            Some(UnsupportedFeature | UnsupportedVersion) if self.is_transactional => {
                "; for brokers without transactions, set kafka.guarantee = \"at-least-once\""
            }
            Some(InvalidTransactionTimeout) => {
                "; set transaction.timeout.ms in [kafka.properties] to no more than the brokers' \
                 transaction.max.timeout.ms"
            }
            Some(MessageSizeTooLarge | MessageBatchTooLarge) => {
                "; a topic's max.message.bytes is read at the start, and where that is not allowed, \
                 set message.max.bytes in [kafka.properties] to the same"
            }
            Some(
                TopicAuthorizationFailed
                | TransactionalIdAuthorizationFailed
                | ClusterAuthorizationFailed
                | InvalidRecord
                | InvalidRequiredAcks
                | InvalidTimestamp
                | InvalidTopic
                | PolicyViolation
                | UnsupportedCompressionType
                | UnsupportedForMessageFormat,
            ) => "",
            // A transaction that meets a deleted topic says only that its messages were purged.
            Some(PurgeQueue | PurgeInflight) => {
                return self.check_topics().err().unwrap_or_else(|| failure(doing, cause));
            }
            _ => return failure(doing, cause),
        };
        Error::State(format!("cannot {doing}: {cause}{remedy}"))
    }
}
