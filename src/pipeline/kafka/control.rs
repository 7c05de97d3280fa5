//! The control topic: compacted, with one partition, and keyed by the query's name.
//!
//! A value is a query's definition as JSON, or `{"removed":true}`. That stays where a tombstone
//! would be compacted away, so that a query of the config file stays removed too.

use std::collections::BTreeMap;

use serde_json::json;
use tokio::task::spawn_blocking;

use super::{
    client::{Cluster, LARGEST_MESSAGE},
    input::Input,
    producer::{Letter, Writer},
};
use crate::{
    config::{Config, QueryConfig},
    engine::Change,
    feed::{Envelope, Place},
    model::Id,
    pipeline::{Error, monitor::join, source::Flag},
};

pub(super) const TOPIC_SETTINGS: [(&str, &str); 1] = [("cleanup.policy", "compact")];

/// A message of the control topic.
#[derive(Debug, Clone)]
pub(super) struct Order {
    pub name: Id,
    pub place: Place,
    pub bytes: Vec<u8>,
}

impl Order {
    pub fn new(message: &Envelope<'_>) -> Self {
        Self {
            name: String::from_utf8_lossy(message.key).as_ref().into(),
            place: message.place,
            bytes: message.payload.to_vec(),
        }
    }

    pub fn change(&self) -> Result<Change, String> {
        if self.bytes.is_empty() {
            return Ok(Change::Remove(self.name.clone()));
        }
        let mut value: serde_json::Value = serde_json::from_slice(&self.bytes)
            .map_err(|error| format!("it is not JSON: {error}"))?;
        if value == json!({ "removed": true }) {
            return Ok(Change::Remove(self.name.clone()));
        } else if value
            .as_object_mut()
            .is_some_and(|keys| *keys.entry("name").or_insert(json!(self.name)) != json!(self.name))
        {
            return Err("its `name` is not the message's key".into());
        }
        QueryConfig::from_json(value)
            .map(|query| Change::Set(Box::new(query)))
            .map_err(|error| error.to_string())
    }
}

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
        self.send(query.name.clone(), json!(query).to_string()).await
    }

    /// Removes a query, whether it was added here or is in the config file.
    pub async fn remove(&self, name: &str) -> Result<(), Error> {
        self.send(name.into(), json!({ "removed": true }).to_string()).await
    }

    /// The config file's queries with the topic laid over them, in order of name.
    pub async fn list(&self) -> Result<Vec<QueryConfig>, Error> {
        let mut queries: BTreeMap<_, _> =
            self.from_file.iter().map(|query| (query.name.clone(), query.clone())).collect();
        let cluster = self.cluster.clone();
        let read = move || {
            let mut input = Input::connect(&cluster)?;
            open(&cluster, &mut input).map(|(_, orders)| orders)
        };
        for order in join(spawn_blocking(read)).await? {
            match order.change() {
                Ok(Change::Set(query)) => _ = queries.insert(order.name, *query),
                Ok(_) => _ = queries.remove(&order.name),
                Err(cause) => tracing::warn!(
                    "the definition of {:?} at offset {} is refused: {cause}",
                    order.name,
                    order.place.index
                ),
            }
        }
        Ok(queries.into_values().collect())
    }

    async fn send(&self, name: Id, value: String) -> Result<(), Error> {
        if value.len() > LARGEST_MESSAGE {
            return Err(Error::State(format!(
                "the definition has {} bytes; put its list in a file in input.data_dir",
                value.len()
            )));
        }
        let (cluster, abandon) = (self.cluster.clone(), Flag::after(self.cluster.timeout() * 2));
        join(spawn_blocking(move || {
            let (topic, mut writer) =
                (ensure_topic(&cluster)?, Writer::connect(&cluster, None, abandon)?);
            writer.send(Letter {
                topic: &topic,
                key: name.as_bytes(),
                payload: value.as_bytes(),
                ..Letter::default()
            })?;
            writer.flush()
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
    match cluster.ensure_topic(&cluster.admin()?, &topic, Some(1), &TOPIC_SETTINGS)? {
        1 => Ok(topic),
        _ => Err(Error::State(format!(
            "the control topic {topic:?} must have one partition, and be compacted"
        ))),
    }
}

/// Opens a lane on the topic, and reads all that it holds.
pub(super) fn open(cluster: &Cluster, input: &mut Input) -> Result<(usize, Vec<Order>), Error> {
    let (topic, mut orders) = (ensure_topic(cluster)?, Vec::new());
    let (first, end) = input.extent(&topic, 0)?;
    let lane = input.open(&topic, 0, first)?;
    input.drain(lane, end, |message| {
        orders.push(Order::new(&message));
        Ok(())
    })?;
    Ok((lane, orders))
}
