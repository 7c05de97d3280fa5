//! The targets of `"*"`, of which a tick wakes only those whose rankings may have changed.
//!
//! A target that [rests](Rest) is woken by a change of its own or of a member, by a
//! fix within its circle, or by an alarm. Any other sets its alarm for the next tick.

use std::collections::BTreeMap;

use rayon::prelude::*;
use smallvec::SmallVec;

use super::{
    Algorithm,
    circles::Circles,
    sparse::Rest,
    target::{NearestAnswer, TargetState},
    units::{OPEN, Tick},
    view::TargetView,
};
use crate::{
    fleet::{Members, ObjectId, SearchArea},
    model::{Id, Span, Timestamp},
    query::{Interest, Outlet},
};

/// Ranking fewer targets than this saves less time than moving them to another core costs.
const PARALLEL_TARGETS: usize = 256;
/// A target that rests is so quick to rank that this many count as one.
const RESTING_PER_TARGET: usize = 16;

struct Target {
    id: Id,
    object: ObjectId,
    state: TargetState,
    circle: Option<SearchArea>,
    /// The members under which it is in [`Everyone::listed_by`].
    registered: SmallVec<[ObjectId; 4]>,
    /// When it is to be ranked again, and when the outlet is to see it again.
    alarm: Tick,
    reminder: Tick,
}

/// Targets by a tick. An entry counts only if its target still has that tick.
#[derive(Default)]
struct Calendar(BTreeMap<Tick, Vec<ObjectId>>);

impl Calendar {
    /// `current` is the target's own note of its tick.
    fn set(&mut self, target: ObjectId, current: &mut Tick, tick: Tick) {
        if std::mem::replace(current, tick) != tick && tick < OPEN {
            self.0.entry(tick).or_default().push(target);
        }
    }

    fn take_until(&mut self, now: Tick) -> Vec<ObjectId> {
        let mut due = Vec::new();
        while let Some(first) = self.0.first_entry().filter(|first| *first.key() <= now) {
            due.append(&mut first.remove());
        }
        due
    }
}

/// Invariant: `slots` and `targets` have the same targets. One has a circle, and is in `listed_by`,
/// exactly while it rests.
#[derive(Default)]
pub(super) struct Everyone {
    /// In order of id, so that records come out in one order.
    slots: BTreeMap<Id, ObjectId>,
    /// This and the next two are indexed by the fleet's slots.
    targets: Vec<Option<Box<Target>>>,
    listed_by: Vec<SmallVec<[ObjectId; 4]>>,
    is_awake: Vec<bool>,
    /// Those that were woken at the latest tick.
    awake: Vec<ObjectId>,
    circles: Circles,
    alarms: Calendar,
    reminders: Calendar,
}

impl Everyone {
    pub fn ids(&self) -> impl Iterator<Item = &Id> {
        self.slots.keys()
    }

    /// Each target with its state, in order of id.
    pub fn iter(&self) -> impl Iterator<Item = (&Id, &TargetState)> {
        self.slots.iter().map(|(id, object)| (id, &self.target(*object).state))
    }

    /// Brings every ranking to the tick of `view`, whose own target is not used. Returns the ids, in
    /// order, that are no longer `wanted` as targets.
    pub fn update(
        &mut self,
        view: &TargetView<'_>,
        algorithm: Algorithm,
        wanted: Members<'_>,
        saw_previous_tick: bool,
    ) -> Vec<Id> {
        let capacity = view.fleet.capacity();
        self.targets.resize_with(capacity, || None);
        self.listed_by.resize_with(capacity, SmallVec::new);
        self.is_awake.resize(capacity, false);
        for object in self.awake.drain(..) {
            self.is_awake[object.index()] = false;
        }
        let mut gone = Vec::new();
        if saw_previous_tick {
            for object in view.changes() {
                self.review(view, wanted, object, &mut gone);
                for index in 0..self.listed_by[object.index()].len() {
                    self.wake(self.listed_by[object.index()][index]);
                }
            }
            self.meet_newcomers(view);
        } else {
            for target in self.targets.iter_mut().flatten() {
                target.state = TargetState::default();
            }
            for object in (0..capacity).map(ObjectId::from_index) {
                self.review(view, wanted, object, &mut gone);
            }
        }
        for object in self.alarms.take_until(view.now) {
            if self.targets[object.index()].as_ref().is_some_and(|own| own.alarm <= view.now) {
                self.wake(object);
            }
        }
        self.rank_awake(view, algorithm);
        gone.sort_unstable();
        gone
    }

    /// Shows the outlet those answers that it has an interest in, or has asked to see by now.
    pub fn offer(&mut self, view: &TargetView<'_>, interest: Interest, outlet: &mut dyn Outlet) {
        let mut shown = self.reminders.take_until(view.now);
        if interest == Interest::Everything {
            shown = self.slots.values().copied().collect();
        } else {
            let find = |object: &ObjectId| self.targets[object.index()].as_ref();
            shown.retain(|object| find(object).is_some_and(|own| own.reminder <= view.now));
            let is_news = |own: &&Target| interest == Interest::Values || !own.state.is_as_before;
            let awake = self.awake.iter().filter_map(|object| find(object).map(Box::as_ref));
            shown.extend(awake.filter(is_news).map(|own| own.object));
            shown.sort_by_cached_key(|object| &self.target(*object).id);
            shown.dedup();
        }
        let rules = view.rules;
        for object in shown {
            let Some(Target { id, state, reminder, .. }) =
                self.targets[object.index()].as_deref_mut()
            else {
                continue;
            };
            let answer = NearestAnswer { fleet: view.fleet, target: Some(id), fixed: None, state };
            let next_look = outlet.offer(rules.time(view.now), &answer);
            let tick = if next_look > *Timestamp::VALID.end() {
                OPEN
            } else {
                view.now.max(rules.tick(next_look - Span::MILLISECOND)) + 1
            };
            self.reminders.set(object, reminder, tick);
        }
    }

    fn target(&self, object: ObjectId) -> &Target {
        self.targets[object.index()].as_ref().expect("only targets are looked up")
    }

    fn wake(&mut self, object: ObjectId) {
        if !std::mem::replace(&mut self.is_awake[object.index()], true) {
            self.awake.push(object);
        }
    }

    /// Makes a slot's object a target if it is wanted, and wakes it. Any other target there is gone.
    fn review(
        &mut self,
        view: &TargetView<'_>,
        wanted: Members<'_>,
        object: ObjectId,
        gone: &mut Vec<Id>,
    ) {
        let id = wanted.contains(object).then(|| view.fleet.id(object));
        if let Some(mut old) = self.targets[object.index()].take_if(|own| Some(&own.id) != id) {
            old.state.rest = None;
            self.register(view, &mut old);
            // The id may have come back in another slot.
            if self.slots.get(&old.id) == Some(&object) {
                self.slots.remove(&old.id);
            }
            gone.push(old.id);
        }
        let Some(id) = id else { return };
        self.targets[object.index()].get_or_insert_with(|| {
            self.slots.insert(id.clone(), object);
            let (state, registered) = (TargetState::default(), SmallVec::new());
            Box::new(Target {
                id: id.clone(),
                object,
                state,
                circle: None,
                registered,
                alarm: OPEN,
                reminder: OPEN,
            })
        });
        self.wake(object);
    }

    /// Shows each fix of this tick to the resting targets in whose circles it is.
    fn meet_newcomers(&mut self, view: &TargetView<'_>) {
        let mut around = Vec::new();
        for object in view.changes().filter(|object| view.members.contains(*object)) {
            around.clear();
            self.circles.around(view.fleet.point(object), &mut around);
            for &near in &around {
                let view = view.seen_from(near);
                // A target that has moved searches anyway, and a member's fix has woken its targets.
                if view.target_moved() || self.listed_by[object.index()].contains(&near) {
                    continue;
                }
                if let Some(Target { state, alarm, .. }) = self.targets[near.index()].as_deref_mut()
                    && let Some(rest) = &mut state.rest
                {
                    rest.meet(&view, object);
                    self.alarms.set(near, alarm, rest.due());
                }
            }
        }
    }

    fn rank_awake(&mut self, view: &TargetView<'_>, algorithm: Algorithm) {
        let take = |object: &ObjectId| self.targets[object.index()].take();
        let mut targets = Vec::from_iter(self.awake.iter().filter_map(take));
        let resting = targets.iter().filter(|target| target.state.rest.is_some()).count();
        let rank = |target: &mut Box<Target>| {
            target.state.update_or_rest(&view.seen_from(target.object), algorithm);
        };
        if targets.len() - resting + resting / RESTING_PER_TARGET >= PARALLEL_TARGETS {
            targets.par_iter_mut().for_each(rank);
        } else {
            targets.iter_mut().for_each(rank);
        }
        for mut target in targets {
            self.register(view, &mut target);
            let object = target.object;
            let due = target.state.rest.as_ref().map_or(view.now + 1, Rest::due);
            self.alarms.set(object, &mut target.alarm, due);
            self.targets[object.index()] = Some(target);
        }
    }

    /// Makes its circle and its entries in `listed_by` those of its rest, if it has one.
    fn register(&mut self, view: &TargetView<'_>, target: &mut Target) {
        let Target { object, state, registered, .. } = target;
        let circle = state.rest.as_ref().map(|rest| view.seen_from(*object).area(rest.cover()));
        if circle != target.circle {
            target.circle = circle;
            match circle {
                Some(circle) => self.circles.place(*object, circle),
                None => self.circles.remove(*object),
            }
        }
        let members = || state.listed().filter(|_| state.rest.is_some());
        if members().eq(registered.iter().copied()) {
            return;
        }
        for member in registered.drain(..) {
            self.listed_by[member.index()].retain(|other| other != object);
        }
        registered.extend(members());
        for member in members() {
            self.listed_by[member.index()].push(*object);
        }
    }
}
