//! What every Kafka client here shares: settings, secrets, errors and topics.

use std::{
    fmt::Display,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use rdkafka::{
    ClientConfig, ClientContext,
    admin::{AdminClient, AdminOptions, NewTopic, TopicReplication},
    client::Client,
    config::FromClientConfigAndContext,
    consumer::{BaseConsumer, Consumer},
    error::{KafkaError, RDKafkaErrorCode},
};
use tokio::runtime::Handle;

use super::listener::Listener;
use crate::{
    config::{Expanded, KafkaConfig, redact},
    runtime::Error,
};

/// Under the 1,000,000 bytes that clients and brokers allow by default, with room for a key.
pub(super) const LARGEST_MESSAGE: usize = 950_000;
/// How long a loop that waits for Kafka sleeps between two looks.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// A property whose key has one of these is kept out of the log.
const SECRET_WORDS: [&str; 3] = ["password", "secret", "key.pem"];
/// As a number of partitions or of replicas, this asks for the brokers' default.
const BROKERS_DEFAULT: i32 = -1;
/// Long enough to be refused a login, without doubling the wait for a broker that is away.
const DIAGNOSIS_TIMEOUT: Duration = Duration::from_secs(3);
/// Each poll serves only some of the events that are queued.
const DIAGNOSIS_POLLS: usize = 10;

/// How to reach the brokers.
#[derive(Clone)]
pub(super) struct Cluster {
    pub config: KafkaConfig,
    pub runtime: Handle,
    properties: Vec<(String, String)>,
    secrets: Arc<[String]>,
    last_warning: Arc<Mutex<Option<Instant>>>,
}

/// What the brokers say of a topic.
pub(super) enum TopicStatus {
    Ready { partitions: usize },
    Unusable(RDKafkaErrorCode),
}

impl Cluster {
    /// Call it inside a tokio runtime.
    pub fn new(config: &KafkaConfig) -> Result<Self, Error> {
        let mut properties = Vec::new();
        let mut secrets = Vec::new();
        for (key, template) in config.flat_properties() {
            let value = Expanded::new(&template)
                .map_err(|problem| Error::State(format!("kafka.properties, {key}: {problem}")))?;
            secrets.extend(value.secrets);
            if SECRET_WORDS.iter().any(|word| key.contains(word)) {
                secrets.push(value.text.clone());
            }
            properties.push((key, value.text));
        }
        Ok(Self {
            config: config.clone(),
            runtime: Handle::current(),
            properties,
            secrets: secrets.into(),
            last_warning: Arc::default(),
        })
    }

    pub fn timeout(&self) -> Duration {
        self.config.connect_timeout.to_std()
    }

    pub fn listener(&self) -> Listener {
        Listener::new(Arc::clone(&self.secrets), Arc::clone(&self.last_warning))
    }

    /// A client with these settings, and then the user's.
    pub fn client<C: ClientContext, T: FromClientConfigAndContext<C>>(
        &self,
        own_settings: &[(&str, &str)],
        context: C,
    ) -> Result<T, Error> {
        let mut settings = ClientConfig::new();
        settings.set("bootstrap.servers", &self.config.brokers).set("client.id", "trailwatch");
        settings.set("reconnect.backoff.max.ms", "1000").set("socket.nagle.disable", "true");
        for &(key, value) in own_settings {
            settings.set(key, value);
        }
        for (key, value) in &self.properties {
            settings.set(key, value);
        }
        settings.create_with_context(context).map_err(|error| {
            let message = match error {
                KafkaError::ClientConfig(_, problem, key, _) => {
                    format!("kafka.properties, {key}: {problem}")
                }
                other => format!("cannot start a Kafka client: {other}"),
            };
            Error::State(redact(message, &self.secrets))
        })
    }

    pub fn admin(&self) -> Result<AdminClient<Listener>, Error> {
        self.client(&[("allow.auto.create.topics", "false")], self.listener())
    }

    pub fn admin_options(&self) -> AdminOptions {
        AdminOptions::new().request_timeout(Some(self.timeout()))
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
        let began = Instant::now();
        let mut is_requested = false;
        loop {
            let status = self.topic_status(admin.inner(), topic, self.timeout());
            let problem = match status.map_err(|error| self.add_diagnosis(error))? {
                TopicStatus::Ready { partitions } => return Ok(partitions),
                TopicStatus::Unusable(problem) => problem,
            };
            if !is_requested {
                self.create_topic(admin, topic, partitions, settings)?;
                is_requested = true;
            } else if began.elapsed() > self.timeout() {
                return Err(failure(format_args!("use the topic {topic:?}"), problem));
            }
            std::thread::sleep(POLL_INTERVAL);
        }
    }

    /// Fails only if the brokers cannot be reached.
    pub fn topic_status<C: ClientContext>(
        &self,
        client: &Client<C>,
        topic: &str,
        timeout: Duration,
    ) -> Result<TopicStatus, Error> {
        let metadata = client.fetch_metadata(Some(topic), timeout).map_err(|error| {
            let KafkaConfig { brokers, connect_timeout, .. } = &self.config;
            let cause =
                error.rdkafka_error_code().map_or(error.to_string(), |code| code.to_string());
            failure(format_args!("reach Kafka at {brokers} within {connect_timeout}"), cause)
        })?;
        Ok(match metadata.topics().first().map(|topic| (topic.error(), topic.partitions().len())) {
            Some((None, partitions @ 1..)) => TopicStatus::Ready { partitions },
            Some((Some(code), _)) => TopicStatus::Unusable(code.into()),
            _ => TopicStatus::Unusable(RDKafkaErrorCode::UnknownTopic),
        })
    }

    fn create_topic(
        &self,
        admin: &AdminClient<Listener>,
        topic: &str,
        partitions: Option<i32>,
        settings: &[(&str, &str)],
    ) -> Result<(), Error> {
        let replicas = TopicReplication::Fixed(BROKERS_DEFAULT);
        let mut request = NewTopic::new(topic, partitions.unwrap_or(BROKERS_DEFAULT), replicas);
        request.config.extend(settings);
        let doing = format!("create the topic {topic:?}");
        let created = self.runtime.block_on(admin.create_topics([&request], &self.admin_options()));
        match created.map_err(|error| failure(&doing, error))?.pop() {
            Some(Ok(_)) => tracing::info!("created the topic {topic:?}"),
            None | Some(Err((_, RDKafkaErrorCode::TopicAlreadyExists))) => {}
            Some(Err((_, code))) => {
                return Err(Error::State(format!(
                    "cannot {doing}: {code}; see docs/operations.md for the topics that are needed"
                )));
            }
        }
        Ok(())
    }

    /// Adds the reason for a failure to connect, such as a wrong password. An admin client never
    /// hears it, so a consumer tries once more.
    fn add_diagnosis(&self, error: Error) -> Error {
        let Ok(probe) = self.client::<_, BaseConsumer<Listener>>(&[], self.listener()) else {
            return error;
        };
        let _ = probe.fetch_metadata(None, self.timeout().min(DIAGNOSIS_TIMEOUT));
        for _ in 0..DIAGNOSIS_POLLS {
            probe.poll(POLL_INTERVAL);
        }
        match probe.context().first_error() {
            Some(reason) => Error::Kafka(format!("{error}; {reason}")),
            None => error,
        }
    }
}

/// A failure of Kafka's, which may pass. A worker that meets one starts again from its last commit.
pub(super) fn failure(doing: impl Display, error: impl Display) -> Error {
    Error::Kafka(format!("cannot {doing}: {error}"))
}
