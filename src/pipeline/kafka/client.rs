//! What every Kafka client here shares: settings, secrets, errors and topics.

use std::{
    fmt::Display,
    sync::{
        Arc, Mutex, OnceLock, PoisonError,
        atomic::{AtomicI64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use rdkafka::{
    ClientConfig, ClientContext,
    admin::{AdminClient, AdminOptions, NewTopic, TopicReplication},
    client::Client,
    config::{FromClientConfigAndContext, RDKafkaLogLevel},
    consumer::{BaseConsumer, Consumer, ConsumerContext},
    error::{KafkaError, RDKafkaErrorCode},
};
use tokio::runtime::Handle;

use crate::{
    config::{Expanded, KafkaConfig, redact},
    pipeline::Error,
};

/// librdkafka repeats a complaint at every retry; it is logged this often.
const COMPLAINT_INTERVAL: Duration = Duration::from_secs(30);
/// Under the 1,000,000 bytes that clients and brokers allow by default, with room for a key.
pub(super) const LARGEST_MESSAGE: usize = 950_000;

/// How to reach the brokers.
#[derive(Clone)]
pub(super) struct Cluster {
    pub config: KafkaConfig,
    properties: Vec<(String, String)>,
    secrets: Arc<[String]>,
    complained: Arc<Mutex<Option<Instant>>>,
    runtime: Handle,
}

impl Cluster {
    /// Call it inside a tokio runtime.
    pub fn new(config: &KafkaConfig) -> Result<Self, Error> {
        let (mut properties, mut secrets) = (Vec::new(), Vec::new());
        for (key, template) in config.flat_properties() {
            let value = Expanded::new(&template)
                .map_err(|problem| Error::State(format!("kafka.properties, {key}: {problem}")))?;
            secrets.extend(value.secrets);
            secrets.extend(
                ["password", "secret", "key.pem"]
                    .iter()
                    .any(|word| key.contains(word))
                    .then(|| value.text.clone()),
            );
            properties.push((key, value.text));
        }
        Ok(Self {
            config: config.clone(),
            properties,
            secrets: secrets.into(),
            complained: Arc::default(),
            runtime: Handle::current(),
        })
    }

    pub fn timeout(&self) -> Duration {
        self.config.connect_timeout.to_std()
    }

    pub fn listener(&self) -> Listener {
        let (fatal, journal_offset, first_reason) = Default::default();
        Listener {
            secrets: Arc::clone(&self.secrets),
            complained: Arc::clone(&self.complained),
            fatal,
            journal_offset,
            first_reason,
        }
    }

    /// A client with these settings, and then the user's.
    pub fn client<C: ClientContext, T: FromClientConfigAndContext<C>>(
        &self,
        own: &[(&str, &str)],
        context: C,
    ) -> Result<T, Error> {
        let mut settings = ClientConfig::new();
        settings.set("bootstrap.servers", &self.config.brokers).set("client.id", "trailwatch");
        settings.set("reconnect.backoff.max.ms", "1000").set("socket.nagle.disable", "true");
        let users = self.properties.iter().map(|(key, value)| (key.as_str(), value.as_str()));
        own.iter().copied().chain(users).for_each(|(key, value)| _ = settings.set(key, value));
        settings.create_with_context(context).map_err(|error| {
            Error::State(redact(
                match error {
                    KafkaError::ClientConfig(_, problem, key, _) => {
                        format!("kafka.properties, {key}: {problem}")
                    }
                    other => format!("cannot start a Kafka client: {other}"),
                },
                &self.secrets,
            ))
        })
    }

    pub fn admin(&self) -> Result<AdminClient<Listener>, Error> {
        self.client(&[("allow.auto.create.topics", "false")], self.listener())
    }

    pub fn block_on<T>(&self, future: impl Future<Output = T>) -> T {
        self.runtime.block_on(future)
    }

    /// Creates a topic unless it is there, and returns how many partitions it has. Without a number
    /// of partitions it gets the brokers' default.
    pub fn ensure_topic(
        &self,
        admin: &AdminClient<Listener>,
        topic: &str,
        partitions: Option<i32>,
        settings: &[(&str, &str)],
    ) -> Result<usize, Error> {
        let (began, mut asked) = (Instant::now(), false);
        loop {
            let problem = match self
                .partitions(admin.inner(), topic, self.timeout())
                .map_err(|error| self.explain(error))?
            {
                Ok(count) => return Ok(count),
                Err(problem) => problem,
            };
            if !std::mem::replace(&mut asked, true) {
                let new =
                    NewTopic::new(topic, partitions.unwrap_or(-1), TopicReplication::Fixed(-1));
                let new = settings.iter().fold(new, |new, (key, value)| new.set(key, value));
                let options = AdminOptions::new().request_timeout(Some(self.timeout()));
                let doing = format!("create the topic {topic:?}");
                match self
                    .block_on(admin.create_topics([&new], &options))
                    .map_err(|error| failure(&doing, error))?
                    .pop()
                {
                    Some(Err((_, code))) if code != RDKafkaErrorCode::TopicAlreadyExists => {
                        return Err(Error::State(format!(
                            "cannot {doing}: {code}; see docs/operations.md for the topics that are needed"
                        )));
                    }
                    Some(Ok(_)) => tracing::info!("created the topic {topic:?}"),
                    _ => {}
                }
            } else if began.elapsed() > self.timeout() {
                return Err(failure(format_args!("use the topic {topic:?}"), problem));
            }
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    /// Adds the reason for a failure to connect, such as a wrong password. An admin client never
    /// hears it, so a consumer tries once more.
    fn explain(&self, error: Error) -> Error {
        let Ok(probe) = self.client::<_, BaseConsumer<Listener>>(&[], self.listener()) else {
            return error;
        };
        let _ = probe.fetch_metadata(None, self.timeout().min(Duration::from_secs(3)));
        for _ in 0..10 {
            probe.poll(Duration::from_millis(10));
        }
        match probe.context().first_reason.get() {
            Some(reason) => Error::Kafka(format!("{error}; {reason}")),
            None => error,
        }
    }

    /// How many partitions a topic has, or what the brokers say is wrong with it.
    pub fn partitions<C: ClientContext>(
        &self,
        client: &Client<C>,
        topic: &str,
        timeout: Duration,
    ) -> Result<Result<usize, RDKafkaErrorCode>, Error> {
        let metadata = client.fetch_metadata(Some(topic), timeout).map_err(|error| {
            let KafkaConfig { brokers, connect_timeout, .. } = &self.config;
            let cause =
                error.rdkafka_error_code().map_or(error.to_string(), |code| code.to_string());
            failure(format_args!("reach Kafka at {brokers} within {connect_timeout}"), cause)
        })?;
        Ok(match metadata.topics().first().map(|topic| (topic.error(), topic.partitions().len())) {
            Some((None, count @ 1..)) => Ok(count),
            Some((Some(code), _)) => Err(code.into()),
            _ => Err(RDKafkaErrorCode::UnknownTopic),
        })
    }
}

/// A failure of Kafka's, which may pass. A worker that meets one starts again from its last commit.
pub(super) fn failure(doing: impl Display, error: impl Display) -> Error {
    Error::Kafka(format!("cannot {doing}: {error}"))
}

/// Hears a client's errors and deliveries. Most errors pass, as librdkafka retries by itself.
pub(super) struct Listener {
    secrets: Arc<[String]>,
    complained: Arc<Mutex<Option<Instant>>>,
    /// The first message that could not be delivered.
    pub fatal: Mutex<Option<KafkaError>>,
    pub journal_offset: AtomicI64,
    first_reason: OnceLock<String>,
}

impl Listener {
    pub fn last_journal_offset(&self) -> i64 {
        self.journal_offset.load(Relaxed)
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
        self.first_reason.get_or_init(|| redact(reason, &self.secrets));
        let mut complained = self.complained.lock().unwrap_or_else(PoisonError::into_inner);
        if complained.is_none_or(|when| when.elapsed() > COMPLAINT_INTERVAL) {
            *complained = Some(Instant::now());
            tracing::warn!("Kafka: {}", redact(reason, &self.secrets));
        }
    }
}

impl ConsumerContext for Listener {}
