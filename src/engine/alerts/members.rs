//! A rule on a kind whose lists objects join and leave.
//!
//! It is shown only who has moved. So it keeps a queue of the conditions that time alone changes,
//! which is not saved: a review of every list fills it again.

use super::{
    AlertTracker,
    observation::{ListView, Observation, Phase},
};
use crate::{
    config::Measure,
    engine::member_list::{Movement, member_item},
    model::{Departure, Id, Record, Span, Timestamp},
};

/// Most objects never come back, so an alert of `leaves = "*"` would otherwise fire for ever.
const LEAVING_ALERT_LASTS: Span = Span::from_hours(1);

impl AlertTracker {
    pub fn observe_movements(
        &mut self,
        view: &mut ListView<'_>,
        movements: &[Movement],
        out: &mut Vec<Record>,
    ) {
        if movements.is_empty() || !self.rule.watches_target(&view.label.id) {
            return;
        }
        if self.rule.watched_id().is_none() {
            let entrant = movements.iter().find(|(_, departure)| departure.is_none());
            self.observe_threshold(view, entrant.map(|(id, _)| id), out);
            return;
        }
        for (id, departure) in movements {
            if self.rule.watches_id(id) {
                self.observe_member(view, id, departure.as_ref(), out);
            }
        }
    }

    /// Looks at every condition that the list has or had.
    pub fn review(&mut self, view: &mut ListView<'_>, out: &mut Vec<Record>) {
        if !self.rule.watches_target(&view.label.id) {
            return;
        }
        if self.rule.watched_id().is_none() {
            self.observe_threshold(view, None, out);
            return;
        }
        let members = view.list.members().map(|(id, _)| id);
        let remembered = self.state.by_target.get(&view.label.id);
        let remembered = remembered.into_iter().flat_map(|alerts| alerts.phases.keys());
        let watched = members.chain(remembered).filter(|id| self.rule.watches_id(id));
        let mut ids = Vec::from_iter(watched.cloned());
        ids.sort_unstable();
        ids.dedup();
        for id in ids {
            self.observe_member(view, &id, None, out);
        }
    }

    /// The target and the id of a condition that must be looked at again by `now`.
    pub fn pop_due(&mut self, now: Timestamp) -> Option<(Id, Id)> {
        if self.next_look() > now {
            return None;
        }
        self.looks.pop_first().map(|(_, target, id)| (target, id))
    }

    pub fn next_look(&self) -> Timestamp {
        self.looks.first().map_or(Timestamp::MAX, |(time, ..)| *time)
    }

    pub fn observe_again(&mut self, view: &mut ListView<'_>, id: &Id, out: &mut Vec<Record>) {
        if id.is_empty() {
            self.observe_threshold(view, None, out);
        } else {
            self.observe_member(view, id, None, out);
        }
    }

    /// `entrant` is an id that has just entered.
    fn observe_threshold(
        &mut self,
        view: &mut ListView<'_>,
        entrant: Option<&Id>,
        out: &mut Vec<Record>,
    ) {
        let id = Id::default();
        let is_on_best = self.rule.on == Some(Measure::Best);
        let subject = if is_on_best {
            view.list.oldest().cloned()
        } else {
            entrant.and_then(|id| Some((view.list.since(id)?, id.clone())))
        };
        let item =
            subject.as_ref().map(|(since, id)| member_item(view.fleet, id, *since, view.time));
        let value = if is_on_best {
            item.as_ref().map(|item| item.value)
        } else {
            Some(view.list.len() as f64)
        };
        let observation = Observation {
            value,
            subject: item.as_ref(),
            position: item.as_ref().and_then(|item| item.position),
            ..view.observation(&id)
        };
        let phase = self.apply_rule(&observation, out);
        self.look_again_if_pending(view, &id, phase);
        if let Some((since, _)) = subject.filter(|_| is_on_best) {
            // The longest stay grows by itself, and so passes each threshold at a known time.
            let thresholds = [self.rule.above, self.rule.below, self.rule.clear];
            for seconds in thresholds.into_iter().flatten() {
                let reached = since + Span::from_seconds(seconds);
                self.look_again(view, &id, reached);
                self.look_again(view, &id, reached + Span::MILLISECOND);
            }
        }
    }

    fn observe_member(
        &mut self,
        view: &ListView<'_>,
        id: &Id,
        departure: Option<&Departure>,
        out: &mut Vec<Record>,
    ) {
        let since = view.list.since(id);
        let alerts = self.state.by_target.get(&view.label.id);
        let stored = alerts.and_then(|alerts| alerts.phases.get(id)).copied();
        let is_held_back =
            view.is_held || alerts.is_some_and(|alerts| alerts.held.contains_key(id));
        // The list knows who is in it and since when, so neither needs a phase beforehand.
        let presumed = if self.rule.enters.is_some() {
            since.map(|since| Phase::Pending { since })
        } else {
            departure.map(|_| Phase::Armed)
        };
        if stored.is_none() && presumed.is_none() {
            return;
        }
        let can_expire = self.rule.leaves.as_deref() == Some("*");
        let has_expired = can_expire
            && !is_held_back
            && matches!(stored, Some(Phase::Firing { since, .. })
                if next_expiry(since, view.time - Span::MILLISECOND) == view.time);
        let item = since.map(|since| member_item(view.fleet, id, since, view.time));
        let observation = Observation {
            is_listed: since.is_some(),
            value: item.as_ref().map(|item| item.value),
            subject: item.as_ref(),
            position: item.as_ref().and_then(|item| item.position),
            departure,
            presumed,
            has_expired,
            ..view.observation(id)
        };
        let phase = self.apply_rule(&observation, out);
        self.look_again_if_pending(view, id, phase);
        if let Some(Phase::Firing { since, .. }) = phase.filter(|_| can_expire) {
            self.look_again(view, id, next_expiry(since, view.time));
        }
    }

    fn look_again_if_pending(&mut self, view: &ListView<'_>, id: &Id, phase: Option<Phase>) {
        if let Some(Phase::Pending { since }) = phase {
            self.look_again(view, id, since + self.rule.patience);
        }
    }

    fn look_again(&mut self, view: &ListView<'_>, id: &Id, time: Timestamp) {
        if time > view.time {
            self.looks.insert((time, view.label.id.clone(), id.clone()));
        }
    }
}

/// The first time after `now` at which an alert that has fired `since` may expire. One that an
/// outage has held back gets another round, so that it is not gone before anyone has heard of it.
fn next_expiry(since: Timestamp, now: Timestamp) -> Timestamp {
    let rounds = ((now - since) / LEAVING_ALERT_LASTS).max(0) + 1;
    since + LEAVING_ALERT_LASTS * rounds
}
