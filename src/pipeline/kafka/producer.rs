//! A producer for one topic that waits when it must, and loses nothing silently.

use std::time::{Duration, Instant};

use rdkafka::{
    error::{KafkaError, RDKafkaErrorCode},
    producer::{BaseProducer, BaseRecord, DeliveryResult, Producer, ProducerContext},
};

use super::client::{Listener, failure, partition_count, settings};
use crate::{config::KafkaConfig, pipeline::Error};

/// At the end, how long to wait for a broker that takes nothing.
const PATIENCE: Duration = Duration::from_secs(60);

impl ProducerContext for Listener {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        if let Err((error, _)) = result
            && let Ok(mut fatal) = self.fatal.lock()
        {
            fatal.get_or_insert(error.to_string());
        }
    }
}

pub(super) struct TopicWriter {
    producer: BaseProducer<Listener>,
    topic: String,
}

impl TopicWriter {
    pub fn connect(config: &KafkaConfig, topic: &str) -> Result<Self, Error> {
        let producer: BaseProducer<_> = settings(config)
            .set("enable.idempotence", "true")
            // Java's partitioner, so that a key lands where other producers would put it.
            .set("partitioner", "murmur2_random")
            // While the broker is away, messages wait and the full queue stops the input.
            .set("message.timeout.ms", "0")
            .set("queue.buffering.max.kbytes", "65536")
            .create_with_context(Listener::default())
            .map_err(|error| failure("start a Kafka producer", error))?;
        partition_count(producer.client(), config, topic)?;
        Ok(Self { producer, topic: topic.to_owned() })
    }

    pub fn send(&self, key: &str, payload: &[u8]) -> Result<(), Error> {
        loop {
            match self.producer.send(BaseRecord::to(&self.topic).key(key).payload(payload)) {
                Ok(()) => return Ok(()),
                Err((KafkaError::MessageProduction(RDKafkaErrorCode::QueueFull), _)) => {
                    self.poll(Duration::from_millis(5))?;
                }
                Err((error, _)) => {
                    let doing =
                        format!("write {} bytes for {key:?} to {:?}", payload.len(), self.topic);
                    return Err(failure(doing, error));
                }
            }
        }
    }

    /// Hears what the broker has acknowledged.
    pub fn poll(&self, timeout: Duration) -> Result<(), Error> {
        self.producer.poll(timeout);
        match self.producer.context().fatal.lock().ok().and_then(|fatal| fatal.clone()) {
            Some(error) => Err(failure(format_args!("write to {:?}", self.topic), error)),
            None => Ok(()),
        }
    }

    /// Waits until every message is acknowledged.
    pub fn close(&self) -> Result<(), Error> {
        let (mut waiting, mut since) = (i32::MAX, Instant::now());
        while waiting > 0 {
            self.poll(Duration::from_millis(1))?;
            if self.producer.in_flight_count() < waiting {
                (waiting, since) = (self.producer.in_flight_count(), Instant::now());
            } else if since.elapsed() > PATIENCE {
                let doing = format!("write the last {waiting} messages to {:?}", self.topic);
                return Err(failure(doing, "the broker does not answer"));
            }
        }
        Ok(())
    }
}
