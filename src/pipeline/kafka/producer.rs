//! A producer that waits when it must, and loses nothing silently.

use std::{
    sync::{PoisonError, atomic::Ordering::Relaxed},
    time::Duration,
};

use rdkafka::{
    Message,
    error::{KafkaError, KafkaResult, RDKafkaErrorCode},
    message::OwnedHeaders,
    producer::{BaseProducer, BaseRecord, DeliveryResult, Producer, ProducerContext},
};

use super::client::{Cluster, Listener, failure};
use crate::pipeline::{Error, source::Flag};

impl ProducerContext for Listener {
    /// 1 for a journal entry, whose offset is wanted.
    type DeliveryOpaque = usize;

    fn delivery(&self, result: &DeliveryResult<'_>, is_journal: usize) {
        match result {
            Ok(message) if is_journal == 1 => self.journal_offset.store(message.offset(), Relaxed),
            Ok(_) => {}
            Err((error, _)) => {
                _ = self
                    .fatal
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .get_or_insert(error.clone())
            }
        }
    }
}

/// A message to send.
#[derive(Default)]
pub(super) struct Letter<'a> {
    pub topic: &'a str,
    pub key: &'a [u8],
    pub payload: &'a [u8],
    pub headers: Option<OwnedHeaders>,
    pub is_journal: bool,
}

pub(super) struct Writer {
    pub producer: BaseProducer<Listener>,
    is_transactional: bool,
    is_open: bool,
    /// Set to give up waiting for a broker.
    abandon: Flag,
}

impl Writer {
    /// With a transactional id, this fences whoever had it before, and aborts what they left open.
    pub fn connect(
        cluster: &Cluster,
        transactional_id: Option<&str>,
        abandon: Flag,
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
        let producer = cluster.client(&settings, cluster.listener())?;
        let writer = Self {
            producer,
            is_transactional: transactional_id.is_some(),
            is_open: false,
            abandon,
        };
        if writer.is_transactional {
            writer.retry("start transactions", |timeout| {
                writer.producer.init_transactions(timeout)
            })?;
        }
        Ok(writer)
    }

    pub fn send(
        &mut self,
        Letter { topic, key, payload, headers, is_journal }: Letter<'_>,
    ) -> Result<(), Error> {
        if self.is_transactional && !std::mem::replace(&mut self.is_open, true) {
            self.producer
                .begin_transaction()
                .map_err(|error| self.judge("begin a transaction", &error))?;
        }
        let mut record = BaseRecord {
            headers,
            ..BaseRecord::with_opaque_to(topic, usize::from(is_journal)).key(key).payload(payload)
        };
        loop {
            match self.producer.send(record) {
                Ok(()) => return Ok(()),
                Err((KafkaError::MessageProduction(RDKafkaErrorCode::QueueFull), returned)) => {
                    self.poll(Duration::from_millis(5))?;
                    record = returned;
                }
                Err((error, _)) => {
                    return Err(
                        self.judge(&format!("write {} bytes to {topic:?}", payload.len()), &error)
                    );
                }
            }
        }
    }

    /// Hears what the broker has acknowledged.
    pub fn poll(&self, timeout: Duration) -> Result<(), Error> {
        self.producer.poll(timeout);
        match &*self.producer.context().fatal.lock().unwrap_or_else(PoisonError::into_inner) {
            Some(error) => Err(self.judge("write to Kafka", error)),
            None if self.abandon.is_set() => {
                Err(failure("write to Kafka", "the broker does not answer"))
            }
            None => Ok(()),
        }
    }

    /// Waits until every message is acknowledged.
    pub fn flush(&self) -> Result<(), Error> {
        // librdkafka's own flush ends any lingering, but then looks only every 100 ms.
        while self.producer.flush(Duration::ZERO).is_err() {
            self.poll(Duration::from_micros(500))?;
        }
        self.poll(Duration::ZERO)
    }

    /// Makes what was sent visible.
    pub fn commit(&mut self) -> Result<(), Error> {
        self.flush()?;
        if std::mem::take(&mut self.is_open) {
            self.retry("commit", |timeout| self.producer.commit_transaction(timeout))?;
        }
        Ok(())
    }

    fn retry(
        &self,
        doing: &str,
        attempt: impl Fn(Duration) -> KafkaResult<()>,
    ) -> Result<(), Error> {
        loop {
            match attempt(Duration::from_secs(1)) {
                Err(KafkaError::Transaction(error)) if error.is_retriable() => {
                    self.poll(Duration::ZERO)?
                }
                Err(KafkaError::Flush(_)) => self.poll(Duration::ZERO)?,
                outcome => return outcome.map_err(|error| self.judge(doing, &error)),
            }
        }
    }

    /// Tells what starting again may mend from what it cannot.
    fn judge(&self, doing: &str, error: &KafkaError) -> Error {
        use RDKafkaErrorCode::*;
        match error.rdkafka_error_code() {
            Some(UnsupportedFeature | UnsupportedVersion) if self.is_transactional => {
                Error::State(format!(
                    "cannot {doing}: {error}; for brokers without transactions, set kafka.guarantee = \"at-least-once\""
                ))
            }
            Some(
                MessageSizeTooLarge
                | TopicAuthorizationFailed
                | TransactionalIdAuthorizationFailed
                | ClusterAuthorizationFailed
                | InvalidRecord,
            ) => Error::State(format!("cannot {doing}: {error}")),
            _ => failure(doing, error),
        }
    }
}
