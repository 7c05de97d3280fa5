//! What a rule is shown of one condition, and what it makes of that.

use crate::{
    config::AlertConfig,
    engine::member_list::MemberList,
    fleet::Fleet,
    model::{Departure, Id, Item, Position, Timestamp},
    query::ListLabel,
};

/// Where one condition stands. A condition that does not hold has no phase, unless it is `Armed`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Phase {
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

pub(super) struct Observation<'a> {
    pub time: Timestamp,
    /// Whether alerts are being held for an outage.
    pub is_held: bool,
    /// Empty for a query that has none.
    pub target: &'a Id,
    pub target_name: Option<&'a str>,
    /// Empty for a threshold.
    pub id: &'a Id,
    pub is_listed: bool,
    /// The measure, or the id's value.
    pub value: Option<f64>,
    /// The item for an alert's record to carry.
    pub subject: Option<&'a Item>,
    pub centre: Option<Position>,
    pub position: Option<Position>,
    /// With which the id has just left.
    pub departure: Option<&'a Departure>,
    /// The phase to go on from, if the condition has none.
    pub presumed: Option<Phase>,
    /// Whether the condition ends, though it still holds.
    pub has_expired: bool,
}

/// One zone or status, at one instant.
pub(in crate::engine) struct ListView<'a> {
    pub time: Timestamp,
    pub fleet: &'a Fleet,
    pub label: &'a ListLabel,
    pub list: &'a mut MemberList,
    pub is_held: bool,
}

impl<'a> ListView<'a> {
    pub(super) fn observation(&self, id: &'a Id) -> Observation<'a> {
        Observation {
            target_name: self.label.name.as_deref(),
            ..Observation::of_nothing(self.time, self.is_held, &self.label.id, id)
        }
    }
}

impl<'a> Observation<'a> {
    pub fn of_nothing(time: Timestamp, is_held: bool, target: &'a Id, id: &'a Id) -> Self {
        Self {
            time,
            is_held,
            target,
            target_name: None,
            id,
            is_listed: false,
            value: None,
            subject: None,
            centre: None,
            position: None,
            departure: None,
            presumed: None,
            has_expired: false,
        }
    }

    pub fn next_phase(&self, rule: &AlertConfig, before: Option<Phase>) -> Option<Phase> {
        let Self { time: now, is_listed, value, .. } = *self;
        let before = before.or(self.presumed);
        let clear = rule.clear.filter(|_| is_firing(before));
        let holds = if let Some(above) = rule.above {
            value.is_some_and(|value| value > clear.unwrap_or(above))
        } else if let Some(below) = rule.below {
            value.is_some_and(|value| value < clear.unwrap_or(below))
        } else if rule.enters.is_some() {
            is_listed
        } else {
            !is_listed && before.is_some()
        };
        if !holds || self.has_expired {
            return (rule.leaves.is_some() && is_listed).then_some(Phase::Armed);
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
}

pub(super) fn is_firing(phase: Option<Phase>) -> bool {
    matches!(phase, Some(Phase::Firing { .. }))
}
