//! Plain Kafka clients for the tests that need a real broker.

use std::{
    collections::BTreeMap,
    net::TcpListener,
    process::Command,
    time::{Duration, Instant, SystemTime},
};

use rdkafka::{
    ClientConfig, Message, Offset, TopicPartitionList,
    admin::{
        AdminClient, AdminOptions, AlterConfig, NewTopic, ResourceSpecifier, TopicReplication,
    },
    client::DefaultClientContext,
    consumer::{BaseConsumer, Consumer},
    error::KafkaError,
    message::Headers,
    producer::{BaseProducer, BaseRecord, Producer},
};

use crate::{
    process::eventually,
    support::{Outcome, Sandbox, skip},
};

/// A bound on waiting, so that a failure does not hang. It measures nothing.
pub const PATIENCE: Duration = Duration::from_secs(60);
pub const PARTITIONS: i32 = 3;

/// Topics of one test's own, on the broker that `TRAILWATCH_TEST_BROKERS` names.
pub struct Topics {
    pub brokers: String,
    pub prefix: String,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Received {
    pub partition: i32,
    pub key: String,
    /// The payload as text, which is lossy where it is binary.
    pub value: String,
    pub bytes: Vec<u8>,
    pub headers: BTreeMap<String, String>,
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
        self.send_to("in", "", messages);
    }

    pub fn send_to(
        &self,
        suffix: &str,
        key: &str,
        messages: impl IntoIterator<Item = (i32, impl AsRef<[u8]>)>,
    ) {
        let keyed = messages.into_iter().map(|(partition, payload)| (partition, key, payload));
        self.send_keyed(suffix, keyed);
    }

    /// Writes each payload to its partition, with its own key.
    pub fn send_keyed<'a>(
        &self,
        suffix: &str,
        messages: impl IntoIterator<Item = (i32, &'a str, impl AsRef<[u8]>)>,
    ) {
        let producer: BaseProducer = self
            .client()
            .set("enable.idempotence", "true")
            .set("retry.backoff.ms", "20")
            .create()
            .unwrap();
        let topic = format!("{}-{suffix}", self.prefix);
        for (partition, key, payload) in messages {
            producer
                .send(
                    BaseRecord::to(&topic).partition(partition).key(key).payload(payload.as_ref()),
                )
                .unwrap();
            producer.poll(Duration::ZERO);
        }
        producer.flush(PATIENCE).unwrap();
    }

    pub fn create(&self, suffix: &str, partitions: i32, settings: &[(&str, &str)]) {
        let name = format!("{}-{suffix}", self.prefix);
        let mut topic = NewTopic::new(&name, partitions, TopicReplication::Fixed(1));
        topic.config = settings.to_vec();
        let outcomes = self.administer(async |admin| {
            admin.create_topics([&topic], &AdminOptions::new()).await.unwrap()
        });
        assert_eq!(outcomes, [Ok(name)]);
    }

    pub fn delete(&self, suffix: &str) {
        let name = format!("{}-{suffix}", self.prefix);
        let outcomes = self.administer(async |admin| {
            admin.delete_topics(&[&name], &AdminOptions::new()).await.unwrap()
        });
        assert_eq!(outcomes, [Ok(name)]);
    }

    /// The topic's other settings go back to the broker's defaults.
    pub fn set(&self, suffix: &str, key: &str, value: &str) {
        let name = format!("{}-{suffix}", self.prefix);
        let change = AlterConfig::new(ResourceSpecifier::Topic(&name)).set(key, value);
        self.administer(async |admin| {
            admin.alter_configs([&change], &AdminOptions::new()).await.unwrap()
        });
        eventually(|| (self.setting(suffix, key) == value).then_some(()));
    }

    pub fn setting(&self, suffix: &str, key: &str) -> String {
        let name = format!("{}-{suffix}", self.prefix);
        let mut described = self.administer(async |admin| {
            let topic = ResourceSpecifier::Topic(&name);
            admin.describe_configs([&topic], &AdminOptions::new()).await.unwrap()
        });
        described.remove(0).unwrap().get(key).unwrap().value.clone().unwrap()
    }

    pub fn administer<T>(
        &self,
        work: impl AsyncFnOnce(AdminClient<DefaultClientContext>) -> T,
    ) -> T {
        tokio::runtime::Runtime::new().unwrap().block_on(work(self.client().create().unwrap()))
    }

    /// Reads the topic with this suffix to its end, and on until `enough`.
    pub fn read_until(
        &self,
        suffix: &str,
        mut enough: impl FnMut(&[Received]) -> bool,
    ) -> Vec<Received> {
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
                        partition: message.partition(),
                        key: text(message.key()),
                        value: text(message.payload()),
                        bytes: message.payload().unwrap_or_default().to_vec(),
                        headers: message
                            .headers()
                            .iter()
                            .flat_map(|headers| headers.iter())
                            .map(|header| (header.key.into(), text(header.value)))
                            .collect(),
                    });
                }
                Some(Err(KafkaError::PartitionEOF(partition))) => at_end[partition as usize] = true,
                _ => {}
            }
        }
        received
    }

    /// How many offsets of a topic lie in or behind a transaction that is open.
    pub fn count_uncommitted(&self, suffix: &str) -> i64 {
        let topic = format!("{}-{suffix}", self.prefix);
        let [all, committed] = ["read_uncommitted", "read_committed"].map(|level| {
            let consumer: BaseConsumer =
                self.client().set("isolation.level", level).create().unwrap();
            let end = |partition| consumer.fetch_watermarks(&topic, partition, PATIENCE).unwrap().1;
            (0..PARTITIONS).map(end).sum::<i64>()
        });
        (all - committed).max(0)
    }

    pub fn read(&self, suffix: &str) -> Vec<Received> {
        self.read_until(suffix, |_| true)
    }
}

/// A broker of one test's own, which it may stop.
pub struct OwnBroker {
    pub port: u16,
    pub state: Sandbox,
    password: &'static str,
}

impl OwnBroker {
    /// With a password, it has a TLS listener two ports up.
    pub fn start(password: &'static str) -> Self {
        let is_free = |port: u16| TcpListener::bind(("127.0.0.1", port)).is_ok();
        // Below the ports that the system hands out, and apart for two brokers that start at once.
        let first = 21_000 + 100 * password.len() as u16;
        let port = (first..).step_by(3).find(|port| (*port..port + 3).all(is_free)).unwrap();
        let broker = Self { port, state: Sandbox::new(), password };
        broker.run("start.sh", "");
        broker
    }

    pub fn run(&self, script: &str, argument: &str) {
        let mut command =
            Command::new(format!("{}/streams/kafka/{script}", env!("CARGO_MANIFEST_DIR")));
        command.arg(argument).env("KAFKA_PORT", self.port.to_string());
        command
            .env("KAFKA_STATE", self.state.path("kafka"))
            .env("KAFKA_SCRAM_PASSWORD", self.password);
        let outcome = Outcome::from(command.output().unwrap());
        assert!(outcome.success || std::thread::panicking(), "{outcome:?}");
    }
}

impl Drop for OwnBroker {
    fn drop(&mut self) {
        self.run("stop.sh", "");
    }
}
