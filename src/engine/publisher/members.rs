//! Turns the changes of a [`Roster`] into records. The work follows the changes, and not the
//! length or the number of the lists.

use foldhash::HashSet;

use super::Publisher;
use crate::{
    engine::{
        alerts::ListView,
        member_list::{Movement, departure, member_item},
    },
    fleet::Fleet,
    model::{Cause, Id, Reason, Record, Timestamp},
    query::{ListLabel, MemberChange, Roster},
};

/// The instant that is being published.
#[derive(Clone, Copy)]
struct Moment<'a> {
    time: Timestamp,
    fleet: &'a Fleet,
    /// Whether `end` records follow, and so carry the changes.
    is_end: bool,
}

impl Publisher {
    pub(super) fn follow_roster(&mut self, time: Timestamp, fleet: &Fleet, roster: &mut Roster) {
        let moment = Moment { time, fleet, is_end: false };
        self.take_changes(moment, roster);
        while self.withheld_lists.first().is_some_and(|(allowed, _)| *allowed <= time) {
            let target = self.withheld_lists.pop_first().map(|(_, target)| target);
            if let Some(list) = target.and_then(|target| roster.find(&target)) {
                self.publish_change_if_due(moment, &roster.lists[list as usize]);
            }
        }
        if let Some((allowed, _)) = self.withheld_lists.first() {
            self.deadlines.add_pending(*allowed);
        }
        if let Some(interval) = self.config.heartbeat {
            if time.floor(interval) == time {
                self.publish_heartbeats(moment, roster);
            }
            self.deadlines.heartbeat = time.floor(interval) + interval;
        }
        self.wake_alerts(moment, roster);
    }

    pub(super) fn conclude_roster(&mut self, time: Timestamp, fleet: &Fleet, roster: &mut Roster) {
        let moment = Moment { time, fleet, is_end: true };
        self.take_changes(moment, roster);
        for label in &roster.lists {
            let list = self.member_lists.get(&label.id);
            let has_news = list.is_some_and(|list| list.len() > 0 || list.has_unpublished());
            if has_news || label.id.is_empty() {
                self.publish_list(moment, label, Reason::End);
            }
        }
    }

    /// Drops every member, and gives each list that has had a record a `removed` one.
    pub(super) fn close_lists(&mut self, time: Timestamp, fleet: &Fleet) {
        let moment = Moment { time, fleet, is_end: false };
        for label in self.labels_of_lists(|_| true) {
            self.drop_members(moment, &label, &HashSet::default());
            if self.sequences.contains_key(&label.id) {
                self.publish_list(moment, &label, Reason::Removed);
                self.mark_withdrawn(time, label.id);
            }
        }
        self.member_lists.clear();
        self.withheld_lists.clear();
    }

    fn take_changes(&mut self, moment: Moment<'_>, roster: &mut Roster) {
        roster.changes.sort_unstable_by(|a, b| (a.list, &a.id).cmp(&(b.list, &b.id)));
        let is_whole = std::mem::take(&mut roster.is_whole);
        if std::mem::take(&mut self.needs_review) || is_whole {
            self.review(moment, roster, is_whole);
        } else {
            for changes in roster.changes.chunk_by(|a, b| a.list == b.list) {
                let label = &roster.lists[changes[0].list as usize];
                let movements = self.apply(moment, label, changes);
                self.publish_change_if_due(moment, label);
                self.show_alerts(moment, label, &movements, false);
            }
        }
        roster.changes.clear();
    }

    /// Goes through every list, because the query, the rules or what was published may have changed.
    fn review(&mut self, moment: Moment<'_>, roster: &Roster, is_whole: bool) {
        for label in self.labels_of_lists(|target| roster.find(target).is_none()) {
            self.retire_list(moment, &label);
        }
        let mut rest = &roster.changes[..];
        for (place, label) in (0..).zip(&roster.lists) {
            let (changes, later) =
                rest.split_at(rest.partition_point(|change| change.list == place));
            rest = later;
            let mut movements = self.apply(moment, label, changes);
            if is_whole {
                let named = changes.iter().map(|change| &change.id).collect();
                movements.extend(self.drop_members(moment, label, &named));
            }
            self.publish_change_if_due(moment, label);
            self.show_alerts(moment, label, &movements, true);
        }
        for tracker in &mut self.alerts {
            let is_gone = |target: &Id| roster.find(target).is_none();
            tracker.resolve_where(is_gone, moment.time, &mut self.records);
        }
    }

    /// Empties the list of a zone that is gone. Its `seq` is kept, in case the zone comes back.
    fn retire_list(&mut self, moment: Moment<'_>, label: &ListLabel) {
        let movements = self.drop_members(moment, label, &HashSet::default());
        if self.member_lists[&label.id].has_unpublished() {
            self.publish_list(moment, label, Reason::Change);
        }
        self.show_alerts(moment, label, &movements, false);
        self.member_lists.remove(&label.id);
        if let Some(sequence) = self.sequences.get_mut(&label.id) {
            sequence.withdrawn = Some(moment.time);
        }
    }

    /// In order of id, with the names that they were last published under.
    fn labels_of_lists(&self, is_wanted: impl Fn(&Id) -> bool) -> Vec<ListLabel> {
        let mut labels = Vec::new();
        for id in self.member_lists.keys().filter(|id| is_wanted(id)) {
            let name = self.sequences.get(id).and_then(|sequence| sequence.target_name.clone());
            labels.push(ListLabel { id: id.clone(), name });
        }
        labels.sort_unstable_by(|a, b| a.id.cmp(&b.id));
        labels
    }

    /// Returns the movements, if there are rules to show them to.
    fn apply(
        &mut self,
        Moment { time, fleet, .. }: Moment<'_>,
        label: &ListLabel,
        changes: &[MemberChange],
    ) -> Vec<Movement> {
        let mut movements = Vec::new();
        if changes.is_empty() {
            return movements;
        }
        let has_rules = !self.alerts.is_empty();
        let list = self.member_lists.entry(label.id.clone()).or_default();
        for MemberChange { id, since, cause, .. } in changes {
            let departure = cause.map(|cause| departure(fleet, id, *since, time, cause));
            let movement = has_rules.then(|| (id.clone(), departure.clone()));
            let has_moved = match departure {
                Some(departure) => list.leave(departure),
                None => list.enter(id, *since),
            };
            movements.extend(movement.filter(|_| has_moved));
        }
        movements
    }

    /// Drops all but the `kept` ones, as edited out.
    fn drop_members(
        &mut self,
        moment: Moment<'_>,
        label: &ListLabel,
        kept: &HashSet<&Id>,
    ) -> Vec<Movement> {
        let Some(list) = self.member_lists.get(&label.id) else { return Vec::new() };
        let mut changes = Vec::new();
        for (id, since) in list.members().filter(|(id, _)| !kept.contains(id)) {
            changes.push(MemberChange {
                list: 0,
                id: id.clone(),
                since,
                cause: Some(Cause::Edited),
            });
        }
        changes.sort_unstable_by(|a, b| a.id.cmp(&b.id));
        self.apply(moment, label, &changes)
    }

    fn publish_change_if_due(&mut self, moment: Moment<'_>, label: &ListLabel) {
        let has_changed =
            self.member_lists.get(&label.id).is_some_and(|list| list.has_unpublished());
        if moment.is_end || !has_changed {
            return;
        }
        let last_change = self.sequences.get(&label.id).map(|sequence| sequence.last_change);
        let allowed = last_change.unwrap_or(Timestamp::MIN) + self.config.min_interval;
        if moment.time < allowed {
            self.withheld_lists.insert((allowed, label.id.clone()));
        } else {
            self.publish_list(moment, label, Reason::Change);
        }
    }

    fn publish_heartbeats(&mut self, moment: Moment<'_>, roster: &Roster) {
        for label in &roster.lists {
            // A heartbeat would show a withheld change under the wrong reason.
            let is_withheld =
                self.member_lists.get(&label.id).is_some_and(|list| list.has_unpublished());
            let last_change = self.sequences.get(&label.id).map(|sequence| sequence.last_change);
            let is_just_listed = !self.config.lists_changes() && last_change == Some(moment.time);
            if !is_withheld && !is_just_listed {
                self.publish_list(moment, label, Reason::Heartbeat);
            }
        }
    }

    fn publish_list(
        &mut self,
        Moment { time, fleet, .. }: Moment<'_>,
        label: &ListLabel,
        reason: Reason,
    ) {
        let mut record =
            Record::empty(self.config.name.clone(), self.config.question.kind(), time, reason);
        record.target = Some(label.id.clone()).filter(|id| !id.is_empty());
        record.target_name.clone_from(&label.name);
        let list = self.member_lists.entry(label.id.clone()).or_default();
        record.total = Some(list.len() as f64);
        for (id, departure) in list.take_unpublished() {
            match departure {
                Some(departure) => {
                    record.left.push(id);
                    record.departures.push(departure);
                }
                None => record.entered.push(id),
            }
        }
        if reason == Reason::Change && self.config.lists_changes() {
            record.partial = true;
            record.count = Some(list.len() as u64);
            let item = |id| member_item(fleet, id, list.since(id).unwrap_or(time), time);
            record.items = record.entered.iter().map(item).collect();
        } else {
            let members = list.members_by_id().into_iter();
            record.items = members.map(|(id, since)| member_item(fleet, id, since, time)).collect();
        }
        let sequence = self.sequence(time, &label.id);
        sequence.withdrawn = None;
        sequence.target_name.clone_from(&label.name);
        sequence.number(&mut record);
        self.records.push(record);
    }

    /// With `is_review`, the rules look at every member, and not only at those that moved.
    fn show_alerts(
        &mut self,
        moment: Moment<'_>,
        label: &ListLabel,
        movements: &[Movement],
        is_review: bool,
    ) {
        if self.alerts.is_empty() {
            return;
        }
        if self.are_alerts_paused {
            self.needs_review = true;
            return;
        }
        let Moment { time, fleet, .. } = moment;
        let is_held = self.is_held_after_releases(time);
        let mut empty = Default::default();
        let list = self.member_lists.get_mut(&label.id).unwrap_or(&mut empty);
        let mut view = ListView { time, fleet, label, list, is_held };
        for tracker in &mut self.alerts {
            tracker.observe_movements(&mut view, movements, &mut self.records);
            if is_review {
                tracker.review(&mut view, &mut self.records);
            }
        }
    }

    /// Shows the rules the conditions that time alone has changed.
    fn wake_alerts(&mut self, Moment { time, fleet, .. }: Moment<'_>, roster: &Roster) {
        if self.alerts.is_empty() {
            return;
        }
        if self.are_alerts_paused {
            self.needs_review = true;
            return;
        }
        let is_held = self.is_held_after_releases(time);
        for tracker in &mut self.alerts {
            while let Some((target, id)) = tracker.pop_due(time) {
                let Some(place) = roster.find(&target) else { continue };
                let mut empty = Default::default();
                let list = self.member_lists.get_mut(&target).unwrap_or(&mut empty);
                let label = &roster.lists[place as usize];
                let mut view = ListView { time, fleet, label, list, is_held };
                tracker.observe_again(&mut view, &id, &mut self.records);
            }
            self.deadlines.add_pending(tracker.next_look());
        }
    }
}
