//! A trip's exact value, and the list of the best.

use super::{
    Search,
    boxes::{Boxes, Probe, at_least},
    index::STRETCH,
};
use crate::{
    fleet::{Trip, TripId},
    model::{Id, Point, Space, Span, Timestamp},
};

#[derive(Debug)]
pub(super) struct Matcher {
    pub points: Vec<Point>,
    pub probes: Vec<Probe>,
    ordered: bool,
    max_span: Option<Span>,
    alpha: f64,
}

/// Some points matched to fixes: the summed distance, and the times of the first and the last.
#[derive(Debug, Clone, Copy)]
struct Matching(f64, Timestamp, Timestamp);

impl Matching {
    const EMPTY: Self = Self(0.0, Timestamp::MAX, Timestamp::MIN);

    fn with(self, distance: f64, time: Timestamp) -> Self {
        Self(self.0 + distance, self.1.min(time), self.2.max(time))
    }
}

impl Matcher {
    pub fn new(search: &Search, space: &Space) -> Self {
        let points: Vec<_> = search.points.iter().map(|point| space.project(*point)).collect();
        Self {
            probes: points.iter().copied().map(Probe::new).collect(),
            points,
            ordered: search.ordered,
            max_span: search.max_span,
            alpha: search.alpha.unwrap_or(1.0),
        }
    }

    /// No trip whose nearest fixes are this far in all has a lower value. It allows for rounding.
    pub fn bound(&self, metres: f64) -> f64 {
        if metres.is_finite() { self.alpha * metres * (1.0 - 1e-12) } else { metres }
    }

    /// Whether nearest fixes this far apart in time rule a trip out. In order, others may be matched.
    pub fn is_too_slow(&self, span: Span) -> bool {
        !self.ordered && self.max_span.is_some_and(|most| span > most)
    }

    /// `parts` are the boxes of the trip's stretches, which let most be skipped.
    pub fn value(&self, trip: &Trip, parts: &Boxes) -> Option<f64> {
        let Matching(metres, first, last) = match self.ordered {
            true => self.in_order(trip),
            false => self.points.iter().fold(Matching::EMPTY, |matching, point| {
                let (distance, time) = nearest(trip, parts, *point);
                matching.with(distance, time)
            }),
        };
        let value = self.alpha * metres + (1.0 - self.alpha) * (last - first).seconds();
        self.max_span.is_none_or(|most| last - first <= most).then_some(value)
    }

    /// After each point, `cheapest[i]` is the best matching so far that uses no fix after the i-th.
    fn in_order(&self, trip: &Trip) -> Matching {
        let mut cheapest = vec![Matching::EMPTY; trip.fixes.len()];
        for point in &self.points {
            let mut best = Matching::EMPTY.with(f64::INFINITY, trip.first().time);
            for (slot, fix) in cheapest.iter_mut().zip(&trip.fixes) {
                let here = slot.with(fix.point.distance(*point), fix.time);
                best = if here.0 < best.0 { here } else { best };
                *slot = best;
            }
        }
        cheapest[cheapest.len() - 1]
    }
}

/// The earliest of the nearest fixes.
fn nearest(trip: &Trip, parts: &Boxes, point: Point) -> (f64, Timestamp) {
    let (probe, mut best) = (Probe::new(point), (f64::INFINITY, Timestamp::MAX));
    let least = parts.gap(&probe);
    // The nearest box goes first, since what it holds rules out most of the others.
    for is_first in [true, false] {
        for (fixes, squared) in trip.fixes.chunks(STRETCH).zip(parts.squared_gaps(&probe).flatten())
        {
            let gap = squared.sqrt();
            if (gap == least) == is_first && at_least(gap, probe.error).powi(2) <= best.0 {
                for here in fixes.iter().map(|fix| (fix.point.squared_distance(point), fix.time)) {
                    best = if here < best { here } else { best };
                }
            }
        }
    }
    (best.0.sqrt(), best.1)
}

#[derive(Debug, Clone, PartialEq, PartialOrd)]
pub(super) struct Found {
    pub value: f64,
    pub name: Id,
    pub trip: TripId,
}

/// The best of the trips offered, ascending.
#[derive(Debug, Default)]
pub(super) struct Best {
    pub list: Vec<Found>,
    pub room: usize,
}

impl Best {
    /// No trip of a higher value can join.
    pub fn cutoff(&self) -> f64 {
        self.list
            .last()
            .filter(|_| self.list.len() >= self.room)
            .map_or(f64::MAX, |last| last.value)
    }

    pub fn offer(&mut self, id: TripId, trip: &Trip, value: Option<f64>) {
        if let Some(value) = value.filter(|value| *value <= self.cutoff()) {
            let found = Found { value, name: trip.name(), trip: id };
            self.list.insert(self.list.partition_point(|other| *other < found), found);
            self.list.truncate(self.room);
        }
    }
}
