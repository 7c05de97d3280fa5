//! The control topic: compacted, with one partition, and keyed by the query's name.

use std::collections::BTreeMap;

use serde_json::json;
use tokio::task::spawn_blocking;

use super::{
    cluster::Cluster,
    consumer::{OpenPartition, PartitionConsumer},
    limits::SizeLimits,
    producer::{OutgoingMessage, Producer},
    topics,
};
use crate::{
    config::{Config, QueryConfig},
    engine::QueryChange,
    model::Id,
    runtime::{Error, StopFlag, join},
    service::{ControlMessage, Definition, Repair},
};

/// For a week, compaction spares a good definition that a refused one has followed.
const TOPIC_SETTINGS: [(&str, &str); 2] =
    [("cleanup.policy", "compact"), ("min.compaction.lag.ms", "604800000")];

/// Changes the queries of a running service.
#[derive(Clone)]
pub struct Control {
    cluster: Cluster,
    from_file: Vec<QueryConfig>,
}

impl Control {
    /// Call it inside a tokio runtime.
    pub fn new(config: &Config) -> Result<Self, Error> {
        Ok(Self { cluster: Cluster::new(&config.kafka)?, from_file: config.queries.clone() })
    }

    /// Adds a query, or replaces the one of that name.
    pub async fn set(&self, query: &QueryConfig) -> Result<(), Error> {
        self.send(query.name.clone(), json!(query).to_string().into()).await.map(drop)
    }

    /// Sends a change that was worked out from `before`. Kafka has no conditional write, so it fails
    /// only afterwards if it has replaced any other definition.
    pub(crate) async fn replace(
        &self,
        before: &QueryConfig,
        after: &QueryConfig,
    ) -> Result<(), Error> {
        let offset = self.send(after.name.clone(), json!(after).to_string().into()).await?;
        let replaced = self.list_before(offset).await?;
        let expected = [json!(before), json!(after)];
        if replaced.iter().any(|query| expected.contains(&json!(query))) {
            return Ok(());
        }
        Err(Error::State(format!(
            "{:?} was changed twice at once. This change is in force and has undone the other, \
             so look at `query list` and make that one again",
            after.name
        )))
    }

    /// Removes a query, whether it was added here or is in the config file.
    pub async fn remove(&self, name: &str) -> Result<(), Error> {
        self.send(name.into(), ControlMessage::REMOVAL.into()).await.map(drop)
    }

    pub(crate) async fn repair(&self, repair: &Repair) -> Result<(), Error> {
        let ControlMessage { key, body, .. } = ControlMessage::repairing(repair);
        self.send(key, body).await.map(drop)
    }

    /// The config file's queries with the topic laid over them, in order of name.
    pub async fn list(&self) -> Result<Vec<QueryConfig>, Error> {
        self.list_before(i64::MAX).await
    }

    async fn list_before(&self, end: i64) -> Result<Vec<QueryConfig>, Error> {
        let mut queries: BTreeMap<_, _> =
            self.from_file.iter().map(|query| (query.name.clone(), query.clone())).collect();
        let cluster = self.cluster.clone();
        let read = move || -> Result<_, Error> {
            ensure_topic(&cluster)?;
            let (_, messages) = read_topic(&cluster, &mut PartitionConsumer::connect(&cluster)?)?;
            Ok(messages)
        };
        let mut offsets = BTreeMap::new();
        for message in join(spawn_blocking(read)).await? {
            let Some(definition) = message.definition() else { continue };
            let Definition { name, offset, change, copied_after } = definition;
            if offset >= end {
                break;
            }
            // A copy also overrules a definition that only the service could tell was bad.
            let offset = copied_after.unwrap_or(offset);
            if offsets.get(&name).is_some_and(|later| *later > offset) {
                continue;
            }
            match change {
                Ok(QueryChange::Set(query)) => queries.insert(name.clone(), *query),
                Ok(_) => queries.remove(&name),
                Err(cause) => {
                    tracing::warn!(
                        "the definition of {name:?} at offset {offset} is refused: {cause}"
                    );
                    continue;
                }
            };
            offsets.insert(name, offset);
        }
        Ok(queries.into_values().collect())
    }

    /// Returns the message's offset.
    async fn send(&self, name: Id, value: Vec<u8>) -> Result<i64, Error> {
        let cluster = self.cluster.clone();
        // One timeout for the topic, and one for the message.
        let abandon = StopFlag::after(cluster.timeout() * 2);
        join(spawn_blocking(move || {
            let topic = ensure_topic(&cluster)?;
            let limits = SizeLimits::read(&cluster, std::slice::from_ref(&topic))?;
            let room = limits.message(&topic).saturating_sub(name.len());
            if value.len() > room {
                return Err(Error::State(format!(
                    "the definition has {} bytes, and {topic:?} takes {room}; put its list in a file in input.data_dir",
                    value.len()
                )));
            }
            let mut producer = Producer::connect(&cluster, &topic, &limits, abandon)?;
            let mut message = OutgoingMessage::new(&topic, name.as_bytes(), &value);
            message.is_tracked = true;
            producer.send(message)?;
            producer.flush()?;
            Ok(producer.tracked_offset())
        }))
        .await
    }
}

impl std::fmt::Debug for Control {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Control").finish_non_exhaustive()
    }
}

pub(super) fn ensure_topic(cluster: &Cluster) -> Result<String, Error> {
    let topic = cluster.config.control_topic();
    let partitions = match topics::ensure(cluster, &topic, Some(1), &TOPIC_SETTINGS) {
        // Some brokers refuse so long a lag, and the topic can do without it.
        Err(Error::State(_)) => topics::ensure(cluster, &topic, Some(1), &TOPIC_SETTINGS[..1])?,
        outcome => outcome?,
    };
    match partitions {
        1 => Ok(topic),
        _ => Err(Error::State(format!(
            "the control topic {topic:?} must have one partition, and be compacted"
        ))),
    }
}

/// Opens the topic's partition, and reads all that it holds.
pub(super) fn read_topic(
    cluster: &Cluster,
    consumer: &mut PartitionConsumer,
) -> Result<(OpenPartition, Vec<ControlMessage>), Error> {
    let topic = cluster.config.control_topic();
    let extent = consumer.extent(&topic, 0)?;
    let partition = consumer.open(&topic, 0, extent.start)?;
    let mut messages = Vec::new();
    consumer.read_until(partition, extent.end, |message| {
        messages.push(ControlMessage::new(&message));
        Ok(())
    })?;
    Ok((partition, messages))
}
