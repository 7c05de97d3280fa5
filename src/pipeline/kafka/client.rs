//! What the consumer and the producer share: settings, logging, and finding a topic.

use std::{
    sync::Mutex,
    time::{Duration, Instant},
};

use rdkafka::{
    ClientConfig, ClientContext,
    client::Client,
    config::RDKafkaLogLevel,
    consumer::ConsumerContext,
    error::{KafkaError, RDKafkaErrorCode},
};

use crate::{config::KafkaConfig, pipeline::Error};

/// librdkafka repeats a complaint at every retry; it is logged this often.
const COMPLAINT_INTERVAL: Duration = Duration::from_secs(30);

pub(super) fn settings(config: &KafkaConfig) -> ClientConfig {
    let mut settings = ClientConfig::new();
    settings.set("bootstrap.servers", &config.brokers).set("client.id", "trailwatch");
    settings.set("reconnect.backoff.max.ms", "1000").set("allow.auto.create.topics", "true");
    settings
}

pub(super) fn failure(doing: impl std::fmt::Display, error: impl std::fmt::Display) -> Error {
    Error::Kafka(format!("cannot {doing}: {error}"))
}

/// Hears a client's errors. Most are passing, as librdkafka retries by itself.
#[derive(Debug, Default)]
pub(super) struct Listener {
    complained: Mutex<Option<Instant>>,
    /// The first failure that retrying cannot mend.
    pub fatal: Mutex<Option<String>>,
}

impl ClientContext for Listener {
    fn log(&self, _: RDKafkaLogLevel, facility: &str, message: &str) {
        tracing::debug!("librdkafka {facility}: {message}");
    }

    fn error(&self, error: KafkaError, reason: &str) {
        if matches!(error.rdkafka_error_code(), None | Some(RDKafkaErrorCode::PartitionEOF)) {
            return;
        }
        metrics::counter!("trailwatch_kafka_errors_total").increment(1);
        let Ok(mut complained) = self.complained.lock() else { return };
        if complained.is_none_or(|when| when.elapsed() > COMPLAINT_INTERVAL) {
            *complained = Some(Instant::now());
            tracing::warn!("Kafka: {reason}");
        }
    }
}

impl ConsumerContext for Listener {}

/// How many partitions a topic has. Asking creates it, on brokers that allow that.
pub(super) fn partition_count<C: ClientContext>(
    client: &Client<C>,
    config: &KafkaConfig,
    topic: &str,
) -> Result<usize, Error> {
    let (timeout, began) = (config.connect_timeout.to_std(), Instant::now());
    loop {
        let metadata = client.fetch_metadata(Some(topic), timeout).map_err(|error| {
            let cause =
                error.rdkafka_error_code().map_or(error.to_string(), |code| code.to_string());
            failure(
                format_args!("reach Kafka at {} within {}", config.brokers, config.connect_timeout),
                cause,
            )
        })?;
        let problem = match metadata.topics().first().map(|t| (t.error(), t.partitions().len())) {
            Some((None, count @ 1..)) => return Ok(count),
            Some((Some(code), _)) => RDKafkaErrorCode::from(code),
            _ => RDKafkaErrorCode::UnknownTopic,
        };
        if began.elapsed() > timeout {
            return Err(failure(format_args!("use the topic {topic:?}"), problem));
        }
        std::thread::sleep(Duration::from_millis(100));
    }
}
