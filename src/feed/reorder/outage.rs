//! Notices, by the wall clock, that the whole feed has stopped, and that it is back.

use crate::{
    config::{InputConfig, OutageAfter},
    engine::FeedEvent,
    fleet::SilenceLimit,
    model::Timestamp,
};

#[derive(Debug)]
pub(super) struct OutageWatch {
    setting: OutageAfter,
    limit: SilenceLimit,
    /// When the first and the latest usable fixes of this run came.
    first_fix: Option<Timestamp>,
    last_fix: Option<Timestamp>,
    /// `None` until this run has said either, since an earlier one may have reported a silence.
    is_silent: Option<bool>,
}

impl OutageWatch {
    pub fn new(input: &InputConfig) -> Self {
        Self {
            setting: input.outage_after,
            limit: SilenceLimit::new(input.stale_after),
            first_fix: None,
            last_fix: None,
            is_silent: None,
        }
    }

    /// Counts silence from now, for a feed that an earlier run has heard.
    pub fn resume(&mut self, now: Timestamp) {
        self.last_fix = Some(now);
    }

    pub fn note_fix(&mut self, now: Timestamp) -> Option<FeedEvent> {
        let first = *self.first_fix.get_or_insert(now);
        if let Some(last) = self.last_fix.replace(now) {
            self.limit.learn(now - last, now);
        }
        self.limit.is_known |= now - first >= self.limit.shortest();
        (self.is_silent.replace(false) != Some(false)).then_some(FeedEvent::Back { time: now })
    }

    /// Every message that came before `heard_until` has been read.
    pub fn check(&mut self, heard_until: Timestamp, now: Timestamp) -> Option<FeedEvent> {
        let limit = match self.setting {
            OutageAfter::Auto => self.limit.get(),
            OutageAfter::Silence(span) => span,
            OutageAfter::Off => return None,
        };
        if self.is_silent == Some(true) || heard_until - self.last_fix? < limit {
            return None;
        }
        self.is_silent = Some(true);
        Some(FeedEvent::Silent { time: now, length: limit })
    }
}
