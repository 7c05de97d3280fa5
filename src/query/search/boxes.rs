//! Lists of boxes in single precision, laid out so that several are measured at once.

use super::index::Area;
use crate::model::Point;

pub(super) const LANES: usize = 4;

/// West, south, east and north, each for several boxes. A lane with no box is infinitely far away.
type Block = [[f32; LANES]; 4];
const EMPTY: [f32; 4] = [f32::INFINITY; 4];

#[derive(Debug, Default)]
pub(super) struct Boxes(Vec<Block>);

impl Boxes {
    pub fn new(areas: impl ExactSizeIterator<Item = Area>) -> Self {
        let mut boxes = Self(Vec::with_capacity(areas.len().div_ceil(LANES)));
        areas.enumerate().for_each(|(index, area)| boxes.set(index, Some(area)));
        boxes
    }

    pub fn set(&mut self, index: usize, area: Option<Area>) {
        let sides = area.map_or(EMPTY, |area| {
            let [west, south] = area.lower().map(|side| (side as f32).next_down());
            let [east, north] = area.upper().map(|side| (side as f32).next_up());
            [west, south, east, north]
        });
        self.0.resize(self.0.len().max(index / LANES + 1), EMPTY.map(|side| [side; LANES]));
        (0..4).for_each(|side| self.0[index / LANES][side][index % LANES] = sides[side]);
    }

    /// The rough squared distance to each box, in order.
    #[inline]
    pub fn squared_gaps(&self, probe: &Probe) -> impl Iterator<Item = [f32; LANES]> {
        // Plain comparisons are one instruction each, where `f32::max` must also see to NaN.
        let larger = |a: f32, b: f32| if a > b { a } else { b };
        let gap = move |low: f32, high: f32, at: f32| larger(larger(low - at, at - high), 0.0);
        let [x, y] = probe.xy;
        self.0.iter().map(move |[west, south, east, north]| {
            let mut squares = [0.0; LANES];
            for lane in 0..LANES {
                let (across, up) =
                    (gap(west[lane], east[lane], x), gap(south[lane], north[lane], y));
                squares[lane] = across * across + up * up;
            }
            squares
        })
    }

    /// The rough distance to the nearest box.
    #[inline]
    pub fn gap(&self, probe: &Probe) -> f32 {
        let smaller = |a: f32, b: f32| if a < b { a } else { b };
        let mut least = [f32::INFINITY; LANES];
        for squares in self.squared_gaps(probe) {
            (0..LANES).for_each(|lane| least[lane] = smaller(squares[lane], least[lane]));
        }
        least.into_iter().fold(f32::INFINITY, smaller).sqrt()
    }

    /// For each box, the sum of the rough distances from the probes.
    pub fn summed_gaps(&self, probes: &[Probe]) -> Vec<f32> {
        let mut sums = vec![[0.0; LANES]; self.0.len()];
        for probe in probes {
            for (sums, squares) in sums.iter_mut().zip(self.squared_gaps(probe)) {
                (0..LANES).for_each(|lane| sums[lane] += squares[lane].sqrt());
            }
        }
        sums.into_flattened()
    }
}

/// A point as boxes are measured from it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Probe {
    xy: [f32; 2],
    /// How far rounding has moved it, at most.
    pub error: f64,
}

impl Probe {
    pub fn new(Point { x, y, .. }: Point) -> Self {
        Self { xy: [x as f32, y as f32], error: (x.abs() + y.abs()) * f64::from(f32::EPSILON) }
    }
}

/// No more than the true distance, given a sum of up to 100 rough ones and of their probes' errors.
#[inline]
pub(super) fn at_least(rough: f32, error: f64) -> f64 {
    (f64::from(rough) * (1.0 - 2e-5) - error).max(0.0)
}
