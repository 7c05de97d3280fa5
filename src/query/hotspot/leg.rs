//! Straight motion, and when the zones of two moving objects meet or part.

use super::zone::{Mass, Xy, Zone, mass};
use crate::model::{Span, Timestamp};

/// How far rounding can put a solved crossing from the one that [`Leg::zone`] shows, in metres.
const SLOP: f64 = 2e-7;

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
    pub mass: Mass,
}

impl Leg {
    pub const ABSENT: Self = Self {
        from: Timestamp::MIN,
        until: Timestamp::MIN,
        start: [0.0; 2],
        velocity: [0.0; 2],
        weight: 0.0,
        mass: 0.0,
    };

    pub fn new(from: Timestamp, until: Timestamp, start: Xy, velocity: Xy, weight: f64) -> Self {
        Self { from, until, start, velocity, weight, mass: mass(weight) }
    }

    pub fn last(&self) -> Timestamp {
        self.until - Span::MILLISECOND
    }

    /// Rounding keeps each coordinate monotonic in time, so two ends bound all that lies between.
    pub fn point(&self, time: Timestamp) -> Xy {
        let elapsed = (time - self.from).millis() as f64;
        [0, 1].map(|axis| self.start[axis] + self.velocity[axis] * elapsed)
    }

    pub fn zone(&self, time: Timestamp, size: Xy) -> Zone {
        Zone::covering(self.point(time), size)
    }

    pub fn overlaps(&self, other: &Leg, time: Timestamp, size: Xy) -> bool {
        self.zone(time, size).meets(&other.zone(time, size))
    }

    /// The pair's certificate: [`Leg::overlaps`] keeps its value at `time` until this later
    /// instant, or else while both legs last. It may be early, but is never late.
    pub fn next_check(&self, other: &Leg, time: Timestamp, size: Xy) -> Option<Timestamp> {
        let overlapping = self.overlaps(other, time, size);
        let (here, there) = (self.point(time), other.point(time));
        // The milliseconds from now during which they are within reach on both axes.
        let (mut enter, mut exit) = (f64::NEG_INFINITY, f64::INFINITY);
        for axis in 0..2 {
            let reach = size[axis] + if overlapping { -SLOP } else { SLOP };
            let (gap, rate) =
                (there[axis] - here[axis], other.velocity[axis] - self.velocity[axis]);
            if rate != 0.0 {
                let [a, b] = [-reach, reach].map(|edge| (edge - gap) / rate);
                (enter, exit) = (enter.max(a.min(b)), exit.min(a.max(b)));
            } else if !overlapping && gap.abs() > reach {
                return None;
            }
        }
        let wait = match (overlapping, enter.ceil().max(1.0)) {
            (true, _) => (exit.floor() + 1.0).max(1.0),
            (false, first) if first <= exit => first,
            _ => return None,
        };
        let left = (self.until.min(other.until) - time).millis() as f64;
        (wait < left).then(|| time + Span::from_millis(wait as i64))
    }
}
