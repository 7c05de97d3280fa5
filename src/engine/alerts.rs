//! One alert rule, watching one query.
//!
//! It sees the answer at every evaluation, not only when a record goes out, since values move while
//! the list of ids stays the same.

mod members;
mod observation;
mod save;

use std::collections::{BTreeMap, BTreeSet};

pub(super) use self::observation::ListView;
use self::observation::{Observation, Phase, is_firing};
use crate::{
    config::{AlertConfig, Measure, QueryConfig},
    model::{Alert, Cause, Departure, Id, Kind, Reason, Record, Timestamp},
    query::{Best, Trigger},
};

/// A rule's sequence of records for one target.
#[derive(Debug, Default)]
struct TargetAlerts {
    seq: u64,
    last_record: Option<Timestamp>,
    /// By the id that the condition is about; the empty id for a threshold.
    phases: BTreeMap<Id, Phase>,
    /// What the target and those ids were last called, for when they are no longer listed.
    target_name: Option<String>,
    names: BTreeMap<Id, String>,
    /// How those ids left a zone or a status.
    departures: BTreeMap<Id, Departure>,
    /// By the same ids, the changes that wait for the end of an outage, not yet numbered.
    held: BTreeMap<Id, Record>,
}

/// What a rule remembers.
#[derive(Debug, Default)]
pub(super) struct AlertState {
    /// The empty id stands for a query that has no target.
    by_target: BTreeMap<Id, TargetAlerts>,
    /// A time within the outage that the held records wait for, if there may be any.
    pub held_since: Option<Timestamp>,
}

#[derive(Debug)]
pub(super) struct AlertTracker {
    pub rule: AlertConfig,
    pub state: AlertState,
    /// Whether it fires at once during an outage. Its end is held all the same.
    fires_in_outages: bool,
    /// Whether only a fix can list a member, so that what fixes do to the list is no effect of an outage.
    trusts_movements: bool,
    best: Best,
    /// When to look again at which target and id, for a kind that has members.
    looks: BTreeSet<(Timestamp, Id, Id)>,
}

impl AlertTracker {
    pub fn new(rule: &AlertConfig, query: &QueryConfig, state: AlertState) -> Self {
        let mut tracker = Self {
            rule: rule.clone(),
            state,
            fires_in_outages: false,
            trusts_movements: false,
            best: Best::First,
            looks: BTreeSet::new(),
        };
        tracker.set_query(query);
        tracker
    }

    pub fn set_query(&mut self, query: &QueryConfig) {
        let is_on_best = self.rule.measure(query.question.kind()) == Measure::Best;
        let trigger = match self.rule {
            AlertConfig { enters: Some(_), .. } => Some(Trigger::Entry),
            AlertConfig { above: Some(_), .. } if !is_on_best => Some(Trigger::Growth),
            AlertConfig { below: Some(_), .. } if is_on_best => Some(Trigger::Fall),
            _ => None,
        };
        let settings = query.question.settings();
        self.best = settings.best().unwrap_or(query.question.kind().description().best);
        self.fires_in_outages = trigger.is_some_and(|trigger| settings.needs_presence(trigger));
        self.trusts_movements = query.has_members() && settings.needs_presence(Trigger::Entry);
    }

    /// Applies the rule to an answer. Returns when it must see the answer again, even if that stays
    /// the same.
    pub fn observe(&mut self, answer: &Record, is_held: bool, out: &mut Vec<Record>) -> Timestamp {
        let target = answer.target.clone().unwrap_or_default();
        let mut next_look = Timestamp::MAX;
        if !self.rule.watches_target(&target) {
            return next_look;
        }
        for id in watched_ids(&self.rule, answer, self.state.by_target.get(&target)) {
            let item = answer.items.iter().find(|item| item.id == id);
            let value = if id.is_empty() {
                measure(&self.rule, answer, self.best)
            } else {
                item.map(|item| item.value)
            };
            let observation = Observation {
                target_name: answer.target_name.as_deref(),
                is_listed: item.is_some(),
                value,
                subject: if id.is_empty() { answer.items.first() } else { item },
                centre: answer.centre,
                position: answer.position,
                ..Observation::of_nothing(answer.time, is_held, &target, &id)
            };
            if let Some(Phase::Pending { since }) = self.apply_rule(&observation, out) {
                next_look = next_look.min(since + self.rule.patience);
            }
        }
        next_look
    }

    /// Moves one condition on, and returns its new phase.
    fn apply_rule(&mut self, seen: &Observation<'_>, out: &mut Vec<Record>) -> Option<Phase> {
        let Observation { time, target, id, value, .. } = *seen;
        let alerts = self.state.by_target.entry(target.clone()).or_default();
        alerts.take_note_of(seen);
        let before = alerts.phases.get(id).copied();
        // An alert whose end is held is still firing for those who were told of it, so it needs
        // neither `for` nor its threshold again.
        let held_end = alerts.held.get(id).filter(|held| held.reason == Reason::Resolved);
        let as_told = held_end.map(|held| Phase::Firing { since: held.time, value });
        let after = seen.next_phase(&self.rule, as_told.or(before));
        if is_firing(before) != is_firing(after) {
            let reason = if is_firing(after) { Reason::Firing } else { Reason::Resolved };
            let mut record = alerts.record(&self.rule, target, id, time, reason, value);
            record.items.extend(seen.subject.cloned());
            record.centre = seen.centre;
            record.position = seen.position.or(record.position);
            let has_gone = alerts.departures.get(id).is_some_and(|left| left.cause != Cause::Lost);
            let is_certain = (self.fires_in_outages && reason == Reason::Firing)
                || (self.trusts_movements && (seen.is_listed || has_gone));
            let is_held = seen.is_held && !is_certain;
            alerts.announce(id, record, is_held, out);
            if is_held {
                self.state.held_since.get_or_insert(time);
            }
        }
        if let Some(phase) = after {
            alerts.phases.insert(id.clone(), phase);
        } else {
            alerts.phases.remove(id);
            alerts.names.remove(id);
            alerts.departures.remove(id);
        }
        if alerts.seq == 0 && alerts.phases.is_empty() {
            self.state.by_target.remove(target);
        }
        after
    }

    /// Resolves whatever fires for a target that is gone.
    pub fn resolve(&mut self, target: &Id, now: Timestamp, is_held: bool, out: &mut Vec<Record>) {
        if let Some(alerts) = self.state.by_target.get_mut(target) {
            alerts.resolve(&self.rule, target, now, is_held, out);
            if !alerts.held.is_empty() {
                self.state.held_since.get_or_insert(now);
            }
        }
    }

    pub fn resolve_all(&mut self, now: Timestamp, out: &mut Vec<Record>) {
        self.resolve_where(|_| true, now, out);
        self.release(now, out);
    }

    pub fn resolve_where(
        &mut self,
        is_gone: impl Fn(&Id) -> bool,
        now: Timestamp,
        out: &mut Vec<Record>,
    ) {
        for (target, alerts) in &mut self.state.by_target {
            if is_gone(target) {
                alerts.resolve(&self.rule, target, now, false, out);
            }
        }
    }

    /// Publishes the records that are held, with this time.
    pub fn release(&mut self, time: Timestamp, out: &mut Vec<Record>) {
        if self.state.held_since.take().is_some() {
            for alerts in self.state.by_target.values_mut() {
                for record in std::mem::take(&mut alerts.held).into_values() {
                    out.push(alerts.number(Record { time, ..record }));
                }
            }
        }
    }

    pub fn forget(&mut self, target: &Id) {
        if self.state.by_target.get(target).is_some_and(|alerts| alerts.held.is_empty()) {
            self.state.by_target.remove(target);
        }
    }

    /// A record for each condition that has been published as firing.
    pub fn firing(&self) -> Vec<Record> {
        let mut records = Vec::new();
        for (target, alerts) in &self.state.by_target {
            for (id, phase) in alerts.phases.iter().filter(|(id, _)| !alerts.held.contains_key(*id))
            {
                if let Phase::Firing { since, value } = *phase {
                    let record =
                        alerts.record(&self.rule, target, id, since, Reason::Firing, value);
                    records.push(Record { seq: alerts.seq, ..record });
                }
            }
            for held in alerts.held.values().filter(|held| held.reason == Reason::Resolved) {
                records.push(Record { seq: alerts.seq, reason: Reason::Firing, ..held.clone() });
            }
        }
        records
    }
}

impl TargetAlerts {
    /// Keeps what a later record will need to say.
    fn take_note_of(&mut self, seen: &Observation<'_>) {
        if seen.target_name.is_some() && seen.target_name != self.target_name.as_deref() {
            self.target_name = seen.target_name.map(Into::into);
        }
        let listed_name =
            seen.subject.filter(|_| seen.is_listed).and_then(|item| item.name.as_ref());
        if let Some(name) = listed_name.or(seen.departure.and_then(|left| left.name.as_ref()))
            && self.names.get(seen.id) != Some(name)
        {
            self.names.insert(seen.id.clone(), name.clone());
        }
        if let Some(departure) = seen.departure {
            self.departures.insert(seen.id.clone(), departure.clone());
        } else if seen.is_listed {
            self.departures.remove(seen.id);
        }
    }

    fn resolve(
        &mut self,
        rule: &AlertConfig,
        target: &Id,
        now: Timestamp,
        is_held: bool,
        out: &mut Vec<Record>,
    ) {
        for (id, phase) in std::mem::take(&mut self.phases) {
            if let Phase::Firing { .. } = phase {
                let record = self.record(rule, target, &id, now, Reason::Resolved, None);
                self.announce(&id, record, is_held, out);
            }
        }
        self.names.clear();
        self.departures.clear();
    }

    /// Publishes or holds a change of one condition, unless it undoes one that is held.
    fn announce(&mut self, id: &Id, record: Record, is_held: bool, out: &mut Vec<Record>) {
        if self.held.remove(id).is_some() {
            return;
        }
        if is_held {
            self.held.insert(id.clone(), record);
        } else {
            out.push(self.number(record));
        }
    }

    fn record(
        &self,
        rule: &AlertConfig,
        target: &Id,
        id: &Id,
        time: Timestamp,
        reason: Reason,
        value: Option<f64>,
    ) -> Record {
        let unless_empty = |id: &Id| Some(id.clone()).filter(|id| !id.is_empty());
        let condition = match (rule.above, rule.below) {
            (Some(above), _) => format!("above {above}"),
            (_, Some(below)) => format!("below {below}"),
            _ if rule.enters.is_some() => format!("{id} enters"),
            _ => format!("{id} leaves"),
        };
        let departure = self.departures.get(id);
        let alert = Alert {
            id: unless_empty(id),
            name: self.names.get(id).cloned(),
            value,
            seconds: departure.map(|departure| departure.seconds),
            cause: departure.map(|departure| departure.cause),
            ..Alert::new(rule.query.clone(), condition)
        };
        Record {
            position: departure.and_then(|departure| departure.position),
            target: unless_empty(target),
            target_name: self.target_name.clone(),
            alert: Some(Box::new(alert)),
            ..Record::empty(rule.name.clone(), Kind::Alert, time, reason)
        }
    }

    /// Makes a record the next of this sequence, whose times never go back.
    fn number(&mut self, record: Record) -> Record {
        let time = self.last_record.map_or(record.time, |last| last.max(record.time));
        self.seq += 1;
        self.last_record = Some(time);
        Record { seq: self.seq, time, ..record }
    }
}

/// The ids whose conditions may have changed, in order. A threshold has the empty id.
fn watched_ids(rule: &AlertConfig, answer: &Record, alerts: Option<&TargetAlerts>) -> Vec<Id> {
    let id = rule.watched_id().cloned().unwrap_or_default();
    if id != "*" {
        return vec![id];
    }
    let remembered = alerts.into_iter().flat_map(|alerts| alerts.phases.keys());
    let mut ids = Vec::from_iter(answer.ids().chain(remembered).cloned());
    ids.sort_unstable();
    ids.dedup();
    ids
}

fn measure(rule: &AlertConfig, answer: &Record, best: Best) -> Option<f64> {
    let mut values = answer.items.iter().map(|item| item.value);
    match rule.measure(answer.kind) {
        Measure::Total => Some(answer.total.unwrap_or_default()),
        Measure::Count => Some(answer.items.len() as f64),
        Measure::Best => match best {
            Best::First => values.next(),
            Best::Largest => values.reduce(f64::max),
            Best::Smallest => values.reduce(f64::min),
        },
    }
}
