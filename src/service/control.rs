//! Messages that change the queries of a running service.

use serde_json::{Value, json};

use crate::{
    config::QueryConfig,
    engine::QueryChange,
    feed::{InputMessage, SourcePlace},
    model::Id,
};

/// Its key is a query's name, and its body is the query's definition as JSON, or
/// [`ControlMessage::REMOVAL`].
#[derive(Debug, Clone)]
pub(crate) struct ControlMessage {
    pub name: Id,
    pub place: SourcePlace,
    pub body: Vec<u8>,
}

impl ControlMessage {
    /// An empty body removes a query too. But a compacted log drops that in the end, and a query of
    /// the config file would then come back.
    pub const REMOVAL: &str = r#"{"removed":true}"#;

    pub fn new(message: &InputMessage<'_>) -> Self {
        Self {
            name: String::from_utf8_lossy(message.key).as_ref().into(),
            place: message.place,
            body: message.payload.to_vec(),
        }
    }

    pub fn change(&self) -> Result<QueryChange, String> {
        if self.body.is_empty() {
            return Ok(QueryChange::Remove(self.name.clone()));
        }
        let mut definition: Value = serde_json::from_slice(&self.body)
            .map_err(|error| format!("it is not JSON: {error}"))?;
        if definition == json!({ "removed": true }) {
            return Ok(QueryChange::Remove(self.name.clone()));
        }
        if let Some(keys) = definition.as_object_mut() {
            let name = keys.entry("name").or_insert(json!(self.name));
            if *name != self.name.as_str() {
                return Err("its `name` is not the message's key".into());
            }
        }
        let query = QueryConfig::from_json(definition).map_err(|error| error.to_string())?;
        Ok(QueryChange::Set(Box::new(query)))
    }
}
