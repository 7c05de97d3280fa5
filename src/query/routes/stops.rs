//! One route's stops, for testing many pieces against them quickly and still exactly.
//!
//! The tree holds *rough* coordinates: x and y in single precision, and no height. They settle
//! whatever is clearly inside or outside the radius. The few points in the thin band between are
//! measured again from the trip itself.

use super::{
    Service,
    piece::{WHOLE_TRIP, Worth},
    zorder::{Bucket, EntryTag, LANES},
};
use crate::{
    fleet::{Trip, TripTable},
    model::{Point, Space},
    query::float::{distance_to_interval, larger, smaller},
};

/// The most that rounding can change a rough distance, as a share of the largest coordinate. It
/// allows for rounding both points, and for the arithmetic on them.
const RELATIVE_ERROR: f64 = 8.0 * f32::EPSILON as f64;
/// Widens a radius by more than taking its square root can lose.
const ROOT_MARGIN: f32 = 1.0001;

/// A stop in rough coordinates.
#[derive(Debug, Clone, Copy)]
pub(super) struct RoughStop {
    pub xy: [f32; 2],
    /// Its index in [`RouteStops::exact`].
    index: u32,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct RoughBox {
    pub low: [f32; 2],
    pub high: [f32; 2],
}

#[derive(Debug)]
pub(super) struct RouteStops {
    exact: Vec<Point>,
    pub rough: Vec<RoughStop>,
    squared_radius: f64,
    /// A point whose rough squared distance is at most this is near. It is negative if rough
    /// coordinates can never show that.
    surely_near: f32,
    /// A point whose rough squared distance is above this is not near.
    possibly_near: f32,
}

impl RouteStops {
    pub fn new(exact: Vec<Point>, radius: f64, space: &Space) -> Self {
        let farthest =
            exact.iter().map(|stop| stop.distance(Point::default())).fold(0.0, f64::max) + radius;
        let error = RELATIVE_ERROR * farthest;
        let sure_radius = radius * space.flatness(farthest) - error;
        let rough = (0..)
            .zip(&exact)
            .map(|(index, point)| RoughStop { xy: [point.x as f32, point.y as f32], index })
            .collect();
        Self {
            exact,
            rough,
            squared_radius: radius * radius,
            surely_near: (sure_radius * sure_radius.abs()) as f32,
            possibly_near: (radius + error).powi(2) as f32,
        }
    }

    /// No point that is near a stop is farther from it than this, in rough coordinates.
    pub fn rough_radius(&self) -> f32 {
        self.possibly_near.sqrt() * ROOT_MARGIN
    }

    /// Whether any point of the box may be near the stop.
    #[inline]
    pub fn touches(&self, stop: &RoughStop, RoughBox { low, high }: RoughBox) -> bool {
        let gap = |axis: usize| distance_to_interval(stop.xy[axis], low[axis], high[axis]);
        gap(0) * gap(0) + gap(1) * gap(1) <= self.possibly_near
    }

    /// Whether every point of the box is near the stop.
    #[inline]
    pub fn covers(&self, stop: &RoughStop, RoughBox { low, high }: RoughBox) -> bool {
        let far = |axis: usize| larger(stop.xy[axis] - low[axis], high[axis] - stop.xy[axis]);
        far(0) * far(0) + far(1) * far(1) <= self.surely_near
    }

    /// A whole trip's service, given the only stops that it can be near.
    pub fn serve_trip(&self, stops: &[RoughStop], service: Service, trip: &Trip) -> Worth {
        // Consecutive pieces share a fix, so the latest result is remembered.
        let mut latest_fix = None;
        let mut latest_is_near = false;
        let mut is_near = |fix: usize| {
            if latest_fix != Some(fix) {
                latest_fix = Some(fix);
                latest_is_near = self.is_near(stops, trip.fixes[fix].point);
            }
            latest_is_near
        };
        let mut worth = 0;
        for piece in service.pieces(trip) {
            if is_near(piece.ends[0]) && is_near(piece.ends[1]) {
                worth += piece.worth;
            }
        }
        worth
    }

    /// The service of a bucket of pieces, given the stops for its starts and for its ends.
    pub fn serve_bucket(
        &self,
        [start_stops, end_stops]: [&[RoughStop]; 2],
        bucket: &Bucket,
        service: Service,
        trips: &TripTable,
    ) -> Worth {
        let is_served_exactly = |tag: &EntryTag| {
            let trip = &trips[tag.trip];
            let [start, end] = service.ends(trip, tag.start as usize);
            self.is_near(start_stops, trip.fixes[start].point)
                && self.is_near(end_stops, trip.fixes[end].point)
        };
        let mut worth = 0;
        for (block, tags) in bucket.blocks.iter().zip(bucket.tags.chunks(LANES)) {
            let [start_x, start_y, end_x, end_y] = block;
            let starts = squared_to_nearest(start_stops, start_x, start_y);
            // Unlike `any`, a fold does not stop early, so it vectorises.
            if !starts.iter().fold(false, |any, squared| any | (*squared <= self.possibly_near)) {
                continue;
            }
            let ends = squared_to_nearest(end_stops, end_x, end_y);
            let farther: [f32; LANES] =
                std::array::from_fn(|lane| larger(starts[lane], ends[lane]));
            let count_within = |limit: f32| {
                farther.iter().map(|squared| u32::from(*squared <= limit)).sum::<u32>()
            };
            let sure = count_within(self.surely_near);
            let possible = count_within(self.possibly_near);
            if sure == possible && (sure == 0 || service == Service::Endpoints) {
                // Endpoints are all worth the same, so their tags need not be fetched.
                worth += Worth::from(sure) * WHOLE_TRIP;
                continue;
            }
            for (tag, squared) in tags.iter().zip(farther) {
                if squared <= self.possibly_near
                    && (squared <= self.surely_near || is_served_exactly(tag))
                {
                    worth += tag.worth;
                }
            }
        }
        worth
    }

    fn is_near(&self, stops: &[RoughStop], point: Point) -> bool {
        stops.iter().any(|stop| {
            self.exact[stop.index as usize].squared_distance(point) <= self.squared_radius
        })
    }
}

/// Each lane's squared distance to the nearest stop.
#[inline]
fn squared_to_nearest(stops: &[RoughStop], xs: &[f32; LANES], ys: &[f32; LANES]) -> [f32; LANES] {
    let mut least = [f32::INFINITY; LANES];
    for &RoughStop { xy: [x, y], .. } in stops {
        for lane in 0..LANES {
            let squared = (xs[lane] - x) * (xs[lane] - x) + (ys[lane] - y) * (ys[lane] - y);
            least[lane] = smaller(least[lane], squared);
        }
    }
    least
}
