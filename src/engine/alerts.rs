//! One alert rule, watching one query.
//!
//! It sees the answer at every evaluation, not only when a record goes out, since values move while
//! the list of ids stays the same.

use std::collections::BTreeMap;

use crate::{
    config::{AlertConfig, Measure},
    model::{Alert, Id, Item, Kind, Reason, Record, Timestamp},
    query::Best,
    stored::current as stored,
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
}

/// What a rule remembers.
#[derive(Debug, Default)]
pub(super) struct AlertState {
    /// The empty id stands for a query that has no target.
    by_target: BTreeMap<Id, TargetAlerts>,
}

#[derive(Debug)]
pub(super) struct AlertTracker {
    pub rule: AlertConfig,
    pub state: AlertState,
}

impl AlertTracker {
    /// Applies the rule to an answer. Returns when it must see the answer again, even if that stays
    /// the same.
    pub fn observe(&mut self, answer: &Record, out: &mut Vec<Record>) -> Timestamp {
        let rule = &self.rule;
        let target = answer.target.clone().unwrap_or_default();
        let alerts = self.state.by_target.entry(target.clone()).or_default();
        let mut next_look = Timestamp::MAX;
        for id in watched_ids(rule, answer, alerts) {
            let item = answer.items.iter().find(|item| item.id == id);
            let value =
                if id.is_empty() { measure(rule, answer) } else { item.map(|item| item.value) };
            let before = alerts.phases.get(&id).copied();
            let after = next_phase(rule, before, answer.time, item, value);
            if let Some(Phase::Pending { since }) = after {
                next_look = next_look.min(since + rule.patience);
            }
            if is_firing(before) != is_firing(after) {
                let reason = if is_firing(after) { Reason::Firing } else { Reason::Resolved };
                let mut record = alert_record(rule, &target, &id, answer.time, reason, value);
                let subject = if id.is_empty() { answer.items.first() } else { item };
                record.items.extend(subject.cloned());
                record.centre = answer.centre;
                record.position = answer.position;
                out.push(alerts.number(record));
            }
            match after {
                Some(phase) => alerts.phases.insert(id, phase),
                None => alerts.phases.remove(&id),
            };
        }
        if alerts.seq == 0 && alerts.phases.is_empty() {
            self.state.by_target.remove(&target);
        }
        next_look
    }

    /// Resolves whatever fires for a target that is gone.
    pub fn resolve(&mut self, target: &Id, now: Timestamp, out: &mut Vec<Record>) {
        if let Some(alerts) = self.state.by_target.get_mut(target) {
            alerts.resolve(&self.rule, target, now, out);
        }
    }

    pub fn resolve_all(&mut self, now: Timestamp, out: &mut Vec<Record>) {
        for (target, alerts) in &mut self.state.by_target {
            alerts.resolve(&self.rule, target, now, out);
        }
    }

    pub fn forget(&mut self, target: &Id) {
        self.state.by_target.remove(target);
    }

    /// A record for each condition that is firing.
    pub fn firing(&self) -> Vec<Record> {
        let mut records = Vec::new();
        for (target, alerts) in &self.state.by_target {
            for (id, phase) in &alerts.phases {
                if let Phase::Firing { since, value } = *phase {
                    let record = alert_record(&self.rule, target, id, since, Reason::Firing, value);
                    records.push(Record { seq: alerts.seq, ..record });
                }
            }
        }
        records
    }
}

impl TargetAlerts {
    fn resolve(&mut self, rule: &AlertConfig, target: &Id, now: Timestamp, out: &mut Vec<Record>) {
        for (id, phase) in std::mem::take(&mut self.phases) {
            if let Phase::Firing { .. } = phase {
                out.push(self.number(alert_record(rule, target, &id, now, Reason::Resolved, None)));
            }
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

fn measure(rule: &AlertConfig, answer: &Record) -> Option<f64> {
    let description = answer.kind.description();
    let default = if description.total.is_some() { Measure::Total } else { Measure::Best };
    let mut values = answer.items.iter().map(|item| item.value);
    match rule.on.unwrap_or(default) {
        Measure::Total => Some(answer.total.unwrap_or_default()),
        Measure::Count => Some(answer.items.len() as f64),
        Measure::Best => match description.best {
            Best::First => values.next(),
            Best::Largest => values.reduce(f64::max),
            Best::Smallest => values.reduce(f64::min),
        },
    }
}

fn alert_record(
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
    let alert = Alert { query: rule.query.clone(), condition, id: unless_empty(id), value };
    Record {
        target: unless_empty(target),
        alert: Some(Box::new(alert)),
        ..Record::empty(rule.name.clone(), Kind::Alert, time, reason)
    }
}

impl AlertState {
    pub fn save(&self) -> Vec<(Id, stored::TargetAlerts)> {
        let mut saved = Vec::new();
        for (target, &TargetAlerts { seq, last_record, ref phases }) in &self.by_target {
            let phases = phases.iter().map(|(id, phase)| (id.clone(), (*phase).into())).collect();
            saved.push((target.clone(), stored::TargetAlerts { seq, last_record, phases }));
        }
        saved
    }

    pub fn restore(saved: Vec<(Id, stored::TargetAlerts)>) -> Self {
        let mut by_target = BTreeMap::new();
        for (target, stored::TargetAlerts { seq, last_record, phases }) in saved {
            let phases = phases.into_iter().map(|(id, phase)| (id, phase.into())).collect();
            by_target.insert(target, TargetAlerts { seq, last_record, phases });
        }
        Self { by_target }
    }
}

impl From<Phase> for stored::AlertPhase {
    fn from(phase: Phase) -> Self {
        match phase {
            Phase::Armed => Self::Armed,
            Phase::Pending { since } => Self::Pending { since },
            Phase::Firing { since, value } => Self::Firing { since, value },
        }
    }
}

impl From<stored::AlertPhase> for Phase {
    fn from(phase: stored::AlertPhase) -> Self {
        match phase {
            stored::AlertPhase::Armed => Self::Armed,
            stored::AlertPhase::Pending { since } => Self::Pending { since },
            stored::AlertPhase::Firing { since, value } => Self::Firing { since, value },
        }
    }
}
