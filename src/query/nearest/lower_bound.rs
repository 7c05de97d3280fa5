//! How `auto` rules an object out without keeping its value up to date.

use super::{
    Aggregate,
    units::{Mm, OPEN, Tick},
    view::TargetView,
};
use crate::fleet::ObjectId;

/// A lower bound on an object's value that needs no assumption about how it moves: it rests on
/// distances that are already in the window.
#[derive(Debug, Clone, Copy)]
pub(super) struct LowerBound {
    pub floor: Mm,
    /// The bound holds while this tick is in the window.
    pub witness: Tick,
}

impl LowerBound {
    /// A bound that excludes nothing.
    pub const UNKNOWN: Self = Self { floor: 0, witness: Tick::MIN };

    /// Reads a live object's history, newest first, until it shows the value to be above `goal`.
    /// The newer the distances that do it, the longer the bound lasts. For `min`, the bound is the
    /// value itself, and the caller must lower it when the object comes closer.
    pub fn above(view: &TargetView<'_>, object: ObjectId, goal: Mm) -> Option<Self> {
        let mut history = view.history(object);
        match view.rules.aggregate {
            Aggregate::Max => {
                let run = history.find(|run| run.distance > goal)?;
                Some(Self { floor: run.distance, witness: run.last })
            }
            Aggregate::Midrange => {
                let run = history.find(|run| run.distance / 2 > goal)?;
                Some(Self { floor: run.distance / 2, witness: run.last })
            }
            Aggregate::Mean => {
                let ticks = view.rules.past_ticks + 1;
                let needed = (goal + 1).saturating_mul(ticks);
                let mut sum = 0;
                for run in history {
                    sum += run.distance * run.ticks();
                    if sum >= needed {
                        return Some(Self { floor: sum / ticks, witness: run.first });
                    }
                }
                None
            }
            Aggregate::Min => {
                let mut floor = Mm::MAX;
                for run in history {
                    if run.distance <= goal {
                        return None;
                    }
                    floor = floor.min(run.distance);
                }
                Some(Self { floor, witness: OPEN })
            }
        }
    }

    /// Whether the value is certain to be above `limit`.
    pub fn excludes(&self, view: &TargetView<'_>, limit: Mm) -> bool {
        self.floor > limit && self.witness >= view.oldest()
    }
}
