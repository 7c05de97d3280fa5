use std::{collections::BTreeMap, path::PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::kafka_features;
use crate::model::{Invalid, Span, ensure};

/// Settings that the guarantees rest on, or that have keys of their own.
const RESERVED: [&str; 9] = [
    "bootstrap.servers",
    "group.id",
    "transactional.id",
    "enable.auto.commit",
    "enable.partition.eof",
    "auto.offset.reset",
    "isolation.level",
    "partition.assignment.strategy",
    "group.protocol",
];

/// The `[kafka]` table.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct KafkaConfig {
    /// `host:port`, or several separated by commas.
    pub brokers: String,
    /// The consumer group, which also names the state.
    pub group: String,
    /// The topic of fixes.
    pub input: String,
    /// The topic of records.
    pub output: String,
    /// The topic of alerts; by default `<group>-alerts`.
    pub alerts: Option<String>,
    /// The topic of messages that were not used; by default `<group>-rejects`. Or `"off"`.
    pub rejects: Option<String>,
    /// The topic of changes to the queries; by default `<group>-control`.
    pub control: Option<String>,
    /// How the input's messages are written.
    pub payload: Payload,
    /// With CSV, the header that the messages would have.
    pub csv_header: String,
    /// With Avro, the registry's URL. `${NAME}` is taken from the environment.
    pub schema_registry: Option<String>,
    /// Where in the input topic to begin, when there is no checkpoint.
    pub start: Start,
    /// What consumers see after a crash.
    pub guarantee: Guarantee,
    /// Whether the input's partitions are one fleet, or a region each.
    pub mode: Mode,
    /// The regions' names, by partition. One that has none is named by its number.
    pub regions: Vec<String>,
    /// How often records become visible.
    pub commit_interval: Span,
    /// The longest time between two checkpoints.
    pub checkpoint_interval: Span,
    /// A folder for the checkpoints, in place of the state topic.
    pub checkpoint_dir: Option<PathBuf>,
    /// How long an instance may be silent before another takes over.
    pub session_timeout: Span,
    /// A partition that has been read to its end, and silent for this long, no longer holds back
    /// the others.
    pub idle_after: Span,
    /// How long to try to reach the brokers at the start.
    pub connect_timeout: Span,
    /// `[kafka.properties]`: settings for librdkafka. `${NAME}` is taken from the environment.
    pub properties: BTreeMap<String, Value>,
}

/// How a message holds fixes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Payload {
    /// An object or a list of them: flat, nested, or as a known tracker sends it.
    #[default]
    Json,
    /// One or more rows.
    Csv,
    /// A `FeedMessage`.
    GtfsRealtime,
    /// A record, with a schema registry's framing.
    Avro,
    /// This project's compact form.
    Bincode,
}

/// Where in a topic to begin.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Start {
    /// At the oldest message that the topic still holds.
    #[default]
    Earliest,
    /// With the next message to arrive.
    Latest,
}

/// How often a consumer sees each record.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Guarantee {
    /// Once, if it reads only what is committed.
    #[default]
    ExactlyOnce,
    /// Again after a crash, for brokers without transactions.
    AtLeastOnce,
}

/// What the input's partitions are.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Mode {
    /// One fleet. One instance runs it, and the others stand by.
    #[default]
    Single,
    /// Each a region or fleet of its own. The instances share them.
    Regions,
}

impl Default for KafkaConfig {
    fn default() -> Self {
        Self {
            brokers: "localhost:9092".into(),
            group: "trailwatch".into(),
            input: "positions".into(),
            output: "answers".into(),
            payload: Payload::Json,
            csv_header: "id,time,lon,lat,weight,trip".into(),
            schema_registry: None,
            commit_interval: Span::from_millis(100),
            checkpoint_interval: Span::from_mins(1),
            // The least that brokers allow by default.
            session_timeout: Span::from_secs(6),
            idle_after: Span::from_secs(5),
            connect_timeout: Span::from_secs(10),
            alerts: None,
            rejects: None,
            control: None,
            start: Start::default(),
            guarantee: Guarantee::default(),
            mode: Mode::default(),
            regions: Vec::new(),
            checkpoint_dir: None,
            properties: BTreeMap::new(),
        }
    }
}

impl KafkaConfig {
    /// A topic that is named from the group.
    pub(crate) fn own_topic(&self, suffix: &str) -> String {
        let group: String = self.group.chars().map(|c| if is_legal(c) { c } else { '_' }).collect();
        format!("{group}-{suffix}")
    }

    pub(crate) fn alerts_topic(&self) -> String {
        self.alerts.clone().unwrap_or_else(|| self.own_topic("alerts"))
    }

    pub(crate) fn control_topic(&self) -> String {
        self.control.clone().unwrap_or_else(|| self.own_topic("control"))
    }

    pub(crate) fn rejects_topic(&self) -> Option<String> {
        Some(self.rejects.clone().unwrap_or_else(|| self.own_topic("rejects")))
            .filter(|topic| topic != "off")
    }

    /// The properties as librdkafka takes them. TOML reads a dotted key with no quotes as tables.
    pub(crate) fn flat_properties(&self) -> Vec<(String, String)> {
        let mut pending: Vec<_> =
            self.properties.iter().map(|(key, value)| (key.clone(), value)).collect();
        let mut flat = Vec::new();
        while let Some((key, value)) = pending.pop() {
            match value {
                Value::Object(table) => pending
                    .extend(table.iter().map(|(part, value)| (format!("{key}.{part}"), value))),
                Value::String(text) => flat.push((key, text.clone())),
                other => flat.push((key, other.to_string())),
            }
        }
        flat
    }

    pub(super) fn check(&self) -> Result<(), Invalid> {
        ensure(!self.brokers.trim().is_empty(), "brokers", "is empty")?;
        ensure((1..200).contains(&self.group.len()), "group", "must be 1 to 199 bytes long")?;
        ensure(
            (self.payload == Payload::Avro) == self.schema_registry.is_some(),
            "schema_registry",
            "and payload = \"avro\" need each other",
        )?;
        self.check_topics()?;
        self.check_intervals()?;
        self.check_regions()?;
        self.check_properties()
    }

    fn check_topics(&self) -> Result<(), Invalid> {
        let mut topics = vec![
            ("input", self.input.clone()),
            ("output", self.output.clone()),
            ("control", self.control_topic()),
        ];
        if let Some(topic) = self.rejects_topic() {
            topics.push(("rejects", topic));
        }
        topics.push(("alerts", self.alerts_topic()));
        for (place, (key, name)) in topics.iter().enumerate() {
            let problem =
                "must be a topic name: 1 to 249 letters, digits, dots, dashes or underscores";
            ensure(name.chars().all(is_legal) && (1..250).contains(&name.len()), key, problem)?;
            let clash = topics[..place]
                .iter()
                .any(|(other, same)| same == name && (*key, *other) != ("alerts", "output"));
            ensure(!clash, key, "must differ from the other topics")?;
        }
        Ok(())
    }

    fn check_intervals(&self) -> Result<(), Invalid> {
        for (key, span, longest) in [
            ("commit_interval", self.commit_interval, Span::from_secs(30)),
            ("checkpoint_interval", self.checkpoint_interval, Span::from_days(1)),
            ("session_timeout", self.session_timeout, Span::from_mins(5)),
            ("idle_after", self.idle_after, Span::from_days(1)),
            ("connect_timeout", self.connect_timeout, Span::from_days(1)),
        ] {
            ensure(
                span > Span::ZERO && span <= longest,
                key,
                &format!("must be above 0, and at most {longest}"),
            )?;
        }
        Ok(())
    }

    fn check_regions(&self) -> Result<(), Invalid> {
        ensure(
            self.regions.is_empty() || self.mode == Mode::Regions,
            "regions",
            "needs mode = \"regions\"",
        )?;
        let distinct = self
            .regions
            .iter()
            .enumerate()
            .all(|(place, name)| !self.regions[..place].contains(name));
        ensure(distinct, "regions", "has a name twice")
    }

    fn check_properties(&self) -> Result<(), Invalid> {
        let properties = self.flat_properties();
        for (key, _) in &properties {
            ensure(
                !RESERVED.contains(&key.as_str()),
                "properties",
                &format!("cannot set {key}, which trailwatch sets itself"),
            )?;
        }
        kafka_features::check(&properties)
    }
}

fn is_legal(character: char) -> bool {
    character.is_ascii_alphanumeric() || "._-".contains(character)
}
