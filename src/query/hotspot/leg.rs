//! Straight motion, and when the boxes of two moving objects meet or part.

use super::{
    micro_weight::{MicroWeight, to_micro_weight},
    placement_box::{PlacementBox, Xy},
};
use crate::model::{Span, Timestamp};

/// How far rounding can put a solved crossing from the one that [`Leg::placements`] shows, in
/// metres.
const ROUNDING_MARGIN: f64 = 2e-7;

/// An object's motion from one fix until the next.
#[derive(Debug, Clone, Copy)]
pub(super) struct Leg {
    /// It is present from this instant, and before `until`.
    pub from: Timestamp,
    pub until: Timestamp,
    /// Where it is at `from`.
    pub start: Xy,
    /// Metres a millisecond.
    pub velocity: Xy,
    pub weight: f64,
    pub micro_weight: MicroWeight,
}

impl Leg {
    pub const ABSENT: Self = Self {
        from: Timestamp::MIN,
        until: Timestamp::MIN,
        start: [0.0; 2],
        velocity: [0.0; 2],
        weight: 0.0,
        micro_weight: 0.0,
    };

    pub fn new(from: Timestamp, until: Timestamp, start: Xy, velocity: Xy, weight: f64) -> Self {
        Self { from, until, start, velocity, weight, micro_weight: to_micro_weight(weight) }
    }

    /// The last instant at which it is present.
    pub fn last(&self) -> Timestamp {
        self.until - Span::MILLISECOND
    }

    /// Where the object is at `time`. Even after rounding, each coordinate is monotonic in time, so
    /// the points at two instants bound all the points in between.
    pub fn point(&self, time: Timestamp) -> Xy {
        let elapsed = (time - self.from).millis() as f64;
        [0, 1].map(|axis| self.start[axis] + self.velocity[axis] * elapsed)
    }

    /// The placements that cover the object at `time`.
    pub fn placements(&self, time: Timestamp, size: Xy) -> PlacementBox {
        PlacementBox::covering(self.point(time), size)
    }

    pub fn overlaps(&self, other: &Leg, time: Timestamp, size: Xy) -> bool {
        self.placements(time, size).meets(&other.placements(time, size))
    }

    /// When [`Leg::overlaps`] may next differ from what it is at `time`, which is when the pair's
    /// kinetic certificate fails. It may be early, but is never late. `None` means that nothing
    /// changes while both legs last.
    pub fn next_check(&self, other: &Leg, time: Timestamp, size: Xy) -> Option<Timestamp> {
        let overlapping = self.overlaps(other, time, size);
        let here = self.point(time);
        let there = other.point(time);
        // The milliseconds from now during which they are within reach on both axes.
        let mut enter = f64::NEG_INFINITY;
        let mut exit = f64::INFINITY;
        for axis in 0..2 {
            let reach = size[axis] + if overlapping { -ROUNDING_MARGIN } else { ROUNDING_MARGIN };
            let gap = there[axis] - here[axis];
            let rate = other.velocity[axis] - self.velocity[axis];
            if rate != 0.0 {
                let [a, b] = [-reach, reach].map(|edge| (edge - gap) / rate);
                enter = enter.max(a.min(b));
                exit = exit.min(a.max(b));
            } else if !overlapping && gap.abs() > reach {
                return None;
            }
        }
        let wait = if overlapping {
            (exit.floor() + 1.0).max(1.0)
        } else {
            let first_within_reach = enter.ceil().max(1.0);
            if first_within_reach > exit {
                return None;
            }
            first_within_reach
        };
        let left = (self.until.min(other.until) - time).millis() as f64;
        (wait < left).then(|| time + Span::from_millis(wait as i64))
    }
}
