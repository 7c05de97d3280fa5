//! Changing some of a query's zones, sites, routes or candidates, and leaving the rest.

use serde::Deserialize;
use serde_json::{Value, json};

use super::{ConfigError, QueryConfig};
use crate::model::Id;

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Amendment {
    /// Entries that join the query's list, or replace those with their ids.
    pub add: Vec<Value>,
    pub remove: Vec<Id>,
}

impl Amendment {
    /// The query with these entries in its `add` and `remove`, in place of any with the same ids.
    pub fn apply_to(self, query: &QueryConfig) -> Result<QueryConfig, ConfigError> {
        let removed = Vec::from_iter(self.remove.iter().map(|id| json!(id)));
        let is_amended =
            |id: &Value| self.add.iter().any(|new| new["id"] == *id) || removed.contains(id);
        let mut definition = json!(query);
        let mut all_added = definition["add"].as_array().cloned().unwrap_or_default();
        let mut all_removed = definition["remove"].as_array().cloned().unwrap_or_default();
        all_added.retain(|entry| !is_amended(&entry["id"]));
        all_removed.retain(|id| !is_amended(id));
        all_added.extend(self.add);
        all_removed.extend(removed);
        definition["add"] = all_added.into();
        definition["remove"] = all_removed.into();
        QueryConfig::from_json(definition)
    }
}
