//! What the user should hear about the queries: likely mistakes, and what was not counted.

use super::{Engine, scheduled::ScheduledQuery};
use crate::{
    condition::Condition,
    config::{AlertConfig, QueryConfig},
    model::{Id, same_name},
    query::{LeftOut, describe_missing_field, describe_missing_id},
};

/// What a condition has made of the feed.
struct Judged {
    count: u64,
    matched: u64,
    are_trips: bool,
}

impl Engine {
    /// What the user should know about the queries so far, such as a target that never appeared.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let of_queries = self.queries.iter().flat_map(|scheduled| self.warnings_of(scheduled));
        let shown = self.world.fleet.fields.shown.names().iter();
        let of_input = shown.filter_map(|name| self.warn_of_field(name));
        let of_alerts = self.alerts.iter().filter_map(|rule| self.warn_of_rule(rule));
        of_queries
            .chain(of_input.map(|warning| format!("input.fields: {warning}")))
            .chain(of_alerts)
    }

    /// Those about each query that was added to the running engine, once it has seen as much of the
    /// feed as it takes an object to go stale.
    pub(crate) fn take_warnings_of_added_queries(&mut self) -> Vec<String> {
        let added_by = self.now() - self.world.fleet.stale_after();
        let mut warnings = Vec::new();
        for index in 0..self.queries.len() {
            if self.queries[index].unreviewed_since.take_if(|time| *time <= added_by).is_some() {
                warnings.extend(self.warnings_of(&self.queries[index]));
            }
        }
        warnings
    }

    /// For each query, what it has not counted in this run, and why.
    pub(crate) fn left_out(&self) -> Vec<(Id, LeftOut)> {
        let mut all = Vec::new();
        for scheduled in &self.queries {
            let config = scheduled.config();
            let judged = config.filter.as_ref().and_then(|filter| self.judged(scheduled, filter));
            let filtered = judged.map(|Judged { count, matched, are_trips }| LeftOut {
                count: count - matched,
                noun: if are_trips { ["trip", "trips"] } else { ["fix", "fixes"] },
                why: "by its filter",
            });
            for left_out in filtered.into_iter().chain(scheduled.query.left_out()) {
                if left_out.count > 0 {
                    all.push((config.name.clone(), left_out));
                }
            }
        }
        all
    }

    /// Tells it which fields the feed has, so that a warning can name those that are not kept too.
    pub(crate) fn set_feed_fields(&mut self, names: Vec<String>) {
        self.feed_fields = names;
    }

    /// Notes the objects that the rules name, in order to tell if they never appear.
    pub(super) fn await_objects_of_rules(&mut self) {
        let named = Vec::from_iter(self.alerts.iter().filter_map(|rule| self.object_of(rule)));
        let fleet = &mut self.world.fleet;
        fleet.awaited = named.into_iter().filter(|id| fleet.find(id).is_none()).collect();
    }

    fn warnings_of(&self, scheduled: &ScheduledQuery) -> Vec<String> {
        let config = scheduled.config();
        let mut warnings = Vec::from_iter(scheduled.query.warning(&self.world));
        let conditions = [
            ("where", config.filter.as_ref()),
            ("targets", config.question.settings().target_filter()),
        ];
        for (key, condition) in conditions {
            let Some(condition) = condition else { continue };
            for warning in condition.fields().iter().filter_map(|name| self.warn_of_field(name)) {
                warnings.push(format!("in `{key}`, {warning}"));
            }
            if let Some(Judged { count: 1.., matched: 0, are_trips }) =
                self.judged(scheduled, condition)
            {
                let what = if are_trips { "trip's first fix" } else { "fix" };
                warnings.push(format!("no {what} has matched `{key}`, which is {condition:?}"));
            }
        }
        warnings.into_iter().map(|warning| format!("query {:?}: {warning}", config.name)).collect()
    }

    fn warn_of_field(&self, name: &str) -> Option<String> {
        let store = &self.world.fleet.fields;
        if self.latest_fix().is_none() || !store.has_never_had(name) {
            return None;
        }
        if self.feed_fields.iter().any(|known| same_name(known, name)) {
            return Some(format!("the field {name:?} has always been empty"));
        }
        Some(describe_missing_field(name, &[&self.feed_fields, store.table.columns()].concat()))
    }

    fn warn_of_rule(&self, rule: &AlertConfig) -> Option<String> {
        let fleet = &self.world.fleet;
        let id = self.object_of(rule).filter(|id| fleet.awaited.contains(id))?;
        Some(format!("alert {:?}: {}", rule.name, describe_missing_id(&id, fleet)))
    }

    /// The one object that a rule is about, if there is one.
    fn object_of(&self, rule: &AlertConfig) -> Option<Id> {
        let id = rule.enters.as_ref().or(rule.leaves.as_ref()).filter(|id| **id != "*")?;
        let query: &QueryConfig = self.queries().find(|query| query.name == rule.query)?;
        query.question.settings().lists_objects().then(|| id.clone())
    }

    fn judged(&self, scheduled: &ScheduledQuery, condition: &Condition) -> Option<Judged> {
        let are_trips = scheduled.query.retention().trips;
        let (count, matched) = if are_trips {
            self.world.judged_trips(condition)?
        } else {
            self.world.fleet.subset(condition).map(|subset| (subset.judged, subset.matched))?
        };
        Some(Judged { count, matched, are_trips })
    }
}
