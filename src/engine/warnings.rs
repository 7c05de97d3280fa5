//! What the user should hear about the queries: likely mistakes, and what was not counted.

use super::{Engine, scheduled::ScheduledQuery};
use crate::{
    condition::Condition,
    config::{AlertConfig, QueryConfig},
    fleet::Subset,
    model::{Fields, Id, same_name},
    query::{LeftOut, describe_missing_field, describe_missing_id},
    table::excerpt,
};

/// So many are searched for values that are not numbers, for each condition.
const MOST_OBJECTS_CHECKED: usize = 10_000;

/// What a condition has made of the feed.
struct Judged {
    count: u64,
    matched: u64,
    has_had_a_match: bool,
    are_trips: bool,
}

impl Engine {
    /// What the user should know about the queries so far, such as a target that never appeared.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let of_queries = self.queries.iter().flat_map(|scheduled| self.warnings_of(scheduled));
        let of_alerts = self.alerts.iter().filter_map(|rule| self.warn_of_rule(rule));
        self.warnings_of_input().into_iter().chain(of_queries).chain(of_alerts)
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
            let filtered = judged.map(|Judged { count, matched, are_trips, .. }| LeftOut {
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

    /// Forgets the fixes that the filters have judged, which an earlier run has accounted for.
    pub(crate) fn restart_filter_counts(&mut self) {
        self.world.fleet.restart_subset_counts();
    }

    /// Tells it which fields the feed has, so that a warning can name those that are not kept too.
    pub(crate) fn set_feed_fields(&mut self, names: Vec<String>) {
        self.feed_fields = names;
    }

    /// Notes the objects that the rules name, in order to tell if they never appear.
    pub(super) fn await_objects_of_rules(&mut self) {
        let named = Vec::from_iter(self.alerts.iter().filter_map(|rule| self.object_of(rule)));
        let fleet = &mut self.world.fleet;
        fleet.sightings.awaited = named.into_iter().filter(|id| fleet.find(id).is_none()).collect();
    }

    fn warnings_of_input(&self) -> Vec<String> {
        let fleet = &self.world.fleet;
        let mut warnings = Vec::new();
        for warning in fleet.fields.shown.names().iter().filter_map(|name| self.warn_of_field(name))
        {
            warnings.push(format!("input.fields: {warning}"));
        }
        if let Some(column) = &self.name_column
            && self.warn_of_field(Fields::NAME).is_some()
        {
            let why = describe_missing_field(column, &self.feed_fields);
            warnings.push(format!("input.columns.name: no fix has had a name, as {why}"));
        }
        if !fleet.sightings.has_met_a_listed_object
            && let Some(listed) = fleet.fields.table.ids().min()
            && let Some(seen) = fleet.known().map(|object| fleet.id(object)).min()
        {
            warnings.push(format!(
                "input.objects: none of its ids has appeared in the feed. Its ids are like {}, and the feed's like {}",
                excerpt(listed),
                excerpt(seen)
            ));
        }
        warnings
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
            for name in condition.fields() {
                let Some(warning) = self.warn_of_field(name) else { continue };
                let hint = if same_name(name, "speed") {
                    ". The speed between two fixes is speed()"
                } else if self.feed_fields.iter().any(|known| same_name(known, name)) {
                    ""
                } else {
                    ". Text goes in 'single quotes'"
                };
                warnings.push(format!("in `{key}`, {warning}{hint}"));
            }
            let fleet = &self.world.fleet;
            let mut facts =
                fleet.known().take(MOST_OBJECTS_CHECKED).map(|object| fleet.facts(object));
            if let Some((name, value)) = facts.find_map(|facts| condition.find_non_number(&facts)) {
                warnings.push(format!(
                    "in `{key}`, the field {name:?} is compared with a number, so a value such as {} counts as null",
                    excerpt(value)
                ));
            }
            if let Some(Judged { count: 1.., has_had_a_match: false, are_trips, .. }) =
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
        if let Some(target) = &rule.target
            && let Some(watched) = self.queries.iter().find(|each| each.config().name == rule.query)
            && watched.config().has_members()
            && watched.query.lists().iter().all(|list| list.id != *target)
        {
            let problem = format!("the query {:?} has no target {target:?}", rule.query);
            return Some(format!("alert {:?}: {problem}", rule.name));
        }
        let fleet = &self.world.fleet;
        let id = self.object_of(rule).filter(|id| fleet.sightings.awaited.contains(id))?;
        Some(format!("alert {:?}: {}", rule.name, describe_missing_id(&id, fleet)))
    }

    /// The one object that a rule is about, if there is one.
    fn object_of(&self, rule: &AlertConfig) -> Option<Id> {
        let id = rule.watched_id().filter(|id| **id != "*")?;
        let query: &QueryConfig = self.queries().find(|query| query.name == rule.query)?;
        query.question.settings().lists_objects().then(|| id.clone())
    }

    fn judged(&self, scheduled: &ScheduledQuery, condition: &Condition) -> Option<Judged> {
        let are_trips = scheduled.query.retention().trips;
        if are_trips {
            let (count, matched) = self.world.judged_trips(condition)?;
            return Some(Judged { count, matched, has_had_a_match: matched > 0, are_trips });
        }
        let Subset { judged, matched, has_had_a_match, .. } =
            *self.world.fleet.subset(condition)?;
        Some(Judged { count: judged, matched, has_had_a_match, are_trips })
    }
}
