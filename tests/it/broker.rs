//! Plain Kafka clients for the tests that need a real broker.

use std::time::{Duration, Instant, SystemTime};

use rdkafka::{
    ClientConfig, Message, Offset, TopicPartitionList,
    consumer::{BaseConsumer, Consumer},
    error::KafkaError,
    producer::{BaseProducer, BaseRecord, Producer},
};

use crate::support::skip;

/// A bound on waiting, so that a failure does not hang. It measures nothing.
pub const PATIENCE: Duration = Duration::from_secs(90);
pub const PARTITIONS: i32 = 3;

/// Topics of one test's own, on the broker that `TRAILWATCH_TEST_BROKERS` names.
pub struct Topics {
    pub brokers: String,
    pub prefix: String,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Received {
    pub key: String,
    pub value: String,
}

impl Topics {
    pub fn new(test: &str) -> Option<Self> {
        let brokers = std::env::var("TRAILWATCH_TEST_BROKERS").ok();
        let brokers = brokers.or_else(|| skip("TRAILWATCH_TEST_BROKERS is not set"))?;
        let prefix =
            format!("test-{test}-{}", SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis());
        Some(Self { brokers, prefix })
    }

    /// The `[kafka]` table for these topics. More keys may follow it.
    pub fn table(&self) -> String {
        let Self { brokers, prefix } = self;
        format!(
            "\n[kafka]\nbrokers = '{brokers}'\ngroup = '{prefix}'\ninput = '{prefix}-in'\noutput = '{prefix}-out'\n"
        )
    }

    pub fn client(&self) -> ClientConfig {
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", &self.brokers);
        config
    }

    /// Writes each payload to its partition of the input topic.
    pub fn send(&self, messages: impl IntoIterator<Item = (i32, impl AsRef<[u8]>)>) {
        let producer: BaseProducer =
            self.client().set("enable.idempotence", "true").create().unwrap();
        let topic = format!("{}-in", self.prefix);
        for (partition, payload) in messages {
            producer
                .send(
                    BaseRecord::<(), _>::to(&topic).partition(partition).payload(payload.as_ref()),
                )
                .unwrap();
            producer.poll(Duration::ZERO);
        }
        producer.flush(PATIENCE).unwrap();
    }

    /// Reads the topic with this suffix to its end, and on until `enough`.
    pub fn read_until(&self, suffix: &str, enough: impl Fn(&[Received]) -> bool) -> Vec<Received> {
        let consumer: BaseConsumer = (self.client().set("group.id", "test-reader"))
            .set("enable.auto.commit", "false")
            .set("enable.partition.eof", "true")
            .set("fetch.wait.max.ms", "20")
            .set("allow.auto.create.topics", "true")
            .create()
            .unwrap();
        let (topic, began) = (format!("{}-{suffix}", self.prefix), Instant::now());
        let mut count = 0;
        while count == 0 {
            assert!(began.elapsed() < PATIENCE, "{topic} never appeared");
            count = consumer.fetch_metadata(Some(&topic), PATIENCE).unwrap().topics()[0]
                .partitions()
                .len();
        }
        let mut assignment = TopicPartitionList::new();
        for partition in 0..count as i32 {
            assignment.add_partition_offset(&topic, partition, Offset::Beginning).unwrap();
        }
        consumer.assign(&assignment).unwrap();
        let (mut received, mut at_end) = (Vec::new(), vec![false; count]);
        let text =
            |bytes: Option<&[u8]>| String::from_utf8_lossy(bytes.unwrap_or_default()).into_owned();
        while at_end.contains(&false) || !enough(&received) {
            assert!(began.elapsed() < PATIENCE, "gave up after {} messages", received.len());
            match consumer.poll(Duration::from_millis(50)) {
                Some(Ok(message)) => {
                    at_end[message.partition() as usize] = false;
                    received.push(Received {
                        key: text(message.key()),
                        value: text(message.payload()),
                    });
                }
                Some(Err(KafkaError::PartitionEOF(partition))) => at_end[partition as usize] = true,
                _ => {}
            }
        }
        received
    }

    pub fn read(&self, suffix: &str) -> Vec<Received> {
        self.read_until(suffix, |_| true)
    }
}
