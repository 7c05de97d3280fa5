//! HRZ (the paper's Algorithms 4 and 5): XTR, in which an outsider sleeps until its *horizon*, the
//! first tick at which objects that keep to the speed bound could make it a member.
//!
//! A horizon rests on two assumptions, and both are checked, so a wrong bound costs only time:
//! - The sleeper and the target keep to the bound. A fix that breaks it wakes the sleeper, or, if
//!   it is the target's, all of them.
//! - The last place stays under the ceiling of Lemma 4. If it does not, because a member sped or
//!   went stale, everyone wakes.
//!
//! The paper wakes an object a window early to collect its distances. Here they are read from the
//! fleet's tracks when they are needed.

use std::cmp::Reverse;

use super::{
    Aggregate, Ranking, Tracker,
    board::ObjectSet,
    view::{Mm, Tick, View, metres},
    xtr::{Agenda, Windows},
};
use crate::{
    fleet::ObjectId,
    model::{Point, Timestamp},
};

/// Reading a window back costs about as much as keeping it up for this many ticks.
const SHORTEST_SLEEP: i64 = 16;
/// Metres allowed for rounding to millimetres.
const MARGIN: f64 = 0.01;

/// The fix from which an object's movement is bounded.
#[derive(Debug, Clone, Copy)]
struct Anchor {
    point: Point,
    time: Timestamp,
}

impl Anchor {
    fn of(view: &View<'_>, object: ObjectId) -> Self {
        Self { point: view.fleet.point(object), time: view.fleet.time(object) }
    }

    /// Whether the object is still live, and no farther away than the speed bound allows.
    fn holds(&self, view: &View<'_>, object: ObjectId) -> bool {
        let reach = view.rules.speed_bound * (view.fleet.time(object) - self.time).seconds();
        view.fleet.point(object).squared_distance(self.point) <= reach * reach
    }
}

/// An upper bound on the last place's value, in metres: `level + growth × seconds from now`.
#[derive(Debug, Clone, Copy)]
struct Ceiling {
    level: f64,
    growth: f64,
}

#[derive(Debug, Default)]
pub(super) struct Hrz {
    windows: Windows,
    /// `Some` for the objects that sleep.
    sleepers: Vec<Option<Anchor>>,
    horizons: Agenda,
    awake: Vec<ObjectId>,
    target: Option<Anchor>,
    /// The lowest ceiling, as it stands now, that any sleeper relies on.
    promised: Option<f64>,
    affected: ObjectSet,
    woken: ObjectSet,
}

impl Hrz {
    pub fn new(view: &View<'_>) -> Self {
        let mut hrz = Self::default();
        hrz.begin(view);
        view.others().for_each(|object| hrz.windows.load(view, object));
        hrz
    }

    fn begin(&mut self, view: &View<'_>) {
        self.windows.begin(view);
        let known = self.sleepers.len();
        self.sleepers.resize(view.fleet.capacity(), None);
        let added = (known..self.sleepers.len()).map(ObjectId::from_index);
        self.awake.extend(added.filter(|object| Some(*object) != view.target));
    }

    /// Brings the objects that are awake up to date, and finds the sleepers that must wake.
    fn take_in_fixes(&mut self, view: &View<'_>) {
        let target_moved = view.target_moved();
        for object in view.changes() {
            match &self.sleepers[object.index()] {
                Some(anchor) if !anchor.holds(view, object) => self.woken.insert(object),
                None if !target_moved => self.affected.insert(object),
                _ => {}
            }
        }
        if target_moved {
            self.windows.update(view, &self.awake);
        }
        self.windows.update(view, &Vec::from_iter(self.affected.drain()));
        self.windows.expire(view);
        while let Some((object, _)) = self.horizons.pop_if(|_, due| due.0 <= view.now) {
            self.woken.insert(object);
        }
    }

    /// Whether the target and the members have behaved as the horizons assumed.
    fn assumptions_hold(&mut self, view: &View<'_>) -> bool {
        let before = std::mem::replace(&mut self.target, view.target.map(|t| Anchor::of(view, t)));
        let elapsed = view.rules.step.seconds();
        self.promised = self.promised.map(|level| level + closing_speed(view) * elapsed);
        let limit = metres(self.windows.board.ranking().limit());
        before.zip(view.target).is_none_or(|(anchor, target)| anchor.holds(view, target))
            && self.promised.is_none_or(|level| limit <= level)
    }

    /// Lemma 4: one bound for all the members.
    fn ceiling(&mut self, view: &View<'_>) -> Ceiling {
        let ranking = self.windows.board.ranking();
        let limit = metres(ranking.limit());
        if !ranking.is_full() {
            return Ceiling { level: limit, growth: 0.0 };
        }
        let farthest = |&(_, member): &_| metres(view.distance(member)) + drift(view, member);
        let level = ranking.members().iter().map(farthest).fold(limit, f64::max);
        self.promised = Some(self.promised.map_or(level, |promised| promised.min(level)));
        Ceiling { level, growth: closing_speed(view) }
    }

    /// Puts the object to sleep, if it can sleep through at least `ticks`.
    fn try_sleep(&mut self, view: &View<'_>, object: ObjectId, under: Ceiling, ticks: i64) -> bool {
        if !view.is_candidate(object) {
            return false;
        }
        let seconds = match view.rules.aggregate {
            Aggregate::Min => horizon_of_min(view, object, under, self.windows.board.value(object)),
            Aggregate::Midrange => horizon_of_max(view, object, under, 2.0),
            _ => horizon_of_max(view, object, under, 1.0),
        };
        let safe_ticks = Tick::from((seconds / view.rules.step.seconds()) as i32);
        if safe_ticks >= ticks {
            self.sleepers[object.index()] = Some(Anchor::of(view, object));
            self.horizons.push(object, Reverse(view.now + safe_ticks + 1));
            self.windows.unload(object);
        }
        safe_ticks >= ticks
    }
}

impl Tracker for Hrz {
    fn rank(&mut self, view: &View<'_>) -> &Ranking {
        self.begin(view);
        self.take_in_fixes(view);
        self.windows.board.rank(view);
        if !self.assumptions_hold(view) {
            self.promised = None;
            self.horizons.drain().for_each(|(object, _)| self.woken.insert(object));
        }
        let ceiling = self.ceiling(view);
        let mut woken = std::mem::take(&mut self.woken);
        for object in woken.drain() {
            let slept = self.sleepers[object.index()].is_some();
            if slept && self.try_sleep(view, object, ceiling, 1) {
                continue;
            }
            if slept {
                self.sleepers[object.index()] = None;
                self.horizons.remove(&object);
                self.awake.push(object);
            }
            self.windows.load(view, object);
        }
        self.woken = woken;
        // Looking for new sleepers is itself a pass over the objects that are awake.
        if view.now % 4 == 0 {
            let mut awake = std::mem::take(&mut self.awake);
            awake.retain(|object| !self.try_sleep(view, *object, ceiling, SHORTEST_SLEEP));
            self.awake = awake;
        }
        self.windows.board.rank(view)
    }
}

/// How fast an object and the target can approach or part.
fn closing_speed(view: &View<'_>) -> f64 {
    view.rules.speed_bound * if view.target.is_some() { 2.0 } else { 1.0 }
}

/// How far the distance can jump at once: a held position catches up with all the movement since
/// that object's own last fix.
fn drift(view: &View<'_>, object: ObjectId) -> f64 {
    let age = |object| (view.rules.time(view.now) - view.fleet.time(object)).seconds();
    view.rules.speed_bound * (age(object) + view.target.map_or(0.0, age))
}

/// Lemmas 2 and 5: for how many seconds the object's maximum must exceed `factor` times the
/// ceiling. The distance now stays in the window, and only after that does closing in count.
fn horizon_of_max(view: &View<'_>, object: ObjectId, ceiling: Ceiling, factor: f64) -> f64 {
    let lead = metres(view.distance(object)) - factor * ceiling.level - MARGIN;
    let (growth, closing) = (factor * ceiling.growth, closing_speed(view));
    let window = (view.rules.step * view.rules.depth).seconds();
    if lead <= 0.0 {
        0.0
    } else if lead <= growth * window {
        lead / growth
    } else {
        window.max((lead - drift(view, object) + closing * window) / (growth + closing))
    }
}

/// The same for a minimum, where a close pass counts at once and the past must be known.
fn horizon_of_min(view: &View<'_>, object: ObjectId, ceiling: Ceiling, low: Option<Mm>) -> f64 {
    let lead = |distance: f64| distance - ceiling.level - MARGIN;
    let Some(past) = low.map(|low| lead(metres(low))).filter(|lead| *lead > 0.0) else {
        return 0.0;
    };
    let future = lead(metres(view.distance(object)) - drift(view, object));
    (past / ceiling.growth).min(future / (ceiling.growth + closing_speed(view)))
}
