//! What a rule remembers, into and out of a checkpoint and the journal.

use std::collections::BTreeMap;

use super::{AlertState, TargetAlerts, observation::Phase};
use crate::{
    model::{Id, Reason, Record},
    stored::current as stored,
};

impl AlertState {
    pub fn save(&self) -> Vec<(Id, stored::TargetAlerts)> {
        let mut saved = Vec::new();
        for (target, alerts) in &self.by_target {
            let mut phases = Vec::new();
            for (id, phase) in &alerts.phases {
                phases.push((id.clone(), (*phase).into(), alerts.names.get(id).cloned()));
            }
            let TargetAlerts { seq, last_record, .. } = *alerts;
            let target_name = alerts.target_name.clone();
            let departures = alerts.departures.values().map(Into::into).collect();
            saved.push((
                target.clone(),
                stored::TargetAlerts { seq, last_record, target_name, phases, departures },
            ));
        }
        saved
    }

    pub fn restore(saved: Vec<(Id, stored::TargetAlerts)>) -> Self {
        let mut by_target = BTreeMap::new();
        for (target, saved) in saved {
            let stored::TargetAlerts { seq, last_record, target_name, phases, departures } = saved;
            let mut alerts =
                TargetAlerts { seq, last_record, target_name, ..TargetAlerts::default() };
            for (id, phase, name) in phases {
                alerts.names.extend(name.map(|name| (id.clone(), name)));
                alerts.phases.insert(id, phase.into());
            }
            for departure in departures {
                alerts.departures.insert(departure.id.clone(), departure.into());
            }
            by_target.insert(target, alerts);
        }
        Self { by_target, held_since: None }
    }

    pub fn held(&self) -> impl Iterator<Item = &Record> {
        self.by_target.values().flat_map(|alerts| alerts.held.values())
    }

    pub fn restore_held(&mut self, record: Record) {
        self.held_since = self.held_since.max(Some(record.time));
        let alerts = self.by_target.entry(record.target.clone().unwrap_or_default()).or_default();
        alerts.held.insert(condition_id(&record), record);
    }

    /// Takes account of a record that was published, unless it has already.
    pub fn continue_from(&mut self, record: &Record) {
        let alerts = self.by_target.entry(record.target.clone().unwrap_or_default()).or_default();
        if record.seq <= alerts.seq {
            return;
        }
        alerts.seq = record.seq;
        alerts.last_record = Some(record.time);
        let id = condition_id(record);
        alerts.held.remove(&id);
        if record.reason == Reason::Firing {
            let value = record.alert.as_ref().and_then(|alert| alert.value);
            alerts.phases.insert(id, Phase::Firing { since: record.time, value });
        } else {
            alerts.phases.remove(&id);
        }
    }
}

fn condition_id(record: &Record) -> Id {
    record.alert.as_ref().and_then(|alert| alert.id.clone()).unwrap_or_default()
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
