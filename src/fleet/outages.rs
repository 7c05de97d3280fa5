//! Tells an outage of the whole feed from objects that have gone, by the times of the fixes alone.
//! So a backlog, or a recovery, finds the same outages as a run that kept up.

use std::{collections::VecDeque, ops::Range};

use super::SilenceLimit;
use crate::{
    model::{Span, Timestamp},
    stored::current as stored,
};

/// One object in this many may never come back, and the fleet still counts as whole again.
const OBJECTS_PER_STRAGGLER: usize = 10;
/// Only a query that trails the stream needs any but the last.
const OUTAGES_KEPT: usize = 8;

/// What counts as an outage.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct OutageRule {
    /// A fleet with fewer live objects has none.
    pub smallest_fleet: usize,
    /// A longer silence is one, whatever is usual for the feed.
    pub longest_silence: Span,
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
    /// `None` if nobody watches for them.
    pub rule: Option<OutageRule>,
    stale_after: Span,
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
            rule: None,
            stale_after,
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
        // An object that reports twice has shown the feed's whole cycle.
        if previous.is_some() {
            self.limit.trust();
        }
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
        self.limit = SilenceLimit::new(self.stale_after);
        self.last_fix = time;
        if self.next_start().is_some() {
            self.begin_comeback(Timestamp::MIN, time);
        }
    }

    fn expected(&self) -> usize {
        self.live_at_last_fix.max(self.comeback.map_or(0, |comeback| comeback.expected))
    }

    /// Objects can drop out of an answer before a silence is long enough to be an outage. So its
    /// stretch starts as soon as it is unusual.
    fn next_start(&self) -> Option<Timestamp> {
        let rule = self.rule.filter(|rule| self.expected() >= rule.smallest_fleet)?;
        Some(self.last_fix + self.limit.unusual().min(rule.longest_silence))
    }

    fn end_silence(&mut self, time: Timestamp) {
        let start = self.next_start().filter(|start| *start < time);
        let longest = self.rule.map_or(Span::LONGEST, |rule| rule.longest_silence);
        if let Some(start) = start
            && time - self.last_fix > self.limit.get().min(longest)
        {
            self.begin_comeback(start, time);
        } else {
            if self.ended.back().is_some_and(|last| last.end <= time) {
                self.comeback = None;
            }
            // Those that missed a report in the silence are due again within as long.
            if let Some(start) = start {
                self.add_stretch(start..time + (time - self.last_fix));
            }
        }
        if self.last_fix > Timestamp::MIN {
            self.limit.learn(time - self.last_fix, time);
        }
        self.last_fix = time;
    }

    /// Any object that is still there reports within `stale_after`, so the wait is never longer.
    fn begin_comeback(&mut self, start: Timestamp, time: Timestamp) {
        self.add_stretch(start..time + self.stale_after);
        self.comeback = Some(Comeback { began: time, expected: self.expected(), returned: 0 });
    }

    fn add_stretch(&mut self, stretch: Range<Timestamp>) {
        match self.ended.back_mut() {
            Some(last) if last.end >= stretch.start => last.end = last.end.max(stretch.end),
            _ => self.ended.push_back(stretch),
        }
        if self.ended.len() > OUTAGES_KEPT {
            self.ended.pop_front();
        }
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
        stored::Outages {
            usual_silence: self.limit.save(),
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
        self.limit.restore(saved.usual_silence);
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

impl From<OutageRule> for stored::OutageRule {
    fn from(OutageRule { smallest_fleet, longest_silence }: OutageRule) -> Self {
        Self {
            smallest_fleet: smallest_fleet as u64,
            longest_silence_millis: longest_silence.millis(),
        }
    }
}

impl From<stored::OutageRule> for OutageRule {
    fn from(saved: stored::OutageRule) -> Self {
        Self {
            smallest_fleet: saved.smallest_fleet as usize,
            longest_silence: Span::from_millis(saved.longest_silence_millis),
        }
    }
}
