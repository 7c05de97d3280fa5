use serde::{Deserialize, Serialize};

use super::{AlertConfig, ConfigError};
use crate::{
    condition::Condition,
    model::{Fix, Id, Invalid, Span, ensure},
    query::{Query, Question, Setup},
    table::ReferenceFiles,
};

/// One `[[query]]` table: a question, a name, and how its answers are published.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct QueryConfig {
    /// The name in its records.
    pub name: Id,
    /// `kind`, and that kind's keys.
    #[serde(flatten)]
    pub question: Question,
    /// `where`: the condition that a fix must meet for its object or its trip to count.
    #[serde(rename = "where", skip_serializing_if = "Option::is_none")]
    pub filter: Option<Condition>,
    /// What the items of a `change` record are. By default, the changes for `zones` and `status`,
    /// and all of them for the other kinds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub list: Option<List>,
    /// Publish the current values at each multiple of this, even if nothing changed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub heartbeat: Option<Span>,
    /// Merge changes that come closer together than this. The latest always goes out.
    pub min_interval: Span,
    /// Whether it came over the network, so that its paths must stay inside `input.data_dir`.
    #[serde(skip)]
    pub(crate) is_confined: bool,
}

/// What the items of a `change` record are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum List {
    /// The whole answer.
    All,
    /// Only those that entered. A change of order alone publishes nothing.
    Changes,
}

impl QueryConfig {
    /// A query that publishes every change and no heartbeats.
    pub fn new(name: impl Into<Id>, question: impl Into<Question>) -> Self {
        Self {
            name: name.into(),
            question: question.into(),
            filter: None,
            list: None,
            heartbeat: None,
            min_interval: Span::ZERO,
            is_confined: false,
        }
    }

    pub(crate) fn lists_changes(&self) -> bool {
        match self.list {
            Some(list) => list == List::Changes,
            None => self.has_members(),
        }
    }

    pub(crate) fn has_members(&self) -> bool {
        self.question.kind().description().has_members
    }

    /// The fields that its conditions read. One may come twice.
    pub(crate) fn fields(&self) -> impl Iterator<Item = &String> {
        let own = self.question.settings().target_filter();
        self.filter.iter().chain(own).flat_map(Condition::fields)
    }

    pub(super) fn check(&self, setup: &Setup) -> Result<(), Invalid> {
        let named = (1..=Fix::LONGEST_ID).contains(&self.name.len());
        ensure(named, "name", "must be 1 to 256 bytes long")?;
        let heartbeat = self.heartbeat.is_none_or(|heartbeat| heartbeat > Span::ZERO);
        ensure(heartbeat, "heartbeat", "must be above 0")?;
        ensure(self.min_interval >= Span::ZERO, "min_interval", "must be 0 or more")?;
        let can_filter = self.filter.is_none() || self.question.settings().reads_the_feed();
        ensure(can_filter, "where", "cannot be used, since this query reads no fixes")?;
        if let Some(problem) = self.question.settings().needs_filter() {
            ensure(self.filter.is_some(), "where", problem)?;
        }
        self.question.settings().check(setup)
    }

    /// Queries and alerts share the `query` field of records, and so one set of names.
    pub(crate) fn check_name_against(&self, alerts: &[AlertConfig]) -> Result<(), ConfigError> {
        if alerts.iter().any(|alert| alert.name == self.name) {
            return Err(ConfigError::new(format!("{:?} is the name of an alert", self.name)));
        }
        Ok(())
    }

    pub(crate) fn build(&self, setup: &Setup) -> Result<Box<dyn Query>, ConfigError> {
        let setup = &self.confine(setup);
        let built =
            self.check(setup).and_then(|()| self.question.settings().build(&self.name, setup));
        built.map_err(|invalid| ConfigError::in_list("query", &self.name, invalid))
    }

    /// The setup, with only the files that this query may read.
    pub(super) fn confine(&self, setup: &Setup) -> Setup {
        let is_confined = self.is_confined || setup.files.is_confined;
        Setup { files: ReferenceFiles { is_confined, ..setup.files.clone() }, ..setup.clone() }
    }
}
