//! The ids of topics, which tell one that was made again from the one that had its name before.
//!
//! rdkafka has no safe call that gives them. But librdkafka logs each id that it takes up, and does
//! so before it fetches under that id. So whoever holds a message, and then serves the client's log,
//! knows which topic the message came from. Brokers before Kafka 2.8 have no ids.

use std::{collections::BTreeMap, sync::Mutex};

use crate::runtime::lock;

/// Sixteen bytes of zero, which stand for no id.
const NO_ID: &str = "AAAAAAAAAAAAAAAAAAAAAA";

/// What one or more clients have heard.
#[derive(Debug, Default)]
pub(super) struct TopicIds(Mutex<Heard>);

#[derive(Debug, Default)]
struct Heard {
    first_ids: BTreeMap<String, String>,
    replaced_topic: Option<String>,
}

impl TopicIds {
    /// The value of librdkafka's `debug` that has the lines.
    pub const DEBUG_CONTEXT: &str = "topic";

    pub fn hear(&self, log_line: &str) {
        let Some((topic, id)) = parse(log_line) else { return };
        let mut heard = lock(&self.0);
        if *heard.first_ids.entry(topic.into()).or_insert_with(|| id.clone()) != id {
            heard.replaced_topic = Some(topic.into());
        }
    }

    /// As `kafka-topics.sh --describe` shows it.
    pub fn first_id(&self, topic: &str) -> Option<String> {
        lock(&self.0).first_ids.get(topic).cloned()
    }

    /// A topic that has had two ids.
    pub fn replaced_topic(&self) -> Option<String> {
        lock(&self.0).replaced_topic.clone()
    }
}

/// The line ends `Topic NAME changed id from OLD to NEW`.
fn parse(log_line: &str) -> Option<(&str, String)> {
    let (before, change) = log_line.split_once(" changed id from ")?;
    let (_, topic) = before.rsplit_once("Topic ")?;
    let (_, id) = change.split_once(" to ")?;
    // Kafka writes base64 in the alphabet for URLs, and librdkafka in the usual one.
    (id != NO_ID).then(|| (topic, id.replace('+', "-").replace('/', "_")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_second_id_is_a_new_topic() {
        let ids = TopicIds::default();
        let hear = |id| ids.hear(&format!("[thrd:main]: Topic in changed id from {NO_ID} to {id}"));
        for id in ["a+b/c", NO_ID, "a+b/c"] {
            hear(id);
        }
        assert_eq!(ids.replaced_topic(), None);
        hear("other");
        assert_eq!(ids.replaced_topic().as_deref(), Some("in"));
        assert_eq!(ids.first_id("in").as_deref(), Some("a-b_c"));
    }
}
