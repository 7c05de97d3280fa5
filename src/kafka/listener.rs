//! The callbacks that librdkafka makes.

use std::{
    sync::{
        Arc, Mutex, OnceLock,
        atomic::{AtomicI64, AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use rdkafka::{
    ClientContext, Message,
    config::RDKafkaLogLevel,
    consumer::ConsumerContext,
    error::{KafkaError, RDKafkaErrorCode},
    producer::{DeliveryResult, ProducerContext},
};

use super::topic_ids::TopicIds;
use crate::{
    config::redact,
    runtime::{Error, lock},
};

/// librdkafka repeats an error at every retry, so a warning is logged only this often.
const WARNING_INTERVAL: Duration = Duration::from_secs(30);

/// Hears a client's errors and deliveries. Most errors pass, as librdkafka retries by itself.
pub(super) struct Listener {
    secrets: Arc<[String]>,
    /// Shared by all the clients of a cluster, since an outage hits them all.
    last_warning: Arc<Mutex<Option<Instant>>>,
    first_error: OnceLock<String>,
    first_failed_delivery: OnceLock<KafkaError>,
    tracked_offset: AtomicI64,
    ids: Option<Arc<TopicIds>>,
    notices: AtomicU64,
    latest_end: AtomicI64,
}

impl Listener {
    pub fn new(secrets: Arc<[String]>, last_warning: Arc<Mutex<Option<Instant>>>) -> Self {
        Self {
            secrets,
            last_warning,
            first_error: OnceLock::new(),
            first_failed_delivery: OnceLock::new(),
            tracked_offset: AtomicI64::new(0),
            ids: None,
            notices: AtomicU64::new(0),
            latest_end: AtomicI64::new(0),
        }
    }

    pub fn noting_ids(self, ids: Arc<TopicIds>) -> Self {
        Self { ids: Some(ids), ..self }
    }

    /// Fails if a topic that the client uses has been made again, as far as its log has been served.
    pub fn check_ids(&self) -> Result<(), Error> {
        match self.ids.as_ref().and_then(|ids| ids.replaced_topic()) {
            Some(topic) => {
                Err(Error::Kafka(format!("the topic {topic:?} was deleted and made again")))
            }
            None => Ok(()),
        }
    }

    /// How many log lines and statistics it has heard. A poll that serves one returns nothing, just
    /// as if its queue were empty.
    pub fn notices(&self) -> u64 {
        self.notices.load(Relaxed)
    }

    /// The offset of the `PartitionEOF` that a poll has just returned, which the error itself lacks.
    pub fn take_partition_end(&self) -> i64 {
        self.latest_end.swap(0, Relaxed)
    }

    pub fn first_error(&self) -> Option<&String> {
        self.first_error.get()
    }

    pub fn first_failed_delivery(&self) -> Option<&KafkaError> {
        self.first_failed_delivery.get()
    }

    /// Where the latest message that asked for its offset to be tracked has landed.
    pub fn tracked_offset(&self) -> i64 {
        self.tracked_offset.load(Relaxed)
    }
}

impl ClientContext for Listener {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.notices.fetch_add(1, Relaxed);
        if let Some(ids) = &self.ids {
            ids.hear(message);
        }
        // With ids, the client logs several lines for each look at a topic.
        if self.ids.is_some() && matches!(level, RDKafkaLogLevel::Debug) {
            tracing::trace!("librdkafka {facility}: {}", redact(message, &self.secrets));
        } else {
            tracing::debug!("librdkafka {facility}: {}", redact(message, &self.secrets));
        }
    }

    fn stats_raw(&self, _: &[u8]) {
        self.notices.fetch_add(1, Relaxed);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        match error.rdkafka_error_code() {
            None => return,
            Some(RDKafkaErrorCode::PartitionEOF) => {
                return self.latest_end.store(end_offset(reason).unwrap_or(0), Relaxed);
            }
            Some(_) => {}
        }
        metrics::counter!("trailwatch_kafka_errors_total").increment(1);
        self.first_error.get_or_init(|| redact(reason, &self.secrets));
        let mut last_warning = lock(&self.last_warning);
        if last_warning.is_none_or(|when| when.elapsed() > WARNING_INTERVAL) {
            *last_warning = Some(Instant::now());
            tracing::warn!("Kafka: {}", redact(reason, &self.secrets));
        }
    }
}

/// The reason reads `… reached end of partition at offset 12 (HighwaterMark 15)`.
fn end_offset(reason: &str) -> Option<i64> {
    let (_, rest) = reason.split_once("at offset ")?;
    rest.split(' ').next()?.parse().ok()
}

impl ConsumerContext for Listener {}

impl ProducerContext for Listener {
    /// 1 if the message's offset is to be tracked. A `bool` would need an allocation.
    type DeliveryOpaque = usize;

    fn delivery(&self, result: &DeliveryResult<'_>, is_tracked: usize) {
        match result {
            Ok(message) if is_tracked == 1 => self.tracked_offset.store(message.offset(), Relaxed),
            Ok(_) => {}
            Err((error, _)) => {
                self.first_failed_delivery.get_or_init(|| error.clone());
            }
        }
    }
}
