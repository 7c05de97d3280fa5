//! What every Kafka client here shares: settings, secrets and errors.

use std::{
    fmt::Display,
    sync::{Arc, Mutex, OnceLock},
    time::{Duration, Instant},
};

use rdkafka::{
    ClientConfig, ClientContext,
    admin::{AdminClient, AdminOptions},
    client::Client,
    config::{FromClientConfigAndContext, RDKafkaLogLevel},
    consumer::{BaseConsumer, Consumer},
    error::{KafkaError, RDKafkaErrorCode},
};
use tokio::runtime::Handle;

use super::{listener::Listener, topic_ids::TopicIds};
use crate::{
    config::{Expanded, KafkaConfig, redact},
    model::Span,
    runtime::{Error, lock},
};

/// How long a loop that waits for Kafka sleeps between two looks.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// A property whose key has one of these is kept out of the log.
const SECRET_WORDS: [&str; 4] = ["password", "passphrase", "secret", "key.pem"];
/// Long enough to be refused a login, without doubling the wait for a broker that is away.
const DIAGNOSIS_TIMEOUT: Duration = Duration::from_secs(3);
/// Each poll serves only some of the events that are queued.
const DIAGNOSIS_POLLS: usize = 10;

/// How to reach the brokers.
#[derive(Clone)]
pub(super) struct Cluster {
    pub config: KafkaConfig,
    pub runtime: Handle,
    /// Whether the first request for topics' settings had any answer, once that is known.
    pub answers_describe: Arc<OnceLock<bool>>,
    properties: Vec<(String, String)>,
    secrets: Arc<[String]>,
    last_warning: Arc<Mutex<Option<Instant>>>,
    /// Made at its first use, and kept, since a new connection costs several round trips.
    admin: Arc<Mutex<Option<Arc<AdminClient<Listener>>>>>,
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
            answers_describe: Arc::default(),
            properties,
            secrets: secrets.into(),
            last_warning: Arc::default(),
            admin: Arc::default(),
        })
    }

    pub fn timeout(&self) -> Duration {
        self.config.connect_timeout.to_std()
    }

    pub fn listener(&self) -> Listener {
        Listener::new(Arc::clone(&self.secrets), Arc::clone(&self.last_warning))
    }

    /// A number that the user has set in `[kafka.properties]`.
    pub fn number_property(&self, wanted: &str) -> Option<usize> {
        let (_, value) = self.properties.iter().find(|(key, _)| key == wanted)?;
        value.parse().ok()
    }

    /// A client with these settings, and then the user's.
    pub fn client<C: ClientContext, T: FromClientConfigAndContext<C>>(
        &self,
        own_settings: &[(&str, &str)],
        context: C,
    ) -> Result<T, Error> {
        self.create(&self.settings(own_settings), context)
    }

    /// A consumer that tells `ids` the id of each topic that it uses.
    pub fn consumer_noting_ids(
        &self,
        own_settings: &[(&str, &str)],
        ids: &Arc<TopicIds>,
    ) -> Result<BaseConsumer<Listener>, Error> {
        let mut settings = self.settings(own_settings);
        let debug = match settings.get("debug") {
            Some(users) if !users.is_empty() => format!("{users},{}", TopicIds::DEBUG_CONTEXT),
            _ => TopicIds::DEBUG_CONTEXT.into(),
        };
        settings.set("debug", debug).set_log_level(RDKafkaLogLevel::Debug);
        self.create(&settings, self.listener().noting_ids(Arc::clone(ids)))
    }

    /// These settings, and then the user's.
    pub fn settings(&self, own_settings: &[(&str, &str)]) -> ClientConfig {
        let mut settings = ClientConfig::new();
        settings.set("bootstrap.servers", &self.config.brokers).set("client.id", "trailwatch");
        settings.set("reconnect.backoff.max.ms", "1000").set("socket.nagle.disable", "true");
        for &(key, value) in own_settings {
            settings.set(key, value);
        }
        for (key, value) in &self.properties {
            settings.set(key, value);
        }
        settings
    }

    pub fn create<C: ClientContext, T: FromClientConfigAndContext<C>>(
        &self,
        settings: &ClientConfig,
        context: C,
    ) -> Result<T, Error> {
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

    pub fn admin(&self) -> Result<Arc<AdminClient<Listener>>, Error> {
        let mut kept = lock(&self.admin);
        if let Some(admin) = &*kept {
            return Ok(Arc::clone(admin));
        }
        let admin = self.client(&[("allow.auto.create.topics", "false")], self.listener())?;
        Ok(Arc::clone(kept.insert(Arc::new(admin))))
    }

    pub fn admin_options(&self) -> AdminOptions {
        AdminOptions::new().request_timeout(Some(self.timeout()))
    }

    /// Fails only if the brokers cannot be reached.
    pub fn topic_status<C: ClientContext>(
        &self,
        client: &Client<C>,
        topic: &str,
        timeout: Duration,
    ) -> Result<TopicStatus, Error> {
        let metadata = client.fetch_metadata(Some(topic), timeout).map_err(|error| {
            let brokers = &self.config.brokers;
            let timeout = Span::from_millis(timeout.as_millis() as i64);
            let cause =
                error.rdkafka_error_code().map_or(error.to_string(), |code| code.to_string());
            failure(format_args!("reach Kafka at {brokers} within {timeout}"), cause)
        })?;
        Ok(match metadata.topics().first().map(|topic| (topic.error(), topic.partitions().len())) {
            Some((None, partitions @ 1..)) => TopicStatus::Ready { partitions },
            Some((Some(code), _)) => TopicStatus::Unusable(code.into()),
            _ => TopicStatus::Unusable(RDKafkaErrorCode::UnknownTopic),
        })
    }

    /// How many partitions a topic has. It is a failure if the topic is not there.
    pub fn partition_count<C: ClientContext>(
        &self,
        client: &Client<C>,
        topic: &str,
        timeout: Duration,
    ) -> Result<i32, Error> {
        match self.topic_status(client, topic, timeout)? {
            TopicStatus::Ready { partitions } => Ok(partitions as i32),
            TopicStatus::Unusable(problem) => {
                Err(failure(format_args!("use the topic {topic:?}"), problem))
            }
        }
    }

    /// Adds the reason for a failure to connect, such as a wrong password. An admin client never
    /// hears it, so a consumer tries once more.
    pub fn add_diagnosis(&self, error: Error) -> Error {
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
