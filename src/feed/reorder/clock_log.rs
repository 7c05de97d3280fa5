//! Names in the log the devices whose clocks are wrong.

use crate::{
    model::{Id, Span, Timestamp},
    table::excerpt,
};

/// A fault can hit thousands of devices at once, so at most this many are named in a minute.
const NAMED_PER_MINUTE: u32 = 20;
/// A partition that is behind stays so, and is told of this often.
const BEHIND_INTERVAL: Span = Span::from_mins(10);

#[derive(Debug, Default)]
pub(super) struct ClockLog {
    minute: Option<Timestamp>,
    named: u32,
    last_behind: Option<Timestamp>,
}

impl ClockLog {
    pub fn name_ahead(&mut self, id: &Id, lead: Span, of_what: &str, now: Timestamp) {
        let minute = Some(now.floor(Span::from_mins(1)));
        if minute != self.minute {
            self.minute = minute;
            self.named = 0;
        }
        self.named += 1;
        if self.named <= NAMED_PER_MINUTE {
            tracing::warn!(
                "the clock of {} is about {} ahead of {of_what}, so it does not move the watermark",
                excerpt(id),
                lead.rounded()
            );
        }
    }

    pub fn name_behind(&mut self, id: &Id, lag: Span, now: Timestamp) {
        if self.last_behind.is_none_or(|last| now - last >= BEHIND_INTERVAL) {
            self.last_behind = Some(now);
            tracing::warn!(
                "the fixes of {} are about {} old, like all in its partition, and every answer waits for them",
                excerpt(id),
                lag.rounded()
            );
        }
    }
}
