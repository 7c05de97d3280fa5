//! The query itself: one [`Tracker`] for each target, and their rankings as answers.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::{
    Algorithm, Nearest, Tracker,
    auto::Auto,
    bsl::Bsl,
    hrz::Hrz,
    view::{Mm, Rules, Tick, View, metres},
    xtr::Xtr,
};
use crate::{
    fleet::{Fleet, ObjectId, Retention},
    model::{Id, Item, Point, Position, Record, Span, Timestamp},
    query::{Answer, Outlet, PARALLEL_FROM, Query, SavedQueryState, World},
};

enum Targets {
    One {
        id: Id,
        watch: Watch,
        appeared: bool,
    },
    Fixed {
        position: Position,
        watch: Watch,
    },
    /// The live objects, in order of id so that records come out in one order.
    Everyone(BTreeMap<Id, (ObjectId, Watch)>),
}

pub(super) struct NearestQuery {
    rules: Rules,
    algorithm: Algorithm,
    targets: Targets,
    last_tick: Option<Tick>,
    /// The targets of `"*"` at the last tick before a checkpoint.
    inherited: Vec<Id>,
}

/// The state for one target.
#[derive(Default)]
struct Watch {
    /// The tracker, and the last tick that it saw.
    tracker: Option<(Box<dyn Tracker>, Tick)>,
    /// The target, while it is live.
    object: Option<ObjectId>,
    members: Vec<(Mm, ObjectId)>,
    /// Whether the same objects were members at the tick before.
    is_as_before: bool,
}

impl Watch {
    fn update(&mut self, view: &View<'_>, algorithm: Algorithm) {
        (self.object, self.is_as_before) = (view.target, false);
        // No one can share more history with the target than the target has.
        if view.rules.overlap > 0 && !view.target_existed_at(view.now - view.rules.overlap) {
            return self.members.clear();
        }
        let unbroken = self.tracker.take().filter(|(_, last)| last + 1 == view.now);
        let is_unbroken = unbroken.is_some();
        let mut tracker = match (unbroken, algorithm) {
            (Some((tracker, _)), _) => tracker,
            (_, Algorithm::Auto) => Box::new(Auto::new(view)),
            (_, Algorithm::Bsl) => Box::new(Bsl::new(view)),
            (_, Algorithm::Xtr) => Box::new(Xtr::new(view)),
            (_, Algorithm::Hrz) => Box::new(Hrz::new(view)),
        };
        let members = tracker.rank(view).members();
        self.is_as_before =
            is_unbroken && members.iter().map(|m| m.1).eq(self.members.iter().map(|m| m.1));
        members.clone_into(&mut self.members);
        self.tracker = Some((tracker, view.now));
    }
}

impl NearestQuery {
    pub fn new(settings: &Nearest) -> Self {
        let watch = Watch::default();
        let targets = match &settings.target {
            Some(id) if *id == "*" => Targets::Everyone(BTreeMap::new()),
            Some(id) => Targets::One { id: id.clone(), watch, appeared: false },
            None => Targets::Fixed { position: settings.at.unwrap_or_default(), watch },
        };
        let (rules, algorithm) = (Rules::new(settings), settings.algorithm);
        Self { rules, algorithm, targets, last_tick: None, inherited: Vec::new() }
    }

    /// Brings every ranking to the tick at `time`, and tells of the targets of `"*"` that are gone.
    fn update(&mut self, world: &World, time: Timestamp, mut gone: impl FnMut(&Id)) {
        let (fleet, rules, algorithm) = (&world.fleet, &self.rules, self.algorithm);
        let now = rules.tick(time);
        let from = |target, centre: Point| View { fleet, rules, now, target, centre };
        let from_object = |target| from(Some(target), fleet.point(target));
        match &mut self.targets {
            Targets::One { id, watch, appeared } => {
                let known = fleet.find_again(id, watch.object);
                *appeared |= known.is_some();
                match known.filter(|target| fleet.is_live(*target)) {
                    Some(target) => watch.update(&from_object(target), algorithm),
                    None => *watch = Watch::default(),
                }
            }
            Targets::Fixed { position, watch } => {
                watch.update(&from(None, world.space.project(*position)), algorithm);
            }
            Targets::Everyone(watches) => {
                self.inherited
                    .drain(..)
                    .filter(|id| find_live(fleet, id).is_none())
                    .for_each(|id| gone(&id));
                watches.retain(|id, (target, _)| {
                    let live = fleet.is_live(*target) && fleet.id(*target) == id;
                    if !live {
                        gone(id);
                    }
                    live
                });
                if watches.len() < fleet.live_count() {
                    let mut enrol = |target| {
                        let fresh = || (target, Watch::default());
                        watches.entry(fleet.id(target).clone()).or_insert_with(fresh);
                    };
                    match self.last_tick {
                        Some(last) if last + 1 == now => (fleet.changes_since(rules.time(last)))
                            .filter(|(_, object)| fleet.is_live(*object))
                            .for_each(|(_, object)| enrol(object)),
                        _ => fleet.live().for_each(enrol),
                    }
                }
                let update = |(target, watch): &mut (ObjectId, Watch)| {
                    watch.update(&from_object(*target), algorithm)
                };
                if watches.len() >= PARALLEL_FROM {
                    watches.par_iter_mut().for_each(|(_, entry)| update(entry));
                } else {
                    watches.values_mut().for_each(update);
                }
            }
        }
        self.last_tick = Some(now);
    }

    /// Calls `show` with each target's answer.
    fn answers(&self, fleet: &Fleet, mut show: impl FnMut(&dyn Answer)) {
        let mut show = |target, fixed, watch| show(&Neighbours { fleet, target, fixed, watch });
        match &self.targets {
            Targets::One { id, watch, .. } => show(Some(id), None, watch),
            Targets::Fixed { position, watch } => show(None, Some(*position), watch),
            Targets::Everyone(watches) => {
                watches.iter().for_each(|(id, (_, watch))| show(Some(id), None, watch));
            }
        }
    }
}

impl Query for NearestQuery {
    fn cadence(&self) -> Span {
        self.rules.step
    }

    fn retention(&self) -> Retention {
        let everyone = matches!(self.targets, Targets::Everyone(_));
        let auto = self.algorithm == Algorithm::Auto;
        Retention {
            // A mean reads the tick that has just left the window. The rest makes sure that a
            // slot is not reused while a tracker still holds anything about its last object.
            history: self.rules.step * (self.rules.depth + 3),
            changes: self.rules.step,
            searches: if everyone { usize::MAX } else { 1 } * usize::from(auto),
            ..Retention::default()
        }
    }

    fn evaluate(&mut self, world: &World, time: Timestamp, outlet: &mut dyn Outlet) -> Timestamp {
        self.update(world, time, |target| outlet.withdraw(time, target));
        let (fleet, rules) = (&world.fleet, &self.rules);
        self.answers(fleet, |answer| _ = outlet.offer(time, answer));

        // Once the newest fix is older than the window, only going stale changes anything.
        let settled = fleet.latest_fix() <= time - rules.step * rules.depth;
        match fleet.next_deadline() {
            Some(deadline) if settled => deadline,
            Some(_) => time + rules.step,
            None => Timestamp::MAX,
        }
    }

    fn end_time(&self, last_fix: Timestamp) -> Timestamp {
        last_fix.ceil(self.rules.step)
    }

    fn finish(&mut self, world: &World, end: Timestamp, outlet: &mut dyn Outlet) {
        if self.last_tick != Some(self.rules.tick(end)) {
            self.update(world, end, |_| {});
        }
        self.answers(&world.fleet, |answer| outlet.conclude(end, answer));
    }

    fn answer_once(&mut self, world: &World, now: Timestamp, outlet: &mut dyn Outlet) {
        // The fleet is between two ticks, so the ticks are moved to end at `now`.
        self.rules.phase = now - now.floor(self.rules.step);

        self.finish(world, now, outlet);
    }

    fn save(&self, _: &World) -> SavedQueryState {
        let Targets::Everyone(watches) = &self.targets else { return SavedQueryState::default() };
        SavedQueryState {
            targets: watches.keys().chain(&self.inherited).cloned().collect(),
            ..SavedQueryState::default()
        }
    }

    fn resume(&mut self, _: &World, saved: SavedQueryState) {
        self.inherited = saved.targets;
    }

    fn warning(&self) -> Option<String> {
        match &self.targets {
            Targets::One { id, appeared: false, .. } => {
                Some(format!("its target {id:?} has never appeared in the feed"))
            }
            _ => None,
        }
    }
}

fn find_live(fleet: &Fleet, id: &str) -> Option<ObjectId> {
    fleet.find(id).filter(|object| fleet.is_live(*object))
}

struct Neighbours<'a> {
    fleet: &'a Fleet,
    target: Option<&'a Id>,
    fixed: Option<Position>,
    watch: &'a Watch,
}

impl Answer for Neighbours<'_> {
    fn target(&self) -> Option<&Id> {
        self.target
    }

    fn id(&self, index: usize) -> Option<&Id> {
        self.watch.members.get(index).map(|(_, object)| self.fleet.id(*object))
    }

    fn is_as_before(&self) -> bool {
        self.watch.is_as_before
    }

    fn describe(&self, record: &mut Record) {
        let item = |&(value, object): &(Mm, ObjectId)| {
            Item::new(self.fleet.id(object).clone(), metres(value)).at(self.fleet.position(object))
        };
        record.items = self.watch.members.iter().map(item).collect();
        record.position =
            self.watch.object.map(|target| self.fleet.position(target)).or(self.fixed);
    }
}
