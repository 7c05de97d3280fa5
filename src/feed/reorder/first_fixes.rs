//! Says when enough of a feed has come for a first watermark to rest on it.
//!
//! The first fixes may be mostly those of devices with wrong clocks, and a watermark cannot be taken
//! back.

use crate::model::{Span, Timestamp};

/// The first watermark waits no longer than this by the wall clock, and for no more fixes.
const LONGEST_WAIT: Span = Span::from_secs(5);
const MOST_FIXES: usize = 100_000;
/// It need not wait that long once several devices have agreed for this much of the feed.
const ENOUGH_AGREEMENT: Span = Span::from_mins(2);

#[derive(Debug, Default)]
pub(super) struct FirstFixes {
    /// The first fix's time, and the wall clock when it came.
    first: Option<(Timestamp, Timestamp)>,
    /// By partition, the time of the fix that came last.
    latest: Vec<Option<Timestamp>>,
    has_seen_a_leap: bool,
}

impl FirstFixes {
    /// A step of more than `margin` from one fix of a partition to the next is a leap.
    pub fn note(&mut self, partition: usize, time: Timestamp, margin: Span, now: Timestamp) {
        self.first.get_or_insert((time, now));
        if self.latest.len() <= partition {
            self.latest.resize(partition + 1, None);
        }
        if let Some(before) = self.latest[partition].replace(time) {
            self.has_seen_a_leap |= time.max(before) - time.min(before) > margin;
        }
    }

    pub fn are_enough(
        &self,
        clock: Timestamp,
        devices: usize,
        fixes: usize,
        now: Timestamp,
    ) -> bool {
        let Some((first_time, first_came)) = self.first else { return fixes >= MOST_FIXES };
        let have_agreed =
            devices > 1 && !self.has_seen_a_leap && clock - first_time >= ENOUGH_AGREEMENT;
        have_agreed || fixes >= MOST_FIXES || now - first_came >= LONGEST_WAIT
    }
}
