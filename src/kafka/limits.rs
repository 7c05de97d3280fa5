//! How large a message, and a batch of them, may be.

use std::collections::BTreeMap;

use super::{
    cluster::Cluster,
    topics::{self, TopicSettings},
};
use crate::runtime::Error;

/// What librdkafka allows by default. Brokers allow a little more.
const USUAL_LIMIT: usize = 1_000_000;
/// Below this, even a record with no items may not fit.
const LEAST_LIMIT: usize = 4_096;
/// One part in this many is left for the framing of a batch and its messages, which the broker
/// counts too. At the least limit that is 204 bytes, and one message's framing takes about 100.
const FRAMING_SHARE: usize = 20;

/// The bytes of key, payload and headers that one message of each topic may have.
#[derive(Debug, Clone)]
pub(super) struct SizeLimits {
    by_topic: BTreeMap<String, usize>,
    /// For a topic whose settings are not known.
    otherwise: usize,
}

impl SizeLimits {
    pub fn read(cluster: &Cluster, topics: &[String]) -> Result<Self, Error> {
        Self::new(cluster, &topics::describe(cluster, topics)?)
    }

    pub fn new(cluster: &Cluster, topics: &BTreeMap<String, TopicSettings>) -> Result<Self, Error> {
        let producers = cluster.number_property("message.max.bytes").unwrap_or(USUAL_LIMIT);
        if producers < LEAST_LIMIT {
            return Err(Error::State(format!(
                "kafka.properties, message.max.bytes: it must be at least {LEAST_LIMIT}"
            )));
        }
        let mut by_topic = BTreeMap::new();
        for (topic, settings) in topics {
            let Some(limit) = settings.number("max.message.bytes") else { continue };
            if limit < LEAST_LIMIT as i64 {
                return Err(Error::State(format!(
                    "the topic {topic:?} has max.message.bytes={limit}, and needs at least {LEAST_LIMIT}"
                )));
            }
            by_topic.insert(topic.clone(), without_framing(producers.min(limit as usize)));
        }
        Ok(Self { by_topic, otherwise: without_framing(producers.min(USUAL_LIMIT)) })
    }

    pub fn message(&self, topic: &str) -> usize {
        self.by_topic.get(topic).copied().unwrap_or(self.otherwise)
    }

    /// A producer has one size of batch for all its topics. A larger message is sent alone.
    pub fn batch(&self) -> usize {
        self.by_topic.values().copied().fold(self.otherwise, usize::min)
    }
}

fn without_framing(limit: usize) -> usize {
    limit - limit / FRAMING_SHARE
}
