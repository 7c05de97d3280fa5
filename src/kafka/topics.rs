//! Creating topics, and reading their settings.

use std::{collections::BTreeMap, time::Instant};

use rdkafka::{
    admin::{ConfigSource, NewTopic, OwnedResourceSpecifier, ResourceSpecifier, TopicReplication},
    error::{KafkaError, RDKafkaErrorCode},
};

use super::cluster::{Cluster, POLL_INTERVAL, TopicStatus, failure};
use crate::runtime::Error;

/// As a number of partitions or of replicas, this asks for the brokers' default.
const BROKERS_DEFAULT: i32 = -1;
/// How often to look for a new topic's settings, which reach each broker a moment after it is made.
const LOOKS_FOR_SETTINGS: usize = 10;

/// The settings of one topic, as `kafka-configs` shows them.
#[derive(Debug, Default)]
pub(super) struct TopicSettings {
    values: BTreeMap<String, String>,
    /// Those that the topic sets itself, and does not take from the brokers.
    own_keys: Vec<String>,
}

impl TopicSettings {
    pub fn insert(&mut self, key: &str, value: &str, is_own: bool) {
        self.values.insert(key.into(), value.into());
        if is_own {
            self.own_keys.push(key.into());
        }
    }

    pub fn number(&self, key: &str) -> Option<i64> {
        self.values.get(key)?.parse().ok()
    }

    pub fn is_own(&self, key: &str) -> bool {
        self.own_keys.iter().any(|own| own == key)
    }

    /// Whether `cleanup.policy` lists this one.
    pub fn has_policy(&self, policy: &str) -> bool {
        self.values.get("cleanup.policy").is_some_and(|policies| policies.contains(policy))
    }
}

/// Creates a topic unless it is there, and returns how many partitions it has. Without a number of
/// partitions it gets the brokers' default.
pub(super) fn ensure(
    cluster: &Cluster,
    topic: &str,
    partitions: Option<i32>,
    settings: &[(&str, &str)],
) -> Result<usize, Error> {
    let admin = cluster.admin()?;
    let began = Instant::now();
    let mut is_requested = false;
    loop {
        let status = cluster.topic_status(admin.inner(), topic, cluster.timeout());
        match status.map_err(|error| cluster.add_diagnosis(error))? {
            TopicStatus::Ready { partitions } => {
                if is_requested {
                    wait_for_settings(cluster, topic)?;
                }
                return Ok(partitions);
            }
            TopicStatus::Unusable(_) if !is_requested => {
                create(cluster, topic, partitions, settings)?;
                is_requested = true;
            }
            TopicStatus::Unusable(problem) if began.elapsed() > cluster.timeout() => {
                return Err(failure(format_args!("use the topic {topic:?}"), problem));
            }
            TopicStatus::Unusable(_) => {}
        }
        std::thread::sleep(POLL_INTERVAL);
    }
}

/// By topic. One that is not there, or whose settings the brokers will not tell, is left out.
pub(super) fn describe(
    cluster: &Cluster,
    topics: &[String],
) -> Result<BTreeMap<String, TopicSettings>, Error> {
    if cluster.answers_describe.get() == Some(&false) {
        return Ok(BTreeMap::new());
    }
    let wanted = Vec::from_iter(topics.iter().map(|topic| ResourceSpecifier::Topic(topic)));
    let admin = cluster.admin()?;
    let request = admin.describe_configs(&wanted, &cluster.admin_options());
    let resources = match cluster.runtime.block_on(request) {
        Ok(resources) => resources,
        Err(error) if is_outage(&error) => {
            // Some brokers answer all else and never this. Each takeover must not wait for them again.
            cluster.topic_status(admin.inner(), &cluster.config.input, cluster.timeout())?;
            if *cluster.answers_describe.get_or_init(|| false) {
                return Err(failure("read the topics' settings", error));
            }
            Vec::new()
        }
        Err(error) => {
            tracing::debug!("DescribeConfigs is refused: {error}");
            Vec::new()
        }
    };
    cluster.answers_describe.get_or_init(|| true);
    let mut described = BTreeMap::<String, TopicSettings>::new();
    // A topic that is refused comes with no error, and no entries.
    for resource in resources.into_iter().flatten() {
        let OwnedResourceSpecifier::Topic(topic) = resource.specifier else { continue };
        for entry in resource.entries {
            if let Some(value) = &entry.value {
                let is_own = entry.source == ConfigSource::DynamicTopic;
                described.entry(topic.clone()).or_default().insert(&entry.name, value, is_own);
            }
        }
    }
    Ok(described)
}

fn is_outage(error: &KafkaError) -> bool {
    use RDKafkaErrorCode::*;
    matches!(
        error,
        KafkaError::AdminOp(
            OperationTimedOut
                | TimedOutQueue
                | RequestTimedOut
                | BrokerTransportFailure
                | AllBrokersDown
                | BrokerDestroy
        )
    )
}

fn wait_for_settings(cluster: &Cluster, topic: &str) -> Result<(), Error> {
    for _ in 0..LOOKS_FOR_SETTINGS {
        if !describe(cluster, &[topic.into()])?.is_empty() {
            break;
        }
        std::thread::sleep(POLL_INTERVAL);
    }
    Ok(())
}

fn create(
    cluster: &Cluster,
    topic: &str,
    partitions: Option<i32>,
    settings: &[(&str, &str)],
) -> Result<(), Error> {
    let replicas = TopicReplication::Fixed(BROKERS_DEFAULT);
    let mut request = NewTopic::new(topic, partitions.unwrap_or(BROKERS_DEFAULT), replicas);
    request.config.extend(settings);
    let doing = format!("create the topic {topic:?}");
    let admin = cluster.admin()?;
    let creation = admin.create_topics([&request], &cluster.admin_options());
    match cluster.runtime.block_on(creation).map_err(|error| failure(&doing, error))?.pop() {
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
