//! One route's stops, for testing many pieces against them quickly and still exactly.
//!
//! The tree holds x and y in single precision. That settles whatever is clearly inside or outside
//! the radius; the few points in the thin band between are measured again from the trip itself.

use super::{
    Service,
    piece::{WHOLE_TRIP, Worth},
    zorder::{Bucket, LANES},
};
use crate::{
    fleet::{Trip, Trips},
    model::{Point, Space},
};

/// A stop as the tree sees it, with its place in [`Stops::exact`].
#[derive(Debug, Clone, Copy)]
pub(super) struct Stop {
    pub xy: [f32; 2],
    index: u32,
}

/// The low and high corners of a box.
pub(super) type Corners = [[f32; 2]; 2];

#[derive(Debug)]
pub(super) struct Stops {
    exact: Vec<Point>,
    pub rough: Vec<Stop>,
    squared_radius: f64,
    /// Squared distances in the tree: at most the first is near, and above the second is not.
    surely: f32,
    possibly: f32,
}

impl Stops {
    pub fn new(exact: Vec<Point>, radius: f64, space: &Space) -> Self {
        let farthest =
            exact.iter().map(|stop| stop.distance(Point::default())).fold(0.0, f64::max) + radius;
        let rounding = 8.0 * f64::from(f32::EPSILON) * farthest;
        let surely = radius * space.flatness(farthest) - rounding;
        let stop =
            |(index, point): (u32, &Point)| Stop { xy: [point.x as f32, point.y as f32], index };
        Self {
            rough: (0..).zip(&exact).map(stop).collect(),
            exact,
            squared_radius: radius * radius,
            surely: (surely * surely.abs()) as f32,
            possibly: (radius + rounding).powi(2) as f32,
        }
    }

    /// No point that is near a stop is farther from it than this, in the tree's coordinates.
    pub fn reach(&self) -> f32 {
        self.possibly.sqrt() * 1.0001
    }

    /// Whether any point of the box may be near the stop.
    #[inline]
    pub fn touches(&self, stop: &Stop, [low, high]: Corners) -> bool {
        let gap = |axis: usize| {
            larger(larger(low[axis] - stop.xy[axis], stop.xy[axis] - high[axis]), 0.0)
        };
        gap(0) * gap(0) + gap(1) * gap(1) <= self.possibly
    }

    /// Whether every point of the box is near the stop.
    #[inline]
    pub fn covers(&self, stop: &Stop, [low, high]: Corners) -> bool {
        let reach = |axis: usize| larger(stop.xy[axis] - low[axis], high[axis] - stop.xy[axis]);
        reach(0) * reach(0) + reach(1) * reach(1) <= self.surely
    }

    fn is_near(&self, among: &[Stop], point: Point) -> bool {
        among.iter().any(|stop| {
            self.exact[stop.index as usize].squared_distance(point) <= self.squared_radius
        })
    }

    /// A whole trip's service, given the only stops that it can be near.
    pub fn serve_trip(&self, among: &[Stop], service: Service, trip: &Trip) -> Worth {
        let mut last = None;
        let mut is_near = |fix: usize| match last {
            Some((known, near)) if known == fix => near,
            _ => last.insert((fix, self.is_near(among, trip.fixes[fix].point))).1,
        };
        service
            .pieces(trip)
            .filter(|piece| piece.ends.into_iter().all(&mut is_near))
            .map(|p| p.worth)
            .sum()
    }

    /// The service of a bucket of pieces, given the stops for its starts and for its ends.
    pub fn serve_bucket(
        &self,
        among: [&[Stop]; 2],
        bucket: &Bucket,
        service: Service,
        trips: &Trips,
    ) -> Worth {
        let mut worth = 0;
        for (block, tags) in bucket.blocks.iter().zip(bucket.tags.chunks(LANES)) {
            let starts = nearest(among[0], &block[0], &block[1]);
            if !starts.iter().fold(false, |any, squared| any | (*squared <= self.possibly)) {
                continue;
            }
            let ends = nearest(among[1], &block[2], &block[3]);
            let farther: [f32; LANES] =
                std::array::from_fn(|lane| larger(starts[lane], ends[lane]));
            let count = |limit: f32| {
                farther.iter().map(|squared| u32::from(*squared <= limit)).sum::<u32>()
            };
            let (sure, possible) = (count(self.surely), count(self.possibly));
            if sure == possible && (sure == 0 || service == Service::Endpoints) {
                // Endpoints are all worth the same, so their tags need not be fetched.
                worth += Worth::from(sure) * WHOLE_TRIP;
                continue;
            }
            for (tag, squared) in
                tags.iter().zip(farther).filter(|(_, squared)| *squared <= self.possibly)
            {
                let measured = || {
                    let trip = &trips[tag.trip];
                    let ends = service.ends(trip, tag.start as usize);
                    (0..2).all(|end| self.is_near(among[end], trip.fixes[ends[end]].point))
                };
                worth += if squared <= self.surely || measured() { tag.worth } else { 0 };
            }
        }
        worth
    }
}

/// Each lane's squared distance to the nearest stop.
#[inline]
fn nearest(stops: &[Stop], xs: &[f32; LANES], ys: &[f32; LANES]) -> [f32; LANES] {
    let mut least = [f32::INFINITY; LANES];
    for &Stop { xy: [x, y], .. } in stops {
        for lane in 0..LANES {
            let squared = (xs[lane] - x) * (xs[lane] - x) + (ys[lane] - y) * (ys[lane] - y);
            least[lane] = if least[lane] < squared { least[lane] } else { squared };
        }
    }
    least
}

/// One instruction, where `f32::max` must also look for NaN.
#[inline]
fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}
