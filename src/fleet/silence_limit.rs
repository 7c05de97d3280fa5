use crate::{
    model::{Span, Timestamp},
    stored::current as stored,
};

/// No shorter silence is an outage, unless objects go stale within twice this.
const SHORTEST_OUTAGE: Span = Span::from_mins(1);
const SHORTEST_LIMIT: Span = Span::from_secs(1);
/// The longest usual silence is halved each time this passes without another as long.
const USUAL_SILENCE_HALF_LIFE: Span = Span::from_hours(1);

/// How long a silence must be to be an outage. It learns the pauses that are normal for the feed.
#[derive(Debug, Clone)]
pub(crate) struct SilenceLimit {
    stale_after: Span,
    usual: Span,
    usual_since: Timestamp,
    last_outage_end: Timestamp,
    is_trusted: bool,
}

impl SilenceLimit {
    pub fn new(stale_after: Span) -> Self {
        Self {
            stale_after,
            usual: Span::ZERO,
            usual_since: Timestamp::MIN,
            last_outage_end: Timestamp::MIN,
            is_trusted: false,
        }
    }

    /// Says that enough of the feed has been seen for its usual pauses to be known.
    pub fn trust(&mut self) {
        self.is_trusted = true;
    }

    /// A longer silence than this is unusual, though it may yet be too short for an outage.
    pub fn unusual(&self) -> Span {
        if self.is_trusted {
            (self.usual * 2).clamp(SHORTEST_LIMIT, self.get())
        } else {
            self.get()
        }
    }

    pub fn shortest(&self) -> Span {
        SHORTEST_OUTAGE.min(half(self.stale_after))
    }

    pub fn get(&self) -> Span {
        let learnt = (self.usual * 2).max(self.shortest()).min(self.stale_after);
        (if self.is_trusted { learnt } else { self.stale_after }).max(SHORTEST_LIMIT)
    }

    /// Takes a silence that ended at `end`.
    pub fn learn(&mut self, silence: Span, end: Timestamp) {
        if silence > self.get() {
            // One outage teaches nothing. A second that follows closely is the feed's rhythm.
            let previous_end = std::mem::replace(&mut self.last_outage_end, end);
            if end - previous_end > silence * 2 || silence > self.stale_after {
                return;
            }
        }
        if silence >= self.usual || end - self.usual_since > USUAL_SILENCE_HALF_LIFE {
            self.usual = silence.max(half(self.usual));
            self.usual_since = end;
        }
    }

    pub fn save(&self) -> stored::UsualSilence {
        let Self { usual, usual_since, last_outage_end, is_trusted, .. } = *self;
        stored::UsualSilence {
            millis: usual.millis(),
            since: usual_since,
            last_outage_end,
            is_trusted,
        }
    }

    pub fn restore(&mut self, saved: stored::UsualSilence) {
        self.usual = Span::from_millis(saved.millis);
        self.usual_since = saved.since;
        self.last_outage_end = saved.last_outage_end;
        self.is_trusted = saved.is_trusted;
    }
}

fn half(span: Span) -> Span {
    Span::from_millis(span.millis() / 2)
}
