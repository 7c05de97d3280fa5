//! What `auto` knows about one object: its exact value, or a proof that the value is large.

use super::{
    Aggregate,
    extremes::{Extremes, OPEN},
    view::{Mm, Tick, View, mean},
};
use crate::fleet::ObjectId;

/// With `"*"` there are a dozen followers for every object, so each keeps little and reads its
/// history again when that runs out.
const ROOM: usize = 32;

/// A lower bound on an object's value that needs no assumption about how it moves: it rests on
/// distances that are already in the window.
#[derive(Debug, Clone, Copy)]
pub(super) struct Proof {
    pub floor: Mm,
    /// The bound holds while this tick is in the window.
    pub witness: Tick,
}

impl Proof {
    pub const NONE: Self = Self { floor: 0, witness: Tick::MIN };

    /// Whether the value is certain to be above `limit`.
    pub fn excludes(&self, view: &View<'_>, limit: Mm) -> bool {
        self.floor > limit && self.witness >= view.oldest()
    }
}

#[derive(Debug)]
enum Summary {
    Extremes(Extremes<ROOM>),
    Sum { sum: Mm, count: i64 },
}

/// An object whose value is kept up to date at every tick.
#[derive(Debug)]
pub(super) struct Follower {
    pub object: ObjectId,
    pub value: Mm,
    /// While this tick is in the window, only a fix can change the value.
    anchor: Tick,
    summary: Summary,
}

/// Reads a live object's history, newest first, until it proves the value to be above `goal`. The
/// newer the distances that do it, the longer the proof lasts. For `min`, the proof is the value,
/// and the caller must lower it when the object comes closer.
pub(super) fn prove_beyond(view: &View<'_>, object: ObjectId, goal: Mm) -> Option<Proof> {
    let mut history = view.history(object);
    match view.rules.aggregate {
        Aggregate::Max => (history.find(|run| run.distance > goal))
            .map(|run| Proof { floor: run.distance, witness: run.last }),
        Aggregate::Midrange => (history.find(|run| run.distance / 2 > goal))
            .map(|run| Proof { floor: run.distance / 2, witness: run.last }),
        Aggregate::Mean => {
            let (ticks, mut sum) = (view.rules.depth + 1, 0);
            let needed = (goal + 1).saturating_mul(ticks);
            let enough = history.find(|run| {
                sum += run.distance * run.ticks();
                sum >= needed
            });
            enough.map(|run| Proof { floor: sum / ticks, witness: run.first })
        }
        Aggregate::Min => history
            .try_fold(Mm::MAX, |low, run| (run.distance > goal).then(|| low.min(run.distance)))
            .map(|floor| Proof { floor, witness: OPEN }),
    }
}

impl Follower {
    /// Starts to follow a live object.
    pub fn new(view: &View<'_>, object: ObjectId) -> Self {
        let summary = match view.rules.aggregate {
            Aggregate::Mean => Summary::Sum { sum: 0, count: 0 },
            aggregate => Summary::Extremes(Extremes::new(aggregate)),
        };
        let mut follower = Self { object, value: 0, anchor: Tick::MIN, summary };
        follower.load(view);
        follower
    }

    /// Moves on by one tick, at which the object is live. `moved` says whether it or the target has
    /// had a fix. Returns whether the value may have changed.
    #[inline]
    pub fn advance(&mut self, view: &View<'_>, moved: bool) -> bool {
        let is_due = moved || self.anchor < view.oldest();
        if is_due {
            self.update(view, moved);
        }
        is_due
    }

    fn update(&mut self, view: &View<'_>, moved: bool) {
        match &mut self.summary {
            Summary::Extremes(extremes) => {
                if moved {
                    extremes.close(view.now - 1);
                    extremes.push_newest(view.distance(self.object), OPEN);
                }
                extremes.expire(view.oldest());
                match extremes.value() {
                    Some(value) => (self.value, self.anchor) = (value, extremes.anchor()),
                    None => self.load(view),
                }
            }
            Summary::Sum { sum, count } => {
                let leaving = view.distance_at(self.object, view.oldest() - 1);
                *sum += view.distance(self.object) - leaving.unwrap_or(0);
                *count += i64::from(leaving.is_none());
                self.value = mean(*sum, *count);
            }
        }
    }

    /// What would still be known if the object were no longer followed.
    pub fn proof(&self, view: &View<'_>) -> Proof {
        match &self.summary {
            Summary::Sum { sum, .. } => {
                Proof { floor: sum / (view.rules.depth + 1), witness: view.oldest() }
            }
            Summary::Extremes(extremes) => match (extremes.high(), view.rules.aggregate) {
                (Some((high, witness)), Aggregate::Midrange) => {
                    Proof { floor: high / 2, witness: witness.min(view.now) }
                }
                (Some((floor, witness)), _) => Proof { floor, witness: witness.min(view.now) },
                (None, _) => Proof { floor: self.value, witness: OPEN },
            },
        }
    }

    fn load(&mut self, view: &View<'_>) {
        let history = view.history(self.object);
        self.value = match &mut self.summary {
            Summary::Extremes(extremes) => {
                extremes.load(history, view.now);
                self.anchor = extremes.anchor();
                extremes.value().expect("a live object has a distance at this tick")
            }
            Summary::Sum { sum, count } => {
                for run in history {
                    *sum += run.distance * run.ticks();
                    *count += run.ticks();
                }
                mean(*sum, *count)
            }
        };
    }
}
