//! Changing some of a query's zones, sites, routes or candidates, and leaving the rest.

use serde::Deserialize;
use serde_json::{Value, json};

use super::{ConfigError, QueryConfig};
use crate::{model::Id, query::Setup};

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Amendment {
    /// Entries that join the query's list, or replace those with their ids.
    pub add: Vec<Value>,
    pub remove: Vec<Id>,
}

impl Amendment {
    /// The query with these entries in its `add` and `remove`, in place of any with the same ids.
    /// With a setup, it reads the query's own list to refuse an id that is not there to remove.
    pub fn apply_to(
        self,
        query: &QueryConfig,
        setup: Option<&Setup>,
    ) -> Result<QueryConfig, ConfigError> {
        let setup = setup.filter(|_| !self.remove.is_empty());
        let listed =
            setup.and_then(|setup| query.question.settings().listed_ids(&query.confine(setup)));
        let may_be_listed = |id: &Id| listed.as_ref().is_none_or(|listed| listed.contains(id));
        let removed = Vec::from_iter(self.remove.iter().map(|id| json!(id)));
        let is_amended =
            |id: &Value| self.add.iter().any(|new| new["id"] == *id) || removed.contains(id);
        let mut definition = json!(query);
        let mut all_added = definition["add"].as_array().cloned().unwrap_or_default();
        let mut all_removed = definition["remove"].as_array().cloned().unwrap_or_default();
        let was_added = |id: &Id| all_added.iter().any(|entry| entry["id"] == id.as_str());
        if let Some(id) = self.remove.iter().find(|id| !may_be_listed(id) && !was_added(id)) {
            return Err(ConfigError::new(format!("{:?} has no {id:?} to remove", query.name)));
        }
        all_added.retain(|entry| !is_amended(&entry["id"]));
        all_removed.retain(|id| !is_amended(id));
        all_added.extend(self.add);
        // What was only added leaves no trace, or short-lived zones would grow the definition for ever.
        all_removed.extend(self.remove.iter().filter(|id| may_be_listed(id)).map(|id| json!(id)));
        definition["add"] = all_added.into();
        definition["remove"] = all_removed.into();
        QueryConfig::from_json(definition)
    }
}
