//! Messages that change the queries of a running service, or repair it.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    config::QueryConfig,
    engine::QueryChange,
    feed::{InputMessage, SourcePlace},
    model::{Id, Timestamp},
};

/// Most have a query's name as their key, and as their body the query's definition as JSON, or
/// [`ControlMessage::REMOVAL`].
#[derive(Debug, Clone)]
pub(crate) struct ControlMessage {
    pub key: Id,
    pub place: SourcePlace,
    pub body: Vec<u8>,
}

/// What an operator can tell a service that cannot go on by itself. As a control message it reaches
/// every instance and region, and is applied once.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "repair", rename_all = "lowercase", deny_unknown_fields)]
pub(crate) enum Repair {
    /// Set the watermark back to this time. With none, set it back only if it is in the future.
    Watermark { to: Option<Timestamp> },
    /// Go on from what the input holds now, without what it has lost.
    Input,
    /// Go on with these control messages, although they are a new log.
    Control,
    /// Start afresh, although state was lost.
    State { asked_at: Timestamp },
}

pub(crate) struct Definition {
    pub name: Id,
    /// Of the message that first gave it. Of two definitions that can be used, the later stands.
    pub offset: i64,
    /// For a service's copy of that message, the offset of the last one that the service had read.
    pub copied_after: Option<i64>,
    pub change: Result<QueryChange, String>,
}

/// A compacted log keeps only the last message of each key, even if that one is refused. So a service
/// that refuses a definition copies the one in force to a key of its own.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct KeptDefinition {
    kept: Value,
    name: Id,
    offset: i64,
    after: i64,
}

impl ControlMessage {
    /// An empty body removes a query too. But a compacted log drops that in the end, and a query of
    /// the config file would then come back.
    pub const REMOVAL: &str = r#"{"removed":true}"#;

    pub fn new(message: &InputMessage<'_>) -> Self {
        Self {
            key: String::from_utf8_lossy(message.key).as_ref().into(),
            place: message.place,
            body: message.payload.to_vec(),
        }
    }

    /// A copy of the definition that was given at `offset`. No query means a removal.
    pub(super) fn keeping(name: &Id, query: Option<&QueryConfig>, offset: i64, after: i64) -> Self {
        let kept = query.map_or(json!({ "removed": true }), |query| json!(query));
        let copy = KeptDefinition { kept, name: name.clone(), offset, after };
        Self::unsent(format!("trailwatch.kept/{name}"), &copy)
    }

    pub fn repairing(repair: &Repair) -> Self {
        let name = match repair {
            Repair::Watermark { .. } => "watermark",
            Repair::Input => "input",
            Repair::Control => "control",
            Repair::State { .. } => "state",
        };
        Self::unsent(format!("trailwatch.repair/{name}"), repair)
    }

    fn unsent(key: String, body: &impl Serialize) -> Self {
        let body = json!(body).to_string().into_bytes();
        Self { key: key.into(), place: SourcePlace::default(), body }
    }

    pub fn offset(&self) -> i64 {
        self.place.index as i64
    }

    pub fn repair(&self) -> Option<Repair> {
        serde_json::from_slice(&self.body).ok()
    }

    /// Every message that is no repair is taken for one, sound or not.
    pub fn definition(&self) -> Option<Definition> {
        if self.repair().is_some() {
            return None;
        }
        if let Ok(KeptDefinition { kept, name, offset, after }) = serde_json::from_slice(&self.body)
        {
            let change = read_change(&name, kept);
            return Some(Definition { name, offset, copied_after: Some(after), change });
        }
        let name = self.key.clone();
        let change = match serde_json::from_slice(&self.body) {
            Ok(definition) => read_change(&name, definition),
            Err(_) if self.body.is_empty() => Ok(QueryChange::Remove(name.clone())),
            Err(error) => Err(format!("it is not JSON: {error}")),
        };
        Some(Definition { name, offset: self.offset(), copied_after: None, change })
    }
}

fn read_change(name: &Id, mut definition: Value) -> Result<QueryChange, String> {
    if definition == json!({ "removed": true }) {
        return Ok(QueryChange::Remove(name.clone()));
    }
    if let Some(keys) = definition.as_object_mut()
        && *keys.entry("name").or_insert(json!(name)) != name.as_str()
    {
        return Err("its `name` is not the message's key".into());
    }
    let query = QueryConfig::from_json(definition).map_err(|error| error.to_string())?;
    Ok(QueryChange::Set(Box::new(query)))
}
