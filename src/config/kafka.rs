use serde::{Deserialize, Serialize};

use crate::model::{Invalid, Span, ensure};

/// The `[kafka]` table.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct KafkaConfig {
    /// `host:port`, or several separated by commas.
    pub brokers: String,
    /// The consumer group.
    pub group: String,
    /// The topic of fixes.
    pub input: String,
    /// The topic of records.
    pub output: String,
    /// Where in the input topic to begin.
    pub start: Start,
    /// A partition that has been read to its end, and silent for this long, no longer holds back
    /// the others.
    pub idle_after: Span,
    /// How long to try to reach the brokers at the start.
    pub connect_timeout: Span,
}

/// Where in a topic to begin.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Start {
    /// At the oldest message that the topic still holds.
    #[default]
    Earliest,
    /// With the next message to arrive.
    Latest,
}

impl Default for KafkaConfig {
    fn default() -> Self {
        Self {
            brokers: "localhost:9092".into(),
            group: "trailwatch".into(),
            input: "positions".into(),
            output: "answers".into(),
            start: Start::default(),
            idle_after: Span::from_secs(5),
            connect_timeout: Span::from_secs(10),
        }
    }
}

impl KafkaConfig {
    pub(super) fn check(&self) -> Result<(), Invalid> {
        ensure(!self.brokers.trim().is_empty(), "brokers", "is empty")?;
        ensure(!self.group.is_empty(), "group", "is empty")?;
        check_topic("input", &self.input)?;
        check_topic("output", &self.output)?;
        ensure(self.input != self.output, "output", "must differ from `input`")?;
        ensure(self.idle_after > Span::ZERO, "idle_after", "must be above 0")?;
        let timeout = (Span::MILLISECOND..=Span::from_days(1)).contains(&self.connect_timeout);
        ensure(timeout, "connect_timeout", "must be above 0, and at most a day")
    }
}

fn check_topic(key: &'static str, name: &str) -> Result<(), Invalid> {
    let legal = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte));
    let problem = "must be a topic name: 1 to 249 letters, digits, dots, dashes or underscores";
    ensure(legal && (1..250).contains(&name.len()), key, problem)
}
