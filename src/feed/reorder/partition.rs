//! What the buffer knows of one partition: its clock, and whether it is idle.

use std::collections::VecDeque;

use crate::{
    feed::SourcePlace,
    model::{Span, Timestamp},
};

/// How many of a partition's latest fixes set its clock. The clock starts from their median, so up
/// to four of them may be wrong.
pub(super) const FIXES_PER_CLOCK: usize = 9;
/// A partition has no clock until it has a majority of [`FIXES_PER_CLOCK`].
const FEWEST_FIXES_FOR_A_CLOCK: usize = FIXES_PER_CLOCK / 2 + 1;

/// Enough to find a fix among those that wait.
#[derive(Debug, Clone, Copy)]
pub(super) struct RecentFix {
    pub time: Timestamp,
    pub place: SourcePlace,
}

#[derive(Debug)]
pub(super) struct PartitionState {
    /// The latest fixes, in order of arrival. There are at most [`FIXES_PER_CLOCK`].
    pub recent: VecDeque<RecentFix>,
    /// By the wall clock, when it last had a fix, or when the whole feed last ended a silence.
    pub last_active: Timestamp,
    /// Whether everything that it holds has been read.
    pub is_caught_up: bool,
}

impl PartitionState {
    pub fn new(now: Timestamp) -> Self {
        Self { recent: VecDeque::new(), last_active: now, is_caught_up: false }
    }

    /// Notes a fix, and returns the one that it displaces from the latest few.
    pub fn note(&mut self, fix: RecentFix) -> Option<RecentFix> {
        debug_assert!(self.recent.len() <= FIXES_PER_CLOCK);
        let is_full = self.recent.len() == FIXES_PER_CLOCK;
        let displaced = if is_full { self.recent.pop_front() } else { None };
        self.recent.push_back(fix);
        displaced
    }

    /// The newest time that most of the latest fixes agree with, if there are enough of them.
    pub fn clock(&self, lateness: Span) -> Option<Timestamp> {
        if self.recent.len() < FEWEST_FIXES_FOR_A_CLOCK {
            return None;
        }
        let mut times = [Timestamp::MIN; FIXES_PER_CLOCK];
        for (time, fix) in times.iter_mut().zip(&self.recent) {
            *time = fix.time;
        }
        Some(newest_agreed_time(&mut times[..self.recent.len()], lateness))
    }

    pub fn is_idle(&self, now: Timestamp, idle_after: Span) -> bool {
        self.is_caught_up && now - self.last_active >= idle_after
    }
}

/// The latest of some times that can be reached from their median by steps of at most `step`.
pub(super) fn newest_agreed_time(times: &mut [Timestamp], step: Span) -> Timestamp {
    times.sort_unstable();
    let from_median = &times[(times.len() - 1) / 2..];
    let steps = from_median.windows(2).take_while(|pair| pair[1] - pair[0] <= step).count();
    from_median[steps]
}
