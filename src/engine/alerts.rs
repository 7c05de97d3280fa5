//! One alert rule, watching one query.
//!
//! It sees the answer at every evaluation, not only when a record goes out, since values move while
//! the list of ids stays the same.

mod save;

use std::collections::BTreeMap;

use crate::{
    config::{AlertConfig, Measure, QueryConfig},
    model::{Alert, Id, Item, Kind, Reason, Record, Timestamp},
    query::{Best, Trigger},
};

/// Where one condition stands. A condition that does not hold has no phase, unless it is `Armed`.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Phase {
    /// For `leaves`: the id is listed, so its absence will count.
    Armed,
    /// It holds, but not yet for as long as the rule's `for`.
    Pending {
        since: Timestamp,
    },
    Firing {
        since: Timestamp,
        value: Option<f64>,
    },
}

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
    best: Best,
}

impl AlertTracker {
    pub fn new(rule: &AlertConfig, query: &QueryConfig, state: AlertState) -> Self {
        let mut tracker =
            Self { rule: rule.clone(), state, fires_in_outages: false, best: Best::First };
        tracker.set_query(query);
        tracker
    }

    pub fn set_query(&mut self, query: &QueryConfig) {
        let is_on_best = measure_of(&self.rule, query.question.kind()) == Measure::Best;
        let trigger = match self.rule {
            AlertConfig { enters: Some(_), .. } => Some(Trigger::Entry),
            AlertConfig { above: Some(_), .. } if !is_on_best => Some(Trigger::Growth),
            AlertConfig { below: Some(_), .. } if is_on_best => Some(Trigger::Fall),
            _ => None,
        };
        let settings = query.question.settings();
        self.best = settings.best().unwrap_or(query.question.kind().description().best);
        self.fires_in_outages = trigger.is_some_and(|trigger| settings.needs_presence(trigger));
    }

    /// Applies the rule to an answer. Returns when it must see the answer again, even if that stays
    /// the same.
    pub fn observe(&mut self, answer: &Record, is_held: bool, out: &mut Vec<Record>) -> Timestamp {
        let rule = &self.rule;
        let target = answer.target.clone().unwrap_or_default();
        let alerts = self.state.by_target.entry(target.clone()).or_default();
        if answer.target_name.is_some() {
            alerts.target_name.clone_from(&answer.target_name);
        }
        let mut next_look = Timestamp::MAX;
        for id in watched_ids(rule, answer, alerts) {
            let item = answer.items.iter().find(|item| item.id == id);
            let value = if id.is_empty() {
                measure(rule, answer, self.best)
            } else {
                item.map(|item| item.value)
            };
            if let Some(name) = item.and_then(|item| item.name.as_ref())
                && alerts.names.get(&id) != Some(name)
            {
                alerts.names.insert(id.clone(), name.clone());
            }
            let before = alerts.phases.get(&id).copied();
            // An alert whose end is held is still firing for those who were told of it, so it needs
            // neither `for` nor its threshold again.
            let held_end = alerts.held.get(&id).filter(|held| held.reason == Reason::Resolved);
            let as_told = held_end.map(|held| Phase::Firing { since: held.time, value });
            let after = next_phase(rule, as_told.or(before), answer.time, item, value);
            if let Some(Phase::Pending { since }) = after {
                next_look = next_look.min(since + rule.patience);
            }
            if is_firing(before) != is_firing(after) {
                let reason = if is_firing(after) { Reason::Firing } else { Reason::Resolved };
                let mut record = alerts.record(rule, &target, &id, answer.time, reason, value);
                let subject = if id.is_empty() { answer.items.first() } else { item };
                record.items.extend(subject.cloned());
                record.centre = answer.centre;
                record.position = answer.position;
                let is_held = is_held && !(self.fires_in_outages && reason == Reason::Firing);
                alerts.announce(&id, record, is_held, out);
                if is_held {
                    self.state.held_since.get_or_insert(answer.time);
                }
            }
            if let Some(phase) = after {
                alerts.phases.insert(id, phase);
            } else {
                alerts.phases.remove(&id);
                alerts.names.remove(&id);
            }
        }
        if alerts.seq == 0 && alerts.phases.is_empty() {
            self.state.by_target.remove(&target);
        }
        next_look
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
        for (target, alerts) in &mut self.state.by_target {
            alerts.resolve(&self.rule, target, now, false, out);
        }
        self.release(now, out);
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
        let name = self.names.get(id).cloned();
        let alert =
            Alert { query: rule.query.clone(), condition, id: unless_empty(id), name, value };
        Record {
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
fn watched_ids(rule: &AlertConfig, answer: &Record, alerts: &TargetAlerts) -> Vec<Id> {
    let id = rule.enters.clone().or(rule.leaves.clone()).unwrap_or_default();
    if id != "*" {
        return vec![id];
    }
    let mut ids = Vec::from_iter(answer.ids().chain(alerts.phases.keys()).cloned());
    ids.sort_unstable();
    ids.dedup();
    ids
}

fn is_firing(phase: Option<Phase>) -> bool {
    matches!(phase, Some(Phase::Firing { .. }))
}

/// `item` is that of the condition's id, if the answer lists it.
fn next_phase(
    rule: &AlertConfig,
    before: Option<Phase>,
    now: Timestamp,
    item: Option<&Item>,
    value: Option<f64>,
) -> Option<Phase> {
    let clear = rule.clear.filter(|_| is_firing(before));
    let holds = if let Some(above) = rule.above {
        value.is_some_and(|value| value > clear.unwrap_or(above))
    } else if let Some(below) = rule.below {
        value.is_some_and(|value| value < clear.unwrap_or(below))
    } else if rule.enters.is_some() {
        item.is_some()
    } else {
        item.is_none() && before.is_some()
    };
    if !holds {
        return (rule.leaves.is_some() && item.is_some()).then_some(Phase::Armed);
    }
    let since = match before {
        Some(Phase::Firing { .. }) => return before,
        Some(Phase::Pending { since }) => since,
        Some(Phase::Armed) | None => now,
    };
    if now >= since + rule.patience {
        Some(Phase::Firing { since: now, value })
    } else {
        Some(Phase::Pending { since })
    }
}

fn measure_of(rule: &AlertConfig, kind: Kind) -> Measure {
    let has_total = kind.description().total.is_some();
    rule.on.unwrap_or(if has_total { Measure::Total } else { Measure::Best })
}

fn measure(rule: &AlertConfig, answer: &Record, best: Best) -> Option<f64> {
    let mut values = answer.items.iter().map(|item| item.value);
    match measure_of(rule, answer.kind) {
        Measure::Total => Some(answer.total.unwrap_or_default()),
        Measure::Count => Some(answer.items.len() as f64),
        Measure::Best => match best {
            Best::First => values.next(),
            Best::Largest => values.reduce(f64::max),
            Best::Smallest => values.reduce(f64::min),
        },
    }
}
