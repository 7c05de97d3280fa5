//! Sliding-window extremes. A distance that a later one matches or beats can never be the extreme
//! again (the paper's Lemma 1), so it is not kept.

use std::collections::VecDeque;

use super::{
    Aggregate,
    view::{Mm, Run, Tick, mean},
};

/// The last tick of a distance that is still in force.
pub(super) const OPEN: Tick = Tick::MAX / 2;

/// The largest value in a sliding window.
///
/// At most `ROOM` entries are kept: the oldest ones, which are needed first. When they have all
/// left the window, the owner must fill it again from history.
#[derive(Debug, Default)]
pub(super) struct Peak<const ROOM: usize = { usize::MAX }> {
    /// Values with their last ticks. Values fall and ticks rise from front to back.
    entries: VecDeque<(Mm, Tick)>,
    /// The largest of the later values for which there was no room.
    omitted: Option<Mm>,
}

impl<const ROOM: usize> Peak<ROOM> {
    /// The largest value, and the last tick at which it was in force.
    pub fn top(&self) -> Option<(Mm, Tick)> {
        self.entries.front().copied()
    }

    pub fn push_newest(&mut self, value: Mm, last: Tick) {
        if self.omitted.is_some_and(|omitted| value < omitted) {
            return;
        }
        while self.entries.pop_back_if(|(older, _)| *older <= value).is_some() {}
        self.omitted = (self.entries.len() == ROOM).then_some(value);
        if self.omitted.is_none() {
            self.entries.push_back((value, last));
        }
    }

    fn push_oldest(&mut self, value: Mm, last: Tick) {
        if self.top().is_none_or(|(newer, _)| value > newer) {
            if self.entries.len() == ROOM {
                self.omitted = self.entries.pop_back().map(|(value, _)| value);
            }
            self.entries.push_front((value, last));
        }
    }

    /// Drops what was last in force before `oldest`.
    pub fn expire(&mut self, oldest: Tick) {
        while self.entries.pop_front_if(|(_, last)| *last < oldest).is_some() {}
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.omitted = None;
    }
}

/// Whichever of a window's maximum and minimum an aggregate needs.
#[derive(Debug)]
pub(super) struct Extremes<const ROOM: usize = { usize::MAX }> {
    high: Option<Peak<ROOM>>,
    /// Holds distances negated.
    low: Option<Peak<ROOM>>,
}

impl<const ROOM: usize> Extremes<ROOM> {
    pub fn new(aggregate: Aggregate) -> Self {
        Self {
            high: (aggregate != Aggregate::Min).then(Peak::default),
            low: (aggregate != Aggregate::Max).then(Peak::default),
        }
    }

    pub fn push_newest(&mut self, distance: Mm, last: Tick) {
        self.each(|peak, sign| peak.push_newest(sign * distance, last));
    }

    /// Starts again from an object's history as of `now`, newest first.
    pub fn load(&mut self, history: impl Iterator<Item = Run>, now: Tick) {
        self.clear();
        for run in history {
            let last = if run.last == now { OPEN } else { run.last };
            self.each(|peak, sign| peak.push_oldest(sign * run.distance, last));
        }
    }

    /// Ends the distance that is [`OPEN`], if there is one.
    pub fn close(&mut self, last: Tick) {
        self.each(|peak, _| {
            if let Some((_, open @ OPEN)) = peak.entries.back_mut() {
                *open = last;
            }
        });
    }

    /// Reads both ends, to bring them into cache.
    pub fn prefetch(&mut self) {
        self.each(|peak, _| {
            std::hint::black_box((peak.top(), peak.entries.back().copied()));
        });
    }

    pub fn expire(&mut self, oldest: Tick) {
        self.each(|peak, _| peak.expire(oldest));
    }

    pub fn clear(&mut self) {
        self.each(|peak, _| peak.clear());
    }

    /// The maximum with its last tick, where the aggregate has one.
    pub fn high(&self) -> Option<(Mm, Tick)> {
        self.high.as_ref()?.top()
    }

    /// The aggregate; `None` if there is nothing left to take it from.
    pub fn value(&self) -> Option<Mm> {
        match (&self.high, &self.low) {
            (Some(high), Some(low)) => Some(mean(high.top()?.0 - low.top()?.0, 2)),
            (Some(high), None) => Some(high.top()?.0),
            (None, low) => Some(-low.as_ref()?.top()?.0),
        }
    }

    /// The value holds while this tick is in the window, unless a new distance comes.
    pub fn anchor(&self) -> Tick {
        let last = |peak: &Option<Peak<ROOM>>| peak.as_ref().and_then(Peak::top).map(|top| top.1);
        last(&self.high).unwrap_or(OPEN).min(last(&self.low).unwrap_or(OPEN))
    }

    #[inline]
    fn each(&mut self, mut apply: impl FnMut(&mut Peak<ROOM>, Mm)) {
        if let Some(high) = &mut self.high {
            apply(high, 1);
        }
        if let Some(low) = &mut self.low {
            apply(low, -1);
        }
    }
}
