//! A trip's exact value, from matching each of the query's points with one of its fixes.

use super::{
    Search,
    boxes::{RoughBoxes, RoughPoint, distance_at_least},
    index::FIXES_PER_STRETCH,
};
use crate::{
    fleet::{Trip, Waypoint},
    model::{Point, Space, Span, Timestamp},
};

/// A bound is lowered by this share, since it and a value can round the same sum differently.
const RELATIVE_ERROR: f64 = 1e-12;

/// Values trips for one query.
#[derive(Debug)]
pub(super) struct TripMatcher {
    pub points: Vec<Point>,
    /// The same points, for measuring boxes.
    pub rough_points: Vec<RoughPoint>,
    ordered: bool,
    max_span: Option<Span>,
    alpha: f64,
}

/// Some points that are matched with fixes.
#[derive(Debug, Clone, Copy)]
struct Matching {
    /// The summed distance.
    metres: f64,
    /// The times of the earliest and the latest matched fix.
    first: Timestamp,
    last: Timestamp,
}

impl Matching {
    const EMPTY: Self = Self { metres: 0.0, first: Timestamp::MAX, last: Timestamp::MIN };

    fn with(self, distance: f64, time: Timestamp) -> Self {
        Self {
            metres: self.metres + distance,
            first: self.first.min(time),
            last: self.last.max(time),
        }
    }
}

impl TripMatcher {
    pub fn new(search: &Search, space: &Space) -> Self {
        let points: Vec<_> = search.points.iter().map(|point| space.project(*point)).collect();
        Self {
            rough_points: points.iter().copied().map(RoughPoint::new).collect(),
            points,
            ordered: search.ordered,
            max_span: search.max_span,
            alpha: search.alpha.unwrap_or(1.0),
        }
    }

    /// A lower bound on the value of a trip whose nearest fixes are `metres` from the points in all.
    pub fn lower_bound(&self, metres: f64) -> f64 {
        if metres.is_finite() { self.alpha * metres * (1.0 - RELATIVE_ERROR) } else { metres }
    }

    /// Whether nearest fixes that are this far apart in time rule a trip out. They never do in an
    /// ordered search, which may match other fixes than the nearest.
    pub fn rules_out_span(&self, span: Span) -> bool {
        !self.ordered && self.max_span.is_some_and(|most| span > most)
    }

    /// `None` if the matched fixes are more than `max_span` apart.
    pub fn value(&self, trip: &Trip, stretch_boxes: &RoughBoxes) -> Option<f64> {
        let matching = if self.ordered {
            self.match_in_order(trip)
        } else {
            self.match_nearest(trip, stretch_boxes)
        };
        let span = matching.last - matching.first;
        let value = self.alpha * matching.metres + (1.0 - self.alpha) * span.seconds();
        self.max_span.is_none_or(|most| span <= most).then_some(value)
    }

    fn match_nearest(&self, trip: &Trip, stretch_boxes: &RoughBoxes) -> Matching {
        let mut matching = Matching::EMPTY;
        for (point, rough) in self.points.iter().zip(&self.rough_points) {
            let nearest = nearest_fix(trip, stretch_boxes, *point, rough);
            matching = matching.with(nearest.squared_distance.sqrt(), nearest.time);
        }
        matching
    }

    /// After each point, `cheapest[i]` is the best matching so far that uses no fix after the i-th.
    fn match_in_order(&self, trip: &Trip) -> Matching {
        let mut cheapest = vec![Matching::EMPTY; trip.fixes.len()];
        for point in &self.points {
            let mut best = Matching::EMPTY.with(f64::INFINITY, trip.first().time);
            for (slot, fix) in cheapest.iter_mut().zip(trip.fixes.iter()) {
                let here = slot.with(fix.point.distance(*point), fix.time);
                if here.metres < best.metres {
                    best = here;
                }
                *slot = best;
            }
        }
        cheapest[cheapest.len() - 1]
    }
}

/// The nearest to a point of the fixes that have been read. Of equally near ones, it is the earliest.
#[derive(Debug, Clone, Copy)]
pub(super) struct NearestFix {
    pub squared_distance: f64,
    pub time: Timestamp,
}

impl NearestFix {
    pub const NONE: Self = Self { squared_distance: f64::INFINITY, time: Timestamp::MAX };

    #[inline]
    pub fn read(&mut self, fixes: &[Waypoint], point: Point) {
        for fix in fixes {
            let squared_distance = fix.point.squared_distance(point);
            if (squared_distance, fix.time) < (self.squared_distance, self.time) {
                *self = Self { squared_distance, time: fix.time };
            }
        }
    }
}

/// Reads only the stretches whose boxes are near enough to matter.
fn nearest_fix(trip: &Trip, boxes: &RoughBoxes, point: Point, rough: &RoughPoint) -> NearestFix {
    let mut nearest = NearestFix::NONE;
    let least = boxes.distance_to_nearest(rough);
    // The nearest boxes get a pass of their own, since their fixes rule out most of the others.
    for is_first_pass in [true, false] {
        let stretches = trip.fixes.chunks(FIXES_PER_STRETCH);
        for (fixes, squared) in stretches.zip(boxes.squared_distances(rough).flatten()) {
            let distance = squared.sqrt();
            let is_in_pass = (distance == least) == is_first_pass;
            if is_in_pass
                && distance_at_least(distance, rough.error).powi(2) <= nearest.squared_distance
            {
                nearest.read(fixes, point);
            }
        }
    }
    nearest
}
