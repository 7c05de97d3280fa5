//! Notices, by the wall clock, that the whole feed has stopped, and that it is back.

use crate::{
    config::{InputConfig, OutageAfter},
    engine::FeedEvent,
    fleet::SilenceLimit,
    model::{Span, Timestamp},
    stored::current as stored,
};

/// A service is often started before its producers are.
const SHORTEST_WAIT_FOR_A_FIRST_FIX: Span = Span::from_mins(5);

#[derive(Debug)]
pub(super) struct OutageWatch {
    setting: OutageAfter,
    limit: SilenceLimit,
    started: Timestamp,
    /// When the first and the latest usable fixes of this run came.
    first_fix: Option<Timestamp>,
    last_fix: Option<Timestamp>,
    /// `None` until this run has said either, since an earlier one may have reported a silence.
    is_silent: Option<bool>,
}

impl OutageWatch {
    pub fn new(input: &InputConfig, now: Timestamp) -> Self {
        Self {
            setting: input.outage_after,
            limit: SilenceLimit::new(input.stale_after),
            started: now,
            first_fix: None,
            last_fix: None,
            is_silent: None,
        }
    }

    /// Counts silence from now, for a feed that an earlier run has heard.
    pub fn resume(&mut self, now: Timestamp) {
        self.last_fix = Some(now);
    }

    pub fn save(&self) -> stored::UsualSilence {
        self.limit.save()
    }

    pub fn restore(&mut self, saved: stored::UsualSilence) {
        self.limit.restore(saved);
    }

    pub fn note_fix(&mut self, now: Timestamp) -> Option<FeedEvent> {
        let first = *self.first_fix.get_or_insert(now);
        if let Some(last) = self.last_fix.replace(now) {
            self.limit.learn(now - last, now);
        }
        if now - first >= self.limit.shortest() {
            self.limit.trust();
        }
        (self.is_silent.replace(false) != Some(false)).then_some(FeedEvent::Back { time: now })
    }

    /// Every message that came before `heard_until` has been read.
    pub fn check(&mut self, heard_until: Timestamp, now: Timestamp) -> Option<FeedEvent> {
        let limit = match self.setting {
            OutageAfter::Auto if self.last_fix.is_some() => self.limit.get(),
            OutageAfter::Auto => self.limit.get().max(SHORTEST_WAIT_FOR_A_FIRST_FIX),
            OutageAfter::Silence(span) => span,
            OutageAfter::Off => return None,
        };
        if self.is_silent == Some(true)
            || heard_until - self.last_fix.unwrap_or(self.started) < limit
        {
            return None;
        }
        self.is_silent = Some(true);
        Some(FeedEvent::Silent { time: now, length: limit })
    }
}
