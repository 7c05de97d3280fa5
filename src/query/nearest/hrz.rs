//! HRZ (the paper's Algorithms 4 and 5): XTR, in which an object that is not a member *sleeps*. Its
//! window is not kept up until its *horizon*, the first tick at which it could be a member if every
//! object keeps to the speed bound.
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
    Aggregate,
    object_set::ObjectSet,
    ranker::Ranker,
    ranking::Ranking,
    units::{Mm, Tick, metres},
    view::TargetView,
    windows::{DueQueue, ObjectWindows},
};
use crate::{
    fleet::ObjectId,
    model::{Point, Timestamp},
};

/// Reading a window back costs about as much as keeping it up for this many ticks.
const SHORTEST_SLEEP: i64 = 16;
/// Ticks between searches for objects that can sleep, each of which is a pass over all that are
/// awake.
const SLEEP_CHECK_INTERVAL: Tick = 4;
/// Metres allowed for rounding to millimetres.
const ROUNDING_MARGIN: f64 = 0.01;

/// The fix from which an object's movement is bounded.
#[derive(Debug, Clone, Copy)]
struct ReferenceFix {
    point: Point,
    time: Timestamp,
}

impl ReferenceFix {
    fn of(view: &TargetView<'_>, object: ObjectId) -> Self {
        Self { point: view.fleet.point(object), time: view.fleet.time(object) }
    }

    /// Whether the object is still live, and no farther away than the speed bound allows.
    fn is_within_speed_bound(&self, view: &TargetView<'_>, object: ObjectId) -> bool {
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

/// Invariant between ticks: every slot but the target's is either in `awake`, or asleep with an
/// entry in `sleepers` and one in `horizons`.
#[derive(Debug, Default)]
pub(super) struct HrzRanker {
    windows: ObjectWindows,
    /// `Some` for the objects that sleep.
    sleepers: Vec<Option<ReferenceFix>>,
    horizons: DueQueue,
    awake: Vec<ObjectId>,
    target: Option<ReferenceFix>,
    /// The lowest ceiling, as it stands now, that any sleeper relies on.
    assumed_ceiling: Option<f64>,
    affected: ObjectSet,
    woken: ObjectSet,
}

impl HrzRanker {
    pub fn new(view: &TargetView<'_>) -> Self {
        let mut hrz = Self::default();
        hrz.begin(view);
        for object in view.others() {
            hrz.windows.load(view, object);
        }
        hrz
    }

    fn begin(&mut self, view: &TargetView<'_>) {
        self.windows.begin(view);
        let known = self.sleepers.len();
        self.sleepers.resize(view.fleet.capacity(), None);
        let added = (known..self.sleepers.len()).map(ObjectId::from_index);
        self.awake.extend(added.filter(|object| Some(*object) != view.target));
    }

    /// Brings the objects that are awake up to date, and finds the sleepers that must wake.
    fn take_in_fixes(&mut self, view: &TargetView<'_>) {
        let target_moved = view.target_moved();
        for object in view.changes() {
            match &self.sleepers[object.index()] {
                Some(reference) if !reference.is_within_speed_bound(view, object) => {
                    self.woken.insert(object)
                }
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
    fn assumptions_hold(&mut self, view: &TargetView<'_>) -> bool {
        let target_kept_to_bound = match (self.target, view.target) {
            (Some(previous), Some(target)) => previous.is_within_speed_bound(view, target),
            _ => true,
        };
        self.target = view.target.map(|target| ReferenceFix::of(view, target));
        if let Some(level) = &mut self.assumed_ceiling {
            *level += closing_speed(view) * view.rules.step.seconds();
        }
        let limit = metres(self.windows.values.ranking().limit());
        target_kept_to_bound && self.assumed_ceiling.is_none_or(|level| limit <= level)
    }

    /// Lemma 4: one bound for all the members.
    fn ceiling(&mut self, view: &TargetView<'_>) -> Ceiling {
        let ranking = self.windows.values.ranking();
        let limit = metres(ranking.limit());
        if !ranking.is_full() {
            return Ceiling { level: limit, growth: 0.0 };
        }
        let mut level = limit;
        for member in ranking.members() {
            level =
                level.max(metres(view.distance(member.object)) + largest_jump(view, member.object));
        }
        self.assumed_ceiling =
            Some(self.assumed_ceiling.map_or(level, |assumed_ceiling| assumed_ceiling.min(level)));
        Ceiling { level, growth: closing_speed(view) }
    }

    /// Puts the object to sleep, if it can sleep through at least `ticks`. Returns whether it can.
    fn try_sleep(
        &mut self,
        view: &TargetView<'_>,
        object: ObjectId,
        under: Ceiling,
        ticks: i64,
    ) -> bool {
        if !view.has_a_distance(object) {
            return false;
        }
        let seconds = match view.rules.aggregate {
            Aggregate::Min => {
                horizon_of_min(view, object, under, self.windows.values.value(object))
            }
            Aggregate::Midrange => horizon_of_max(view, object, under, 2.0),
            _ => horizon_of_max(view, object, under, 1.0),
        };
        let safe_ticks = Tick::from((seconds / view.rules.step.seconds()) as i32);
        if safe_ticks < ticks {
            return false;
        }
        self.sleepers[object.index()] = Some(ReferenceFix::of(view, object));
        self.horizons.push(object, Reverse(view.now + safe_ticks + 1));
        self.windows.unload(object);
        true
    }

    /// Gives each sleeper in `woken` a new horizon if it can have one, and otherwise wakes it.
    fn wake_or_extend_sleep(&mut self, view: &TargetView<'_>, ceiling: Ceiling) {
        let mut woken = std::mem::take(&mut self.woken);
        for object in woken.drain() {
            debug_assert!(self.sleepers[object.index()].is_some(), "only sleepers are woken");
            if !self.try_sleep(view, object, ceiling, 1) {
                self.sleepers[object.index()] = None;
                self.horizons.remove(&object);
                self.awake.push(object);
                self.windows.load(view, object);
            }
        }
        self.woken = woken;
    }

    fn find_new_sleepers(&mut self, view: &TargetView<'_>, ceiling: Ceiling) {
        let mut awake = std::mem::take(&mut self.awake);
        awake.retain(|object| !self.try_sleep(view, *object, ceiling, SHORTEST_SLEEP));
        self.awake = awake;
    }
}

impl Ranker for HrzRanker {
    fn rank(&mut self, view: &TargetView<'_>) -> &Ranking {
        self.begin(view);
        self.take_in_fixes(view);
        self.windows.values.rank(view);
        if !self.assumptions_hold(view) {
            self.assumed_ceiling = None;
            for (object, _) in self.horizons.drain() {
                self.woken.insert(object);
            }
        }
        let ceiling = self.ceiling(view);
        self.wake_or_extend_sleep(view, ceiling);
        if view.now % SLEEP_CHECK_INTERVAL == 0 {
            self.find_new_sleepers(view, ceiling);
        }
        debug_assert_eq!(
            self.awake.len() + self.horizons.len() + usize::from(view.target.is_some()),
            self.sleepers.len()
        );
        self.windows.values.rank(view)
    }
}

/// How fast an object and the target can approach or part.
fn closing_speed(view: &TargetView<'_>) -> f64 {
    view.rules.speed_bound * if view.target.is_some() { 2.0 } else { 1.0 }
}

/// How far the distance can jump at once: a held position catches up with all the movement since
/// that object's own last fix.
fn largest_jump(view: &TargetView<'_>, object: ObjectId) -> f64 {
    let age = |object| (view.rules.time(view.now) - view.fleet.time(object)).seconds();
    view.rules.speed_bound * (age(object) + view.target.map_or(0.0, age))
}

/// Lemmas 2 and 5: for how many seconds the object's maximum must exceed `factor` times the
/// ceiling. The current distance keeps the maximum up for a whole window, so an approach can lower
/// it only after that.
fn horizon_of_max(view: &TargetView<'_>, object: ObjectId, ceiling: Ceiling, factor: f64) -> f64 {
    let lead = metres(view.distance(object)) - factor * ceiling.level - ROUNDING_MARGIN;
    let growth = factor * ceiling.growth;
    let closing = closing_speed(view);
    let window = (view.rules.step * view.rules.past_ticks).seconds();
    if lead <= 0.0 {
        0.0
    } else if lead <= growth * window {
        lead / growth
    } else {
        window.max((lead - largest_jump(view, object) + closing * window) / (growth + closing))
    }
}

/// For how many seconds the object's minimum, which is `low` now, must exceed the ceiling. One
/// close pass lowers a minimum at once, so the window gives no delay.
fn horizon_of_min(
    view: &TargetView<'_>,
    object: ObjectId,
    ceiling: Ceiling,
    low: Option<Mm>,
) -> f64 {
    let lead = |distance: f64| distance - ceiling.level - ROUNDING_MARGIN;
    let Some(past) = low.map(|low| lead(metres(low))).filter(|lead| *lead > 0.0) else {
        return 0.0;
    };
    let future = lead(metres(view.distance(object)) - largest_jump(view, object));
    (past / ceiling.growth).min(future / (ceiling.growth + closing_speed(view)))
}
