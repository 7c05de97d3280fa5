//! The exact value of one object, which `auto` keeps for the few that rank or nearly do.

use super::{
    Aggregate,
    extremes::Extremes,
    lower_bound::LowerBound,
    units::{Mm, OPEN, Tick, mean},
    view::TargetView,
};
use crate::fleet::ObjectId;

/// How many distances are kept for each extreme. With `"*"`, every object tracks more than `k`
/// others, so each keeps little and reads the history again when that runs out.
const KEPT_DISTANCES: usize = 32;

/// What is kept of the distances in the window.
#[derive(Debug)]
enum WindowSummary {
    Extremes(Extremes<KEPT_DISTANCES>),
    /// For `mean`: the sum over the `count` ticks of the window at which both were live.
    Sum {
        sum: Mm,
        count: i64,
    },
}

/// An object whose value is kept up to date at every tick.
#[derive(Debug)]
pub(super) struct TrackedObject {
    pub object: ObjectId,
    pub value: Mm,
    /// While this tick is in the window, only a fix can change the value.
    deciding_tick: Tick,
    summary: WindowSummary,
}

impl TrackedObject {
    /// Starts to track a live object.
    pub fn new(view: &TargetView<'_>, object: ObjectId) -> Self {
        let summary = match view.rules.aggregate {
            Aggregate::Mean => WindowSummary::Sum { sum: 0, count: 0 },
            aggregate => WindowSummary::Extremes(Extremes::new(aggregate)),
        };
        let mut tracked = Self { object, value: 0, deciding_tick: Tick::MIN, summary };
        tracked.load(view);
        tracked
    }

    /// Moves on by one tick, at which the object is live. `moved` says whether it or the target has
    /// had a fix. Returns whether the value may have changed.
    #[inline]
    pub fn advance(&mut self, view: &TargetView<'_>, moved: bool) -> bool {
        let is_due = moved || self.deciding_tick < view.oldest();
        if is_due {
            self.update(view, moved);
        }
        is_due
    }

    fn update(&mut self, view: &TargetView<'_>, moved: bool) {
        match &mut self.summary {
            WindowSummary::Extremes(extremes) => {
                if moved {
                    extremes.close(view.now - 1);
                    extremes.push_newest(view.distance(self.object), OPEN);
                }
                extremes.expire(view.oldest());
                match extremes.value() {
                    Some(value) => {
                        self.value = value;
                        self.deciding_tick = extremes.deciding_tick();
                    }
                    // Every distance that was kept has left the window.
                    None => self.load(view),
                }
            }
            WindowSummary::Sum { sum, count } => {
                let leaving = view.distance_at(self.object, view.oldest() - 1);
                match leaving {
                    Some(distance) => {
                        debug_assert!(distance <= *sum, "only what was added is taken away");
                        *sum -= distance;
                    }
                    None => *count += 1,
                }
                debug_assert!(*count <= view.rules.past_ticks + 1, "each tick counts at most once");
                *sum += view.distance(self.object);
                self.value = mean(*sum, *count);
            }
        }
    }

    /// What would still be known if the object were no longer tracked.
    pub fn lower_bound(&self, view: &TargetView<'_>) -> LowerBound {
        match &self.summary {
            WindowSummary::Sum { sum, .. } => {
                LowerBound { floor: sum / (view.rules.past_ticks + 1), witness: view.oldest() }
            }
            WindowSummary::Extremes(extremes) => {
                let Some(high) = extremes.high() else {
                    return LowerBound { floor: self.value, witness: OPEN };
                };
                let is_midrange = view.rules.aggregate == Aggregate::Midrange;
                let floor = if is_midrange { high.value / 2 } else { high.value };
                LowerBound { floor, witness: high.last.min(view.now) }
            }
        }
    }

    /// Reads the whole window from the tracks.
    fn load(&mut self, view: &TargetView<'_>) {
        let history = view.history(self.object);
        self.value = match &mut self.summary {
            WindowSummary::Extremes(extremes) => {
                extremes.load(history, view.now);
                self.deciding_tick = extremes.deciding_tick();
                extremes.value().expect("a live object has a distance at this tick")
            }
            WindowSummary::Sum { sum, count } => {
                for run in history {
                    *sum += run.distance * run.ticks();
                    *count += run.ticks();
                }
                mean(*sum, *count)
            }
        };
    }
}
