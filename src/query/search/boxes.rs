//! Lists of boxes in single precision, laid out so that several are measured at once.
//!
//! A distance that is measured here is called *rough*. [`distance_at_least`] turns it into a safe
//! lower bound.

use rstar::AABB;

use crate::{
    model::Point,
    query::float::{distance_to_interval, smaller},
};

/// Four numbers in single precision fill a 128-bit vector register.
const LANES: usize = 4;
/// More than the relative rounding error of a sum of 100 rough distances, which is the most points
/// that a query can have.
const RELATIVE_ERROR: f64 = 2e-5;

/// A box in double precision. It leaves out the height, so a distance to it is a lower bound.
pub(super) type Area = AABB<[f64; 2]>;

/// The sides of several boxes.
#[derive(Debug, Clone, Copy)]
struct BoxBlock {
    west: [f32; LANES],
    south: [f32; LANES],
    east: [f32; LANES],
    north: [f32; LANES],
}

impl BoxBlock {
    /// A lane with no box is infinitely far from every point.
    const EMPTY: Self = {
        let far = [f32::INFINITY; LANES];
        Self { west: far, south: far, east: far, north: far }
    };
}

#[derive(Debug, Default)]
pub(super) struct RoughBoxes(Vec<BoxBlock>);

impl RoughBoxes {
    pub fn with_capacity(boxes: usize) -> Self {
        Self(Vec::with_capacity(boxes.div_ceil(LANES)))
    }

    /// The sides are rounded outwards, so that the stored box holds the true one.
    pub fn set(&mut self, index: usize, area: Area) {
        let low = area.lower().map(|side| (side as f32).next_down());
        let high = area.upper().map(|side| (side as f32).next_up());
        self.set_corners(index, low, high);
    }

    pub fn clear(&mut self, index: usize) {
        self.set_corners(index, [f32::INFINITY; 2], [f32::INFINITY; 2]);
    }

    fn set_corners(&mut self, index: usize, [west, south]: [f32; 2], [east, north]: [f32; 2]) {
        if self.0.len() <= index / LANES {
            self.0.resize(index / LANES + 1, BoxBlock::EMPTY);
        }
        let block = &mut self.0[index / LANES];
        let lane = index % LANES;
        block.west[lane] = west;
        block.south[lane] = south;
        block.east[lane] = east;
        block.north[lane] = north;
    }

    /// The rough squared distance to each box, in order.
    #[inline]
    pub fn squared_distances(&self, point: &RoughPoint) -> impl Iterator<Item = [f32; LANES]> {
        let [x, y] = point.xy;
        self.0.iter().map(move |BoxBlock { west, south, east, north }| {
            let mut squares = [0.0; LANES];
            for lane in 0..LANES {
                let across = distance_to_interval(x, west[lane], east[lane]);
                let up = distance_to_interval(y, south[lane], north[lane]);
                squares[lane] = across * across + up * up;
            }
            squares
        })
    }

    /// The rough distance to the nearest box.
    #[inline]
    pub fn distance_to_nearest(&self, point: &RoughPoint) -> f32 {
        let mut least = [f32::INFINITY; LANES];
        for squares in self.squared_distances(point) {
            for lane in 0..LANES {
                least[lane] = smaller(squares[lane], least[lane]);
            }
        }
        least.into_iter().fold(f32::INFINITY, smaller).sqrt()
    }

    /// For each box, the sum of its rough distances from the points.
    pub fn summed_distances(&self, points: &[RoughPoint]) -> Vec<f32> {
        let mut sums = vec![[0.0; LANES]; self.0.len()];
        for point in points {
            for (sums, squares) in sums.iter_mut().zip(self.squared_distances(point)) {
                for lane in 0..LANES {
                    sums[lane] += squares[lane].sqrt();
                }
            }
        }
        sums.into_flattened()
    }
}

/// A point's x and y in single precision.
#[derive(Debug, Clone, Copy)]
pub(super) struct RoughPoint {
    xy: [f32; 2],
    /// How far rounding has moved it, at most.
    pub error: f64,
}

impl RoughPoint {
    pub fn new(Point { x, y, .. }: Point) -> Self {
        Self { xy: [x as f32, y as f32], error: (x.abs() + y.abs()) * f64::from(f32::EPSILON) }
    }
}

/// A lower bound on a true summed distance, given the rough one and the summed errors of its points.
#[inline]
pub(super) fn distance_at_least(rough: f32, error: f64) -> f64 {
    (f64::from(rough) * (1.0 - RELATIVE_ERROR) - error).max(0.0)
}
