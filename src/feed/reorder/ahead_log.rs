//! Names in the log the devices whose clocks are ahead.

use crate::{
    model::{Id, Span, Timestamp},
    table::excerpt,
};

/// A fault can hit thousands of devices at once, so at most this many are named in a minute.
const NAMED_PER_MINUTE: u32 = 20;

#[derive(Debug, Default)]
pub(super) struct AheadLog {
    minute: Option<Timestamp>,
    named: u32,
}

impl AheadLog {
    pub fn name(&mut self, id: &Id, lead: Span, of_what: &str, now: Timestamp) {
        let minute = Some(now.floor(Span::from_mins(1)));
        if minute != self.minute {
            *self = Self { minute, named: 0 };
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
}
