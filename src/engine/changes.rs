//! Adding, replacing and removing queries and alerts while the engine runs.

use foldhash::HashSet;

use super::{Engine, publisher::Publisher, scheduled::ScheduledQuery};
use crate::{
    config::{AlertConfig, Config, ConfigError, QueryConfig},
    model::{Id, Record, Span},
    query::SavedQueryState,
    stored::current as stored,
};

/// A change to what the engine is asked.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum QueryChange {
    Set(Box<QueryConfig>),
    Remove(Id),
    /// Replaces all the rules.
    Alerts(Vec<AlertConfig>),
}

impl Engine {
    /// Adds a query, or replaces the one of that name. It starts from the history that is held.
    ///
    /// A field that it reads, and that was not kept, is kept from here on.
    ///
    /// Its records go on from the `seq` of the one that it replaces. If that was of another kind or
    /// target, its closing records go to `out` first. On an error, nothing changes.
    pub fn set_query(
        &mut self,
        config: &QueryConfig,
        out: &mut impl Extend<Record>,
    ) -> Result<(), ConfigError> {
        let index = self.index_of(&config.name);
        if index.is_none() && self.queries.len() >= Config::MOST_QUERIES {
            return Err(ConfigError::new("there are already 100,000 queries"));
        }
        config.check_name_against(&self.alerts)?;
        self.check_room_for_fields(config)?;
        let query = config.build(&self.setup)?;
        // Where a query can come from elsewhere, fixes may be on their way to the engine already.
        if self.latest_fix().is_some() || config.is_confined {
            for field in self.fields_not_kept(config) {
                tracing::warn!(
                    "query {:?}: the field {field:?} was not kept. It is from now on, so each object has it from its next fix that gives it",
                    config.name
                );
            }
        }
        let mut inherited = SavedQueryState::default();
        let mut publisher = match index.map(|index| self.queries.remove(index)) {
            Some(old) if old.config().question.is_about_the_same_as(&config.question) => {
                let SavedQueryState { targets, visits, stays, .. } = old.query.save(&self.world);
                inherited = SavedQueryState { targets, visits, stays, ..inherited };
                old.hand_over(&self.world, out)
            }
            Some(old) => old.remove(&self.world, self.now(), out),
            None => self.removed.remove(&config.name).unwrap_or_else(|| Publisher::new(config)),
        };
        publisher.config = config.clone();
        publisher.set_alerts(&self.alerts, self.now());
        let mut scheduled = ScheduledQuery::new(query, publisher);
        if self.latest_fix().is_some() {
            scheduled.wake(self.watermark + Span::MILLISECOND);
            scheduled.unreviewed_since = Some(self.now());
        }
        scheduled.query.resume(&self.world, inherited);
        self.queries.insert(index.unwrap_or(self.queries.len()), scheduled);
        self.fit_world_to_queries();
        Ok(())
    }

    /// Removes a query, which closes each of its sequences with a
    /// [`Reason::Removed`](crate::model::Reason::Removed) record and resolves its alerts. Returns
    /// whether there was one of that name.
    pub fn remove_query(&mut self, name: &str, out: &mut impl Extend<Record>) -> bool {
        let Some(index) = self.index_of(name) else { return false };
        let now = self.now();
        let publisher = self.queries.remove(index).remove(&self.world, now, out);
        self.removed.retain(|_, publisher| !publisher.is_forgotten(now));
        self.removed.insert(name.into(), publisher);
        self.fit_world_to_queries();
        true
    }

    /// Whether a query could be added, files and all.
    pub(crate) fn try_query(&self, config: &QueryConfig) -> Result<(), ConfigError> {
        self.check_room_for_fields(config)?;
        config.build(&self.setup).map(drop)
    }

    /// The standing queries.
    pub fn queries(&self) -> impl Iterator<Item = &QueryConfig> {
        self.queries.iter().map(ScheduledQuery::config)
    }

    /// A record for each alert that is firing.
    pub fn firing(&self) -> impl Iterator<Item = Record> {
        let about_the_feed = self.feed_alert.clone().filter(|_| self.is_feed_alert_firing());
        self.queries.iter().flat_map(|scheduled| scheduled.publisher.firing()).chain(about_the_feed)
    }

    pub(crate) fn apply_change(
        &mut self,
        change: &QueryChange,
        out: &mut impl Extend<Record>,
    ) -> Result<(), ConfigError> {
        match change {
            QueryChange::Set(config) => self.set_query(config, out)?,
            QueryChange::Remove(name) => {
                self.remove_query(name, out);
            }
            QueryChange::Alerts(rules) => {
                self.alerts.clone_from(rules);
                let now = self.now();
                for scheduled in &mut self.queries {
                    scheduled.publisher.set_alerts(rules, now);
                    scheduled.publisher.flush(out);
                }
                self.wake_queries_with_members();
            }
        }
        Ok(())
    }

    /// Makes the queries and alerts the config's.
    pub(crate) fn reconcile(
        &mut self,
        config: &Config,
        out: &mut impl Extend<Record>,
    ) -> Result<(), ConfigError> {
        for change in self.changes_towards(config, |_| false) {
            self.apply_change(&change, out)?;
        }
        Ok(())
    }

    /// What would make the queries and alerts the config's, leaving alone the names `is_exempt`.
    pub(crate) fn changes_towards(
        &self,
        config: &Config,
        is_exempt: impl Fn(&Id) -> bool,
    ) -> Vec<QueryChange> {
        let mut changes = Vec::new();
        let alerts = config.engine_alerts();
        if self.alerts != alerts {
            changes.push(QueryChange::Alerts(alerts));
        }
        // New queries come before removals, so that the history that they need is not let go.
        let running = self.queries.iter().filter(|scheduled| !scheduled.is_unloadable);
        let running: HashSet<_> = running.map(|scheduled| scheduled.config().to_string()).collect();
        for query in &config.queries {
            if !is_exempt(&query.name) && !running.contains(&query.to_string()) {
                changes.push(QueryChange::Set(Box::new(query.clone())));
            }
        }
        let wanted: HashSet<_> = config.queries.iter().map(|query| &query.name).collect();
        for query in self.queries() {
            if !is_exempt(&query.name) && !wanted.contains(&query.name) {
                changes.push(QueryChange::Remove(query.name.clone()));
            }
        }
        changes
    }

    fn index_of(&self, name: &str) -> Option<usize> {
        self.queries().position(|query| query.name == name)
    }
}

impl From<&QueryChange> for stored::QueryChange {
    fn from(change: &QueryChange) -> Self {
        match change {
            QueryChange::Set(query) => {
                Self::Set { config: query.to_string(), is_confined: query.is_confined }
            }
            QueryChange::Remove(name) => Self::Remove(name.clone()),
            QueryChange::Alerts(rules) => {
                Self::Alerts(rules.iter().map(AlertConfig::to_string).collect())
            }
        }
    }
}

impl TryFrom<stored::QueryChange> for QueryChange {
    type Error = ConfigError;

    fn try_from(saved: stored::QueryChange) -> Result<Self, ConfigError> {
        Ok(match saved {
            stored::QueryChange::Set { config, is_confined } => {
                Self::Set(Box::new(QueryConfig { is_confined, ..config.parse()? }))
            }
            stored::QueryChange::Remove(name) => Self::Remove(name),
            stored::QueryChange::Alerts(rules) => {
                Self::Alerts(rules.iter().map(|text| text.parse()).collect::<Result<_, _>>()?)
            }
        })
    }
}
