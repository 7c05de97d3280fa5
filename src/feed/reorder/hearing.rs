//! How far, by the wall clock, a silence is known to be the feed's and not the reader's.

use crate::model::{Span, Timestamp};

/// A longer break in reading means that the input, or this process, was away.
const LONGEST_BREAK: Span = Span::from_secs(5);
/// How long, at most, senders have to bring what they kept before newer fixes can make it late.
const LONGEST_HEAD_START: Span = Span::from_secs(5);

#[derive(Debug)]
pub(super) struct Hearing {
    /// Producers that were cut off too need this long to send what they kept.
    grace: Span,
    /// Every message that had come by then has been read.
    pub read_up_to: Option<Timestamp>,
    in_doubt_until: Timestamp,
    pub backlog_due: Timestamp,
}

impl Hearing {
    pub fn new(grace: Span) -> Self {
        Self {
            grace,
            read_up_to: None,
            in_doubt_until: Timestamp::MIN,
            backlog_due: Timestamp::MIN,
        }
    }

    pub fn set_read_up_to(&mut self, time: Timestamp) {
        if self.read_up_to.replace(time).is_some_and(|before| time - before > LONGEST_BREAK) {
            self.in_doubt_until = time + self.grace;
        }
    }

    /// For a process that has just come back, to senders that have been waiting for it.
    pub fn expect_a_backlog(&mut self, now: Timestamp) {
        self.in_doubt_until = now + self.grace;
        self.backlog_due = now + self.grace.min(LONGEST_HEAD_START);
    }

    /// Every message that was sent by then has been read.
    pub fn heard_until(&self) -> Option<Timestamp> {
        self.read_up_to.filter(|time| *time >= self.in_doubt_until)
    }
}
