//! What a region stores: an entry for each commit, and now and then a snapshot.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::{
    config::{ConfigError, QueryConfig},
    engine::{Change, EngineFacts, Mark},
    feed::{Arrival, Place, ReorderFacts},
    model::{Id, Position, Timestamp},
};

/// How far a region has got.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Progress {
    /// The next offset of each of its partitions.
    pub offsets: Vec<(i32, i64)>,
    /// The next offset of the control topic.
    pub control: i64,
    /// Whether the `end` records are out, and nothing has been read since.
    pub has_ended: bool,
}

/// What one transaction did, in enough detail to do it again. The changes come first.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Entry {
    pub changes: Vec<StoredChange>,
    /// Partitions that it began to read, each with its first offset.
    pub opened: Vec<(i32, i64)>,
    pub progress: Progress,
    /// Fixes that ordering rejected. When they came decided that.
    pub dropped: Vec<(Timestamp, Place)>,
    pub watermark: Option<Timestamp>,
    pub origin: Option<Position>,
    /// Whether this transaction published the `end` records.
    pub ends: bool,
    /// The last record that it published of each sequence.
    pub marks: Vec<Mark>,
}

/// A snapshot is these two, one after the other. Each is made by the thread that owns its state.
pub(super) type Snapshot<'a> = (ReaderState<'a>, EngineState<'a>);

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct ReaderState<'a> {
    pub topic: String,
    pub progress: Progress,
    pub waiting: ReorderFacts<'a>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct EngineState<'a> {
    pub held: Cow<'a, [Arrival]>,
    pub engine: EngineFacts<'a>,
}

/// A [`Change`], with its settings as their config text.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) enum StoredChange {
    Set { config: String, is_confined: bool },
    Remove(Id),
    Alerts(Vec<String>),
}

impl From<&Change> for StoredChange {
    fn from(change: &Change) -> Self {
        match change {
            Change::Set(query) => {
                Self::Set { config: query.to_string(), is_confined: query.is_confined }
            }
            Change::Remove(name) => Self::Remove(name.clone()),
            Change::Alerts(alerts) => {
                Self::Alerts(alerts.iter().map(ToString::to_string).collect())
            }
        }
    }
}

impl StoredChange {
    pub fn read(&self) -> Result<Change, ConfigError> {
        Ok(match self {
            Self::Set { config, is_confined } => {
                Change::Set(Box::new(QueryConfig { is_confined: *is_confined, ..config.parse()? }))
            }
            Self::Remove(name) => Change::Remove(name.clone()),
            Self::Alerts(alerts) => {
                Change::Alerts(alerts.iter().map(|text| text.parse()).collect::<Result<_, _>>()?)
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{config::Config, engine::Engine, model::binary::unseal};

    #[test]
    fn version_1_opens() {
        let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/v1");
        let read = |name| std::fs::read(folder.join(name)).unwrap();
        let (reader, state): Snapshot<'_> = unseal(&read("region.checkpoint")).unwrap();
        let config = Config::load(folder.join("monitor.toml")).unwrap();
        let engine = Engine::from_facts(&config, state.engine).unwrap();
        assert_eq!(reader.progress.offsets.iter().map(|(_, next)| next).sum::<i64>(), 720);
        assert_eq!((engine.live_objects(), engine.queries().count()), (40, 9));
        let entry: Entry = unseal(&read("journal.entry")).unwrap();
        assert!(entry.progress.offsets.len() == 3 && !entry.marks.is_empty());
    }
}
