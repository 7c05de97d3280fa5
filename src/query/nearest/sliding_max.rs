//! The maximum over a sliding window. A value that a later one matches or beats can never be the
//! maximum again (the paper's Lemma 1), so it is not kept.

use std::collections::VecDeque;

use super::units::{Mm, OPEN, Tick};

/// A value, and the last tick at which it was in force.
#[derive(Debug, Clone, Copy)]
pub(super) struct TimedValue {
    pub value: Mm,
    pub last: Tick,
}

/// The largest value in a sliding window.
///
/// At most `CAPACITY` entries are kept: the oldest ones, which are needed first. When they have all
/// left the window, the owner must fill it again from history.
///
/// Invariant: from the front of `entries` to the back, values strictly fall and ticks strictly
/// rise.
#[derive(Debug, Default)]
pub(super) struct SlidingMax<const CAPACITY: usize = { usize::MAX }> {
    entries: VecDeque<TimedValue>,
    /// The largest of the later values for which there was no room.
    omitted: Option<Mm>,
}

impl<const CAPACITY: usize> SlidingMax<CAPACITY> {
    pub fn largest(&self) -> Option<TimedValue> {
        self.entries.front().copied()
    }

    /// Adds a value that is newer than all the others.
    pub fn push_newest(&mut self, value: Mm, last: Tick) {
        if self.omitted.is_some_and(|omitted| value < omitted) {
            return;
        }
        while self.entries.pop_back_if(|older| older.value <= value).is_some() {}
        debug_assert!(self.entries.back().is_none_or(|older| older.last < last));
        if self.entries.len() == CAPACITY {
            self.omitted = Some(value);
        } else {
            self.omitted = None;
            self.entries.push_back(TimedValue { value, last });
        }
    }

    /// Adds a value that is older than all the others.
    pub fn push_oldest(&mut self, value: Mm, last: Tick) {
        debug_assert!(self.largest().is_none_or(|newer| last < newer.last));
        if self.largest().is_none_or(|newer| value > newer.value) {
            if self.entries.len() == CAPACITY {
                self.omitted = self.entries.pop_back().map(|newest| newest.value);
            }
            self.entries.push_front(TimedValue { value, last });
        }
    }

    /// Gives the value whose last tick is [`OPEN`], if there is one, its real last tick.
    pub fn close(&mut self, last: Tick) {
        if let Some(newest) = self.entries.back_mut()
            && newest.last == OPEN
        {
            newest.last = last;
        }
    }

    /// Reads both ends, to bring them into the cache.
    pub fn prefetch(&self) {
        std::hint::black_box((self.largest(), self.entries.back().copied()));
    }

    /// Drops what was last in force before `oldest`.
    pub fn expire(&mut self, oldest: Tick) {
        while self.entries.pop_front_if(|entry| entry.last < oldest).is_some() {}
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.omitted = None;
    }
}
