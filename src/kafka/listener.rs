//! The callbacks that librdkafka makes.

use std::{
    sync::{
        Arc, Mutex, OnceLock,
        atomic::{AtomicI64, Ordering::Relaxed},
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

use crate::{config::redact, runtime::lock};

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
}

impl Listener {
    pub fn new(secrets: Arc<[String]>, last_warning: Arc<Mutex<Option<Instant>>>) -> Self {
        Self {
            secrets,
            last_warning,
            first_error: OnceLock::new(),
            first_failed_delivery: OnceLock::new(),
            tracked_offset: AtomicI64::new(0),
        }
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
    fn log(&self, _: RDKafkaLogLevel, facility: &str, message: &str) {
        tracing::debug!("librdkafka {facility}: {}", redact(message, &self.secrets));
    }

    fn error(&self, error: KafkaError, reason: &str) {
        if matches!(error.rdkafka_error_code(), None | Some(RDKafkaErrorCode::PartitionEOF)) {
            return;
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
