//! One alert rule, watching one query.
//!
//! It sees the answer at every evaluation, not only when a record goes out, since values move while
//! the list of ids stays the same.

use std::{collections::BTreeMap, ops::Bound};

use serde::{Deserialize, Serialize};

use crate::{
    config::{AlertConfig, Measure},
    model::{Alert, Id, Item, Kind, Reason, Record, Timestamp},
};

/// Where one condition stands. With none of these, it does not hold.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Phase {
    /// For `leaves`: the id is listed.
    Armed,
    Pending {
        since: Timestamp,
    },
    Firing {
        since: Timestamp,
        value: Option<f64>,
    },
}

/// The conditions for one target, by the id that each is about; the empty id for a threshold.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Watch {
    seq: u64,
    last_record: Option<Timestamp>,
    phases: BTreeMap<Id, Phase>,
}

/// By target; the empty id for a query that has none.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct AlarmFacts(BTreeMap<Id, Watch>);

#[derive(Debug)]
pub(super) struct Alarm {
    pub rule: AlertConfig,
    pub facts: AlarmFacts,
}

impl Alarm {
    /// Judges an answer. Returns when it must be judged again, even if it stays the same.
    pub fn observe(&mut self, answer: &Record, out: &mut Vec<Record>) -> Timestamp {
        let (rule, target) = (&self.rule, answer.target.clone().unwrap_or_default());
        let watch = self.facts.0.entry(target.clone()).or_default();
        let mut ids: Vec<Id> = match rule.enters.as_ref().or(rule.leaves.as_ref()) {
            Some(id) if *id == "*" => answer.ids().chain(watch.phases.keys()).cloned().collect(),
            id => vec![id.cloned().unwrap_or_default()],
        };
        ids.sort_unstable();
        ids.dedup();
        let mut next = Timestamp::MAX;
        for id in ids {
            let (before, item) =
                (watch.phases.get(&id).copied(), answer.items.iter().find(|item| item.id == id));
            let was_firing = matches!(before, Some(Phase::Firing { .. }));
            let value =
                if id.is_empty() { measure(rule, answer) } else { item.map(|item| item.value) };
            let limit = |threshold| rule.clear.filter(|_| was_firing).unwrap_or(threshold);
            let holds = match (rule.above, rule.below) {
                (Some(above), _) => value.is_some_and(|value| value > limit(above)),
                (_, Some(below)) => value.is_some_and(|value| value < limit(below)),
                _ if rule.enters.is_some() => item.is_some(),
                _ => item.is_none() && before.is_some(),
            };
            let since =
                if let Some(Phase::Pending { since }) = before { since } else { answer.time };
            let after = match holds {
                true if was_firing => before,
                true if answer.time >= since + rule.patience => {
                    Some(Phase::Firing { since: answer.time, value })
                }
                true => Some(Phase::Pending { since }),
                false => (rule.leaves.is_some() && item.is_some()).then_some(Phase::Armed),
            };
            if let Some(Phase::Pending { since }) = after {
                next = next.min(since + rule.patience);
            }
            if was_firing != matches!(after, Some(Phase::Firing { .. })) {
                let reason = if was_firing { Reason::Resolved } else { Reason::Firing };
                let record = watch.publish(record(rule, &target, &id, answer.time, reason, value));
                let subject = if id.is_empty() { answer.items.first() } else { item };
                out.push(Record {
                    items: Vec::from_iter(subject.cloned()),
                    centre: answer.centre,
                    position: answer.position,
                    ..record
                });
            }
            match after {
                Some(phase) => watch.phases.insert(id, phase),
                None => watch.phases.remove(&id),
            };
        }
        if watch.seq == 0 && watch.phases.is_empty() {
            self.facts.0.remove(&target);
        }
        next
    }

    /// Resolves whatever fires for a target that is gone, or for all of them.
    pub fn resolve(&mut self, only: Option<&Id>, now: Timestamp, out: &mut Vec<Record>) {
        let range = only.map_or((Bound::Unbounded, Bound::Unbounded), |id| {
            (Bound::Included(id), Bound::Included(id))
        });
        for (target, watch) in self.facts.0.range_mut::<Id, _>(range) {
            for (id, phase) in std::mem::take(&mut watch.phases) {
                if let Phase::Firing { .. } = phase {
                    out.push(watch.publish(record(
                        &self.rule,
                        target,
                        &id,
                        now,
                        Reason::Resolved,
                        None,
                    )));
                }
            }
        }
    }

    pub fn forget(&mut self, target: &Id) {
        self.facts.0.remove(target);
    }

    /// A record for each condition that is firing.
    pub fn firing(&self) -> impl Iterator<Item = Record> {
        self.facts.0.iter().flat_map(move |(target, watch)| {
            watch.phases.iter().filter_map(move |(id, phase)| match *phase {
                Phase::Firing { since, value } => Some(Record {
                    seq: watch.seq,
                    ..record(&self.rule, target, id, since, Reason::Firing, value)
                }),
                _ => None,
            })
        })
    }
}

impl Watch {
    fn publish(&mut self, record: Record) -> Record {
        self.seq += 1;
        self.last_record = self.last_record.max(Some(record.time));
        Record { seq: self.seq, time: self.last_record.unwrap_or(record.time), ..record }
    }
}

fn measure(rule: &AlertConfig, answer: &Record) -> Option<f64> {
    let values = || answer.items.iter().map(|item: &Item| item.value);
    match rule.on.unwrap_or(if answer.kind.has_total() { Measure::Total } else { Measure::Best }) {
        Measure::Total => Some(answer.total.unwrap_or_default()),
        Measure::Best if answer.kind == Kind::Hotspot => values().reduce(f64::max),
        Measure::Best if answer.kind == Kind::Outliers => values().reduce(f64::min),
        Measure::Best => values().next(),
        Measure::Count => Some(answer.items.len() as f64),
    }
}

fn record(
    rule: &AlertConfig,
    target: &Id,
    id: &Id,
    time: Timestamp,
    reason: Reason,
    value: Option<f64>,
) -> Record {
    let some = |id: &Id| Some(id.clone()).filter(|id| !id.is_empty());
    let condition = match (rule.above, rule.below) {
        (Some(above), _) => format!("above {above}"),
        (_, Some(below)) => format!("below {below}"),
        _ => format!("{id} {}", if rule.enters.is_some() { "enters" } else { "leaves" }),
    };
    let alert = Alert { query: rule.query.clone(), condition, id: some(id), value };
    Record {
        target: some(target),
        alert: Some(Box::new(alert)),
        ..Record::empty(rule.name.clone(), Kind::Alert, time, reason)
    }
}
