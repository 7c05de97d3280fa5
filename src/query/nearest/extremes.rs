//! The aggregates that depend only on a window's extremes: `max`, `min` and `midrange`.

use super::{
    Aggregate,
    sliding_max::{SlidingMax, TimedValue},
    units::{Mm, OPEN, Tick, mean},
    view::DistanceRun,
};

/// Whichever of a window's maximum and minimum an aggregate needs.
#[derive(Debug)]
pub(super) struct Extremes<const CAPACITY: usize = { usize::MAX }> {
    high: Option<SlidingMax<CAPACITY>>,
    /// Holds the distances negated, so that its maximum gives their minimum.
    low: Option<SlidingMax<CAPACITY>>,
}

impl<const CAPACITY: usize> Extremes<CAPACITY> {
    pub fn new(aggregate: Aggregate) -> Self {
        Self {
            high: (aggregate != Aggregate::Min).then(SlidingMax::default),
            low: (aggregate != Aggregate::Max).then(SlidingMax::default),
        }
    }

    pub fn push_newest(&mut self, distance: Mm, last: Tick) {
        self.update_sides(|side, sign| side.push_newest(sign * distance, last));
    }

    /// Starts again from an object's history as of `now`, newest first.
    pub fn load(&mut self, history: impl Iterator<Item = DistanceRun>, now: Tick) {
        self.clear();
        for run in history {
            let last = if run.last == now { OPEN } else { run.last };
            self.update_sides(|side, sign| side.push_oldest(sign * run.distance, last));
        }
    }

    /// Ends the distance that is [`OPEN`], if there is one.
    pub fn close(&mut self, last: Tick) {
        self.update_sides(|side, _| side.close(last));
    }

    /// Brings what the next update will read into the cache.
    pub fn prefetch(&mut self) {
        self.update_sides(|side, _| side.prefetch());
    }

    pub fn expire(&mut self, oldest: Tick) {
        self.update_sides(|side, _| side.expire(oldest));
    }

    pub fn clear(&mut self) {
        self.update_sides(|side, _| side.clear());
    }

    /// The maximum with its last tick, where the aggregate has one.
    pub fn high(&self) -> Option<TimedValue> {
        self.high.as_ref()?.largest()
    }

    /// The aggregate; `None` if there is nothing left to take it from.
    pub fn value(&self) -> Option<Mm> {
        match (&self.high, &self.low) {
            (Some(high), Some(low)) => Some(mean(high.largest()?.value - low.largest()?.value, 2)),
            (Some(high), None) => Some(high.largest()?.value),
            (None, low) => Some(-low.as_ref()?.largest()?.value),
        }
    }

    /// The value holds while this tick is in the window, unless a new distance comes.
    pub fn deciding_tick(&self) -> Tick {
        let last = |side: &Option<SlidingMax<CAPACITY>>| {
            side.as_ref().and_then(SlidingMax::largest).map_or(OPEN, |extreme| extreme.last)
        };
        last(&self.high).min(last(&self.low))
    }

    /// Calls `apply` on each side that is kept, with the sign by which it multiplies distances.
    #[inline]
    fn update_sides(&mut self, mut apply: impl FnMut(&mut SlidingMax<CAPACITY>, Mm)) {
        if let Some(high) = &mut self.high {
            apply(high, 1);
        }
        if let Some(low) = &mut self.low {
            apply(low, -1);
        }
    }
}
