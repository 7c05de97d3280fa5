//! The fleet as one target sees it at one tick: distances now, and distances over the window.

use super::{Aggregate, Nearest};
use crate::{
    fleet::{Fleet, ObjectId, Sample},
    model::{Point, Span, Timestamp},
};

/// A distance in whole millimetres.
pub(super) type Mm = i64;
/// A tick's number, counted from 1970.
pub(super) type Tick = i64;

/// Farther than any distance, with room to multiply by a small number.
pub(super) const FAR: Mm = Mm::MAX / 16;

pub(super) fn millimetres(metres: f64) -> Mm {
    ((metres * 1000.0 + 0.5) as Mm).min(FAR)
}

pub(super) fn metres(distance: Mm) -> f64 {
    distance as f64 / 1000.0
}

/// The mean, to the nearest millimetre.
pub(super) fn mean(sum: Mm, count: i64) -> Mm {
    (sum + count / 2) / count
}

/// The settings, in ticks and millimetres.
#[derive(Debug, Clone, Copy)]
pub(super) struct Rules {
    pub k: usize,
    pub step: Span,
    /// Ticks are this long after the multiples of `step`.
    pub phase: Span,
    /// The window is this many ticks before the current one, and the current one.
    pub depth: i64,
    pub aggregate: Aggregate,
    pub within: Mm,
    /// Shared ticks that an object needs besides the current one.
    pub overlap: i64,
    pub speed_bound: f64,
}

impl Rules {
    pub fn new(settings: &Nearest) -> Self {
        let step = settings.tick;
        Self {
            k: settings.k,
            step,
            phase: Span::ZERO,
            depth: settings.window / step,
            aggregate: settings.aggregate,
            within: settings.within.map_or(FAR, millimetres),
            overlap: (settings.min_overlap + step - Span::MILLISECOND) / step,
            speed_bound: settings.speed_bound,
        }
    }

    /// The latest tick at or before `time`.
    pub fn tick(&self, time: Timestamp) -> Tick {
        (time - self.phase).millis().div_euclid(self.step.millis())
    }

    pub fn time(&self, tick: Tick) -> Timestamp {
        Timestamp::from_millis(tick * self.step.millis()) + self.phase
    }
}

/// Consecutive ticks at which an object and the target were both live, and neither had moved.
#[derive(Debug, Clone, Copy)]
pub(super) struct Run {
    pub distance: Mm,
    pub first: Tick,
    pub last: Tick,
}

impl Run {
    pub fn ticks(&self) -> i64 {
        self.last - self.first + 1
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct View<'a> {
    pub fleet: &'a Fleet,
    pub rules: &'a Rules,
    pub now: Tick,
    /// A live object, or `None` for a fixed point.
    pub target: Option<ObjectId>,
    pub centre: Point,
}

impl<'a> View<'a> {
    /// The oldest tick in the window.
    pub fn oldest(&self) -> Tick {
        self.now - self.rules.depth
    }

    /// Whether the object is live, and is not the target.
    pub fn is_candidate(&self, object: ObjectId) -> bool {
        Some(object) != self.target && self.fleet.is_live(object)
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

    pub fn target_moved(&self) -> bool {
        self.target.is_some_and(|target| self.fleet.time(target) > self.rules.time(self.now - 1))
    }

    /// Whether the target had a fix at or before `tick`.
    pub fn target_existed_at(&self, tick: Tick) -> bool {
        self.target.is_none_or(|target| self.existed_at(target, tick))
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
    pub fn history(&self, object: ObjectId) -> History<'a> {
        let cursor = |object| Cursor(self.fleet.track(object).samples());
        History {
            view: *self,
            object: cursor(object),
            target: self.target.map(cursor),
            next: self.now,
        }
    }

    /// Whether a candidate satisfies `min_overlap`.
    pub fn overlaps_enough(&self, object: ObjectId) -> bool {
        if self.rules.overlap == 0 {
            return true;
        }
        let since = self.now - self.rules.overlap;
        let unbroken = |object| self.fleet.live_since(object) <= self.rules.time(since);
        (unbroken(object) && self.target.is_none_or(unbroken))
            || (self.existed_at(object, since)
                && self.history(object).map(|run| run.ticks()).sum::<i64>() > self.rules.overlap)
    }

    fn existed_at(&self, object: ObjectId, tick: Tick) -> bool {
        let first = self.fleet.track(object).samples().first();
        first.is_some_and(|sample| sample.time <= self.rules.time(tick))
    }
}

/// Walks a track backwards.
struct Cursor<'a>(&'a [Sample]);

impl Cursor<'_> {
    fn seek(&mut self, time: Timestamp) -> Option<(Timestamp, Point)> {
        loop {
            let (sample, earlier) = self.0.split_last()?;
            if sample.time <= time {
                return Some((sample.time, sample.point));
            }
            self.0 = earlier;
        }
    }
}

/// See [`View::history`].
pub(super) struct History<'a> {
    view: View<'a>,
    object: Cursor<'a>,
    target: Option<Cursor<'a>>,
    next: Tick,
}

impl Iterator for History<'_> {
    type Item = Run;

    #[inline]
    fn next(&mut self) -> Option<Run> {
        let View { fleet, rules, centre, .. } = self.view;
        while self.next >= self.view.oldest() {
            let (last, time) = (self.next, rules.time(self.next));
            let (since, point) = self.object.seek(time)?;
            let (target_since, centre) = match &mut self.target {
                Some(target) => target.seek(time)?,
                None => (since, centre),
            };
            let live_until = since.min(target_since) + fleet.stale_after();
            if live_until < time {
                self.next = rules.tick(live_until);
                continue;
            }
            let moved = since.max(target_since);
            // Dense feeds move at every tick, and so skip the division.
            let first = if time - moved < rules.step {
                last
            } else {
                (rules.tick(moved - Span::MILLISECOND) + 1).max(self.view.oldest())
            };
            self.next = first - 1;
            return Some(Run { distance: millimetres(point.distance(centre)), first, last });
        }
        None
    }
}
