//! The times at which objects must be judged again, even if they send no fix.

use std::{cmp::Reverse, collections::BinaryHeap};

use crate::{fleet::ObjectId, model::Timestamp};

/// An entry is never taken back, since judging an object once too often changes nothing.
#[derive(Debug, Default)]
pub(super) struct Deadlines(BinaryHeap<Reverse<(Timestamp, ObjectId)>>);

impl Deadlines {
    pub fn push(&mut self, time: Timestamp, object: ObjectId) {
        self.0.push(Reverse((time, object)));
    }

    /// Far off if there is none.
    pub fn next(&self) -> Timestamp {
        self.0.peek().map_or(Timestamp::MAX, |Reverse((time, _))| *time)
    }

    /// The earliest, if it is at or before `now`.
    pub fn pop_due(&mut self, now: Timestamp) -> Option<(Timestamp, ObjectId)> {
        if self.next() > now {
            return None;
        }
        self.0.pop().map(|Reverse(entry)| entry)
    }
}
