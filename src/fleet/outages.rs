//! Tells an outage of the whole feed from objects that have gone, by the times of the fixes alone.
//! So a backlog, or a recovery, finds the same outages as a run that kept up.

use std::{collections::VecDeque, ops::Range};

use crate::{
    model::{Span, Timestamp},
    stored::current as stored,
};

/// No shorter silence is an outage, unless objects go stale within twice this.
const SHORTEST_OUTAGE: Span = Span::from_mins(1);
const SHORTEST_LIMIT: Span = Span::from_secs(1);
/// The longest usual silence is halved each time this passes without another as long.
const USUAL_SILENCE_HALF_LIFE: Span = Span::from_hours(1);
/// One object in this many may never come back, and the fleet still counts as whole again.
const OBJECTS_PER_STRAGGLER: usize = 10;
/// Only a query that trails the stream needs any but the last.
const OUTAGES_KEPT: usize = 8;

/// How long a silence must be to be an outage. It learns the pauses that are normal for the feed.
#[derive(Debug, Clone)]
pub(crate) struct SilenceLimit {
    stale_after: Span,
    usual: Span,
    usual_since: Timestamp,
    last_outage_end: Timestamp,
    /// Whether enough of the feed has been seen for `usual` to mean anything.
    pub is_known: bool,
}

impl SilenceLimit {
    pub fn new(stale_after: Span) -> Self {
        Self {
            stale_after,
            usual: Span::ZERO,
            usual_since: Timestamp::MIN,
            last_outage_end: Timestamp::MIN,
            is_known: false,
        }
    }

    pub fn shortest(&self) -> Span {
        SHORTEST_OUTAGE.min(half(self.stale_after))
    }

    pub fn get(&self) -> Span {
        let learnt = (self.usual * 2).max(self.shortest()).min(self.stale_after);
        (if self.is_known { learnt } else { self.stale_after }).max(SHORTEST_LIMIT)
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
}

fn half(span: Span) -> Span {
    Span::from_millis(span.millis() / 2)
}

/// A fleet that is reporting again after an outage.
#[derive(Debug, Clone, Copy)]
struct Comeback {
    began: Timestamp,
    expected: usize,
    returned: usize,
}

/// The stretches of stream time in which the fleet is not as it seems: from the start of an outage
/// until it has had time to report again.
#[derive(Debug)]
pub(crate) struct Outages {
    /// A fleet with fewer live objects has no outages. `None` if nobody watches for them.
    pub smallest_fleet: Option<usize>,
    limit: SilenceLimit,
    last_fix: Timestamp,
    live_at_last_fix: usize,
    /// In order. The last one's end may still come sooner, but never before the latest fix.
    ended: VecDeque<Range<Timestamp>>,
    comeback: Option<Comeback>,
}

impl Outages {
    pub fn new(stale_after: Span) -> Self {
        Self {
            smallest_fleet: None,
            limit: SilenceLimit::new(stale_after),
            last_fix: Timestamp::MIN,
            live_at_last_fix: 0,
            ended: VecDeque::new(),
            comeback: None,
        }
    }

    /// In order. The last may be one that will have begun if no more fixes come, and has no end.
    pub fn stretches(&self) -> impl Iterator<Item = Range<Timestamp>> {
        self.ended.iter().cloned().chain(self.next_start().map(|start| start..Timestamp::MAX))
    }

    /// Takes an accepted fix. `previous` is the time of its object's last one, and `live` counts the
    /// live objects after it.
    pub fn note_fix(&mut self, time: Timestamp, previous: Option<Timestamp>, live: usize) {
        if time > self.last_fix {
            self.end_silence(time);
        }
        self.limit.is_known |= previous.is_some();
        self.live_at_last_fix = live;
        if let Some(comeback) = &mut self.comeback
            && previous.is_none_or(|previous| previous < comeback.began)
        {
            comeback.returned += 1;
            self.end_comeback_if_whole(time);
        }
    }

    /// Forgets what came after `time`, and waits for the fleet as after an outage.
    pub fn rewind(&mut self, time: Timestamp) {
        self.ended.clear();
        self.limit = SilenceLimit::new(self.limit.stale_after);
        self.last_fix = time;
        if self.next_start().is_some() {
            self.begin_comeback(Timestamp::MIN, time);
        }
    }

    fn expected(&self) -> usize {
        self.live_at_last_fix.max(self.comeback.map_or(0, |comeback| comeback.expected))
    }

    fn next_start(&self) -> Option<Timestamp> {
        (self.expected() >= self.smallest_fleet?).then(|| self.last_fix + self.limit.get())
    }

    fn end_silence(&mut self, time: Timestamp) {
        if let Some(start) = self.next_start().filter(|start| *start < time) {
            self.begin_comeback(start, time);
        } else if self.ended.back().is_some_and(|last| last.end <= time) {
            self.comeback = None;
        }
        if self.last_fix > Timestamp::MIN {
            self.limit.learn(time - self.last_fix, time);
        }
        self.last_fix = time;
    }

    /// Any object that is still there reports within `stale_after`, so the wait is never longer.
    fn begin_comeback(&mut self, start: Timestamp, time: Timestamp) {
        let end = time + self.limit.stale_after;
        match self.ended.back_mut() {
            Some(last) if last.end >= start => last.end = end,
            _ => self.ended.push_back(start..end),
        }
        if self.ended.len() > OUTAGES_KEPT {
            self.ended.pop_front();
        }
        self.comeback = Some(Comeback { began: time, expected: self.expected(), returned: 0 });
    }

    /// When nearly all are back, the rest get as long again. When all are, the wait is over.
    fn end_comeback_if_whole(&mut self, time: Timestamp) {
        let (Some(comeback), Some(last)) = (self.comeback, self.ended.back_mut()) else { return };
        let Comeback { began, expected, returned } = comeback;
        if returned >= expected {
            last.end = last.end.min(time);
            self.comeback = None;
        } else if returned == expected - expected / OBJECTS_PER_STRAGGLER {
            last.end = last.end.min(time + (time - began).max(self.limit.shortest()));
        }
    }

    pub fn save(&self) -> stored::Outages {
        let SilenceLimit { usual, usual_since, last_outage_end, is_known, .. } = self.limit;
        stored::Outages {
            usual_silence_millis: usual.millis(),
            usual_since,
            last_outage_end,
            is_usual_known: is_known,
            last_fix: self.last_fix,
            live_at_last_fix: self.live_at_last_fix as u64,
            ended: self.ended.iter().map(|stretch| (stretch.start, stretch.end)).collect(),
            comeback: self.comeback.map(|comeback| stored::Comeback {
                began: comeback.began,
                expected: comeback.expected as u64,
                returned: comeback.returned as u64,
            }),
        }
    }

    pub fn restore(&mut self, saved: stored::Outages) {
        self.limit.usual = Span::from_millis(saved.usual_silence_millis);
        self.limit.usual_since = saved.usual_since;
        self.limit.last_outage_end = saved.last_outage_end;
        self.limit.is_known = saved.is_usual_known;
        self.last_fix = saved.last_fix;
        self.live_at_last_fix = saved.live_at_last_fix as usize;
        self.ended = saved.ended.into_iter().map(|(start, end)| start..end).collect();
        self.comeback = saved.comeback.map(|comeback| Comeback {
            began: comeback.began,
            expected: comeback.expected as usize,
            returned: comeback.returned as usize,
        });
    }
}
