//! What the wall clock and a broker's timestamps say about the times in a feed.

use std::ops::RangeInclusive;

use crate::model::{Span, Timestamp};

/// The leads of a fix that is *on time*. Links add up to a minute, and a clock that is set over a
/// network is off by less than half of one.
pub(super) const ON_TIME: RangeInclusive<Span> = Span::from_mins(-1)..=Span::from_secs(30);
/// A feed is live once it has been on time for this long. A recording that is sent quickly is on
/// time for a moment at most.
const LIVE_AFTER: Span = Span::from_secs(10);
/// How long a feed that is ahead of the wall clock from its start is held to it, in case devices
/// with better clocks are yet to report. The more that agree, the less likely that all are wrong.
fn patience(devices: usize) -> Span {
    match devices {
        ..3 => Span::from_mins(5),
        3..9 => Span::from_mins(1),
        9.. => Span::from_secs(20),
    }
}

/// When a fix came.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Receipt {
    /// The wall clock.
    pub now: Timestamp,
    /// The time that a broker has for its message. In a backlog, it stands in for the wall clock.
    pub stamp: Option<Timestamp>,
}

impl Receipt {
    pub fn at(now: Timestamp) -> Self {
        Self { now, stamp: None }
    }

    /// A producer sets the stamp, by a clock that may be wrong too. But the message cannot have come
    /// before `read_up_to`, or it would have been read then.
    pub(super) fn not_before(self, read_up_to: Option<Timestamp>) -> Self {
        Self { stamp: self.stamp.map(|stamp| stamp.max(read_up_to.unwrap_or(stamp))), ..self }
    }

    /// How far ahead of the true time a fix was when it came.
    pub(super) fn lead(self, time: Timestamp) -> Span {
        match self.stamp {
            // A producer may copy the fix's time into the stamp, and then it shows nothing.
            Some(stamp) if stamp != time && stamp - self.now < *ON_TIME.start() => time - stamp,
            _ => time - self.now,
        }
    }
}

/// Whether the feed is live, so that the wall clock can overrule its devices.
#[derive(Debug, Default)]
pub(super) struct Liveness {
    /// Once it is set, no time that is ahead of the wall clock is believed.
    pub has_been_live: bool,
    /// The true time at which half of the devices began to be on time.
    on_time_since: Option<Timestamp>,
    /// By the wall clock, when the first fix came.
    began: Option<Timestamp>,
    /// Whether any fix has been on time, and whether any device was at the last count.
    has_seen_a_fix_on_time: bool,
    has_a_device_on_time: bool,
    /// The true time at which the latest fix came.
    last_receipt: Option<Timestamp>,
    /// Whether the latest fix was judged by the wall clock itself, and not as part of a backlog.
    is_current: bool,
}

impl Liveness {
    pub fn note(&mut self, time: Timestamp, lead: Span, now: Timestamp) {
        self.last_receipt = Some(time - lead);
        self.is_current = time - lead == now;
        self.has_seen_a_fix_on_time |= ON_TIME.contains(&lead);
        self.began.get_or_insert(now);
    }

    /// Takes a count of the voters. Returns whether the feed is live at this moment.
    pub fn update(&mut self, on_time: usize, voters: usize) -> bool {
        self.has_a_device_on_time = on_time > 0;
        let is_half_on_time = on_time * 2 >= voters && (voters > 0 || self.has_been_live);
        let Some(receipt) = self.last_receipt.filter(|_| is_half_on_time) else {
            self.on_time_since = None;
            return false;
        };
        let since = *self.on_time_since.get_or_insert(receipt);
        self.has_been_live |= receipt - since >= LIVE_AFTER;
        self.has_been_live && self.is_current
    }

    /// The latest time that the feed's clock may show.
    pub fn ceiling(&self, devices: usize, now: Timestamp) -> Timestamp {
        let has_waited = self.began.is_some_and(|began| now - began >= patience(devices));
        // A fleet that runs from the present into the future together is a simulation.
        let has_run_ahead = self.has_seen_a_fix_on_time && devices > 1;
        let is_all_ahead = !self.has_a_device_on_time && (has_waited || has_run_ahead);
        if is_all_ahead && !self.has_been_live { Timestamp::MAX } else { now }
    }
}
