//! The fleet as one target sees it at one tick: distances now, and distances over the window.

use super::{
    rules::RankingRules,
    units::{Mm, Tick, metres, millimetres},
};
use crate::{
    fleet::{Fleet, Members, ObjectId, Sample, SearchArea},
    model::{Point, Span, Timestamp},
};

/// Consecutive ticks at which an object and the target were both live, and neither had moved.
#[derive(Debug, Clone, Copy)]
pub(super) struct DistanceRun {
    pub distance: Mm,
    pub first: Tick,
    pub last: Tick,
}

impl DistanceRun {
    pub fn ticks(&self) -> i64 {
        self.last - self.first + 1
    }
}

/// The fleet at the tick `now`, with distances measured from `centre`, where the target is.
#[derive(Debug, Clone, Copy)]
pub(super) struct TargetView<'a> {
    pub fleet: &'a Fleet,
    /// The objects that may be listed, and perhaps the target.
    pub members: Members<'a>,
    pub rules: &'a RankingRules,
    pub now: Tick,
    /// A live object, or `None` for a fixed point.
    pub target: Option<ObjectId>,
    pub centre: Point,
}

impl<'a> TargetView<'a> {
    /// The same tick, with a live object as the target.
    pub fn seen_from(&self, target: ObjectId) -> Self {
        Self { target: Some(target), centre: self.fleet.point(target), ..*self }
    }

    /// The oldest tick in the window.
    pub fn oldest(&self) -> Tick {
        self.now - self.rules.past_ticks
    }

    /// Whether the object is live, and is not the target.
    pub fn has_a_distance(&self, object: ObjectId) -> bool {
        Some(object) != self.target && self.fleet.is_live(object)
    }

    /// Whether it also matches the filter, and so may be listed.
    pub fn is_candidate(&self, object: ObjectId) -> bool {
        Some(object) != self.target && self.members.contains(object)
    }

    /// Every slot but the target's, live or not.
    pub fn others(&self) -> impl Iterator<Item = ObjectId> + use<> {
        let target = self.target;
        (0..self.fleet.capacity()).map(ObjectId::from_index).filter(move |o| Some(*o) != target)
    }

    /// The objects that had a fix or went stale since the previous tick.
    pub fn changes(&self) -> impl ExactSizeIterator<Item = ObjectId> + use<'a> {
        self.fleet.changes_since(self.rules.time(self.now - 1)).map(|(_, object)| object)
    }

    /// The objects that have begun to match the filter since the previous tick.
    pub fn newly_matching(&self) -> impl Iterator<Item = ObjectId> {
        let newcomers = self.members.newly_matching(self.rules.time(self.now - 1));
        newcomers.filter(|object| Some(*object) != self.target)
    }

    pub fn target_moved(&self) -> bool {
        self.target.is_some_and(|target| self.fleet.time(target) > self.rules.time(self.now - 1))
    }

    /// Whether the target had a fix at or before `tick`.
    pub fn target_existed_at(&self, tick: Tick) -> bool {
        self.target.is_none_or(|target| self.existed_at(target, tick))
    }

    /// The area that holds every object whose rounded distance is at most `radius`.
    pub fn area(&self, radius: Mm) -> SearchArea {
        // One more millimetre takes in whatever rounds down to the radius.
        SearchArea { centre: self.centre, radius: metres(radius + 1) }
    }

    /// A live object's distance now.
    pub fn distance(&self, object: ObjectId) -> Mm {
        millimetres(self.fleet.point(object).distance(self.centre))
    }

    /// The distance at an earlier tick, if both were live then.
    pub fn distance_at(&self, object: ObjectId, tick: Tick) -> Option<Mm> {
        let time = self.rules.time(tick);
        let held = |object| {
            let sample = self.fleet.track(object).at(time)?;
            (time - sample.time <= self.fleet.stale_after()).then_some(sample.point)
        };
        let centre = self.target.map_or(Some(self.centre), held)?;
        Some(millimetres(held(object)?.distance(centre)))
    }

    /// The object's distances over the window, newest first.
    pub fn history(&self, object: ObjectId) -> DistanceHistory<'a> {
        let cursor = |object| ReverseCursor { remaining: self.fleet.track(object).samples() };
        DistanceHistory {
            view: *self,
            object: cursor(object),
            target: self.target.map(cursor),
            next: self.now,
        }
    }

    /// Whether a candidate satisfies `min_overlap`.
    pub fn overlaps_enough(&self, object: ObjectId) -> bool {
        if self.rules.overlap_ticks == 0 {
            return true;
        }
        let since = self.now - self.rules.overlap_ticks;
        let stayed_live = |object| self.fleet.live_since(object) <= self.rules.time(since);
        if stayed_live(object) && self.target.is_none_or(stayed_live) {
            return true;
        }
        self.existed_at(object, since)
            && self.history(object).map(|run| run.ticks()).sum::<i64>() > self.rules.overlap_ticks
    }

    fn existed_at(&self, object: ObjectId, tick: Tick) -> bool {
        let first = self.fleet.track(object).samples().first();
        first.is_some_and(|sample| sample.time <= self.rules.time(tick))
    }
}

/// Walks a track backwards.
struct ReverseCursor<'a> {
    remaining: &'a [Sample],
}

impl<'a> ReverseCursor<'a> {
    /// The latest sample at or before `time`, which must not be later than in the previous call.
    fn seek(&mut self, time: Timestamp) -> Option<&'a Sample> {
        loop {
            let (sample, earlier) = self.remaining.split_last()?;
            if sample.time <= time {
                return Some(sample);
            }
            self.remaining = earlier;
        }
    }
}

/// See [`TargetView::history`].
pub(super) struct DistanceHistory<'a> {
    view: TargetView<'a>,
    object: ReverseCursor<'a>,
    target: Option<ReverseCursor<'a>>,
    /// The newest tick that has not been read.
    next: Tick,
}

impl Iterator for DistanceHistory<'_> {
    type Item = DistanceRun;

    #[inline]
    fn next(&mut self) -> Option<DistanceRun> {
        let TargetView { fleet, rules, centre, .. } = self.view;
        while self.next >= self.view.oldest() {
            let last = self.next;
            let time = rules.time(last);
            let &Sample { time: since, point, .. } = self.object.seek(time)?;
            let (target_since, centre) = match &mut self.target {
                Some(target) => target.seek(time).map(|sample| (sample.time, sample.point))?,
                None => (since, centre),
            };
            let live_until = since.min(target_since) + fleet.stale_after();
            if live_until < time {
                self.next = rules.tick(live_until);
                continue;
            }
            let moved = since.max(target_since);
            // In a dense feed most runs are one tick long, and this test saves a division.
            let first = if time - moved < rules.step {
                last
            } else {
                (rules.tick(moved - Span::MILLISECOND) + 1).max(self.view.oldest())
            };
            self.next = first - 1;
            return Some(DistanceRun {
                distance: millimetres(point.distance(centre)),
                first,
                last,
            });
        }
        None
    }
}
