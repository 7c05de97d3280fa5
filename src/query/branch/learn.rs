//! An object's places, from a Gaussian kernel density of where it spends its time.

use std::collections::BTreeMap;

use foldhash::HashMap;

use crate::{
    fleet::Trip,
    model::{Point, Span},
};

/// A cell is dense if it has this share of the highest density. The paper takes the top 5% of cells,
/// which would depend on the grid's extent.
const DENSE_SHARE: f64 = 0.05;
/// A group of cells with less of the probability is somewhere that the object only passed.
const MIN_PROBABILITY: f64 = 0.05;
/// The kernel is cut off at this many cells. Each is a standard deviation wide, so little lies beyond.
const KERNEL_RADIUS: i64 = 2;

/// A cell's column and row.
type CellXy = [i64; 2];

/// Somewhere that a user spends time, before it is snapped to a road.
#[derive(Debug, Clone, Copy)]
pub(super) struct LikelyPoint {
    pub point: Point,
    pub probability: f64,
}

/// The time that is spent in one cell.
#[derive(Default)]
struct Dwell {
    seconds: f64,
    /// The sum of each position times its seconds.
    weighted_sum: Point,
}

impl Dwell {
    fn add(&mut self, point: Point, seconds: f64) {
        self.seconds += seconds;
        self.weighted_sum.x += point.x * seconds;
        self.weighted_sum.y += point.y * seconds;
        self.weighted_sum.z += point.z * seconds;
    }

    fn mean_position(&self) -> Point {
        let Point { x, y, z } = self.weighted_sum;
        Point { x: x / self.seconds, y: y / self.seconds, z: z / self.seconds }
    }
}

struct DenseCell {
    xy: CellXy,
    density: f64,
}

/// A group of dense cells: where its peak is, and its summed density.
struct DensityPeak {
    point: Point,
    mass: f64,
}

/// `trips` must be in order of time.
pub(super) fn places(trips: &[&Trip], bandwidth: f64) -> Vec<LikelyPoint> {
    let dwells = dwells(trips, bandwidth);
    let mut dense = dense_cells(&dwells, bandwidth);
    let mut peaks = Vec::new();
    while let Some(group) = take_group(&mut dense) {
        // The peak is the mean position in the densest cell where any time was spent.
        let visited = group.iter().filter(|cell| dwells.contains_key(&cell.xy));
        if let Some(densest) = visited.max_by(|a, b| a.density.total_cmp(&b.density)) {
            let mass = group.iter().map(|cell| cell.density).sum();
            peaks.push(DensityPeak { point: dwells[&densest.xy].mean_position(), mass });
        }
    }
    let total_mass = |peaks: &[DensityPeak]| peaks.iter().map(|peak| peak.mass).sum::<f64>();
    let min_mass = MIN_PROBABILITY * total_mass(&peaks);
    peaks.retain(|peak| peak.mass >= min_mass);
    let total = total_mass(&peaks);
    peaks
        .iter()
        .map(|peak| LikelyPoint { point: peak.point, probability: peak.mass / total })
        .collect()
}

/// Each fix counts for the time until the next, so a wait between two trips falls where the first
/// ended.
fn dwells(trips: &[&Trip], bandwidth: f64) -> BTreeMap<CellXy, Dwell> {
    let mut dwells = BTreeMap::<CellXy, Dwell>::new();
    let mut add = |point: Point, time: Span| {
        let seconds = time.seconds();
        if seconds > 0.0 {
            let cell = [point.x, point.y].map(|metres| (metres / bandwidth).floor() as i64);
            dwells.entry(cell).or_default().add(point, seconds);
        }
    };
    let unknown_wait = longest_wait_or_trip(trips);
    let mut fixes = trips.iter().flat_map(|trip| trip.fixes.iter()).peekable();
    while let Some(fix) = fixes.next() {
        add(fix.point, fixes.peek().map_or(unknown_wait, |next| next.time - fix.time));
    }
    // A trip's first fix is already on the way, so it stands for where the object waited only if
    // there is no other trip to go by.
    if let [only] = trips {
        add(only.first().point, unknown_wait);
    }
    dwells
}

/// The guess at a wait whose length is not known, such as the one after the last trip.
fn longest_wait_or_trip(trips: &[&Trip]) -> Span {
    let waits = trips.windows(2).map(|pair| pair[1].first().time - pair[0].last().time);
    let durations = trips.iter().map(|trip| trip.last().time - trip.first().time);
    waits.chain(durations).max().unwrap_or_default()
}

/// Spreads each dwell over the cells around it, and returns the dense cells with their densities.
fn dense_cells(dwells: &BTreeMap<CellXy, Dwell>, bandwidth: f64) -> BTreeMap<CellXy, f64> {
    let kernel =
        |index: i64, metres: f64| (-0.5 * (index as f64 + 0.5 - metres / bandwidth).powi(2)).exp();
    let mut densities = HashMap::<CellXy, f64>::default();
    for (&[column, row], dwell) in dwells {
        let at = dwell.mean_position();
        for x in column - KERNEL_RADIUS..=column + KERNEL_RADIUS {
            for y in row - KERNEL_RADIUS..=row + KERNEL_RADIUS {
                let density = densities.entry([x, y]).or_default();
                *density += dwell.seconds * kernel(x, at.x) * kernel(y, at.y);
            }
        }
    }
    let threshold = DENSE_SHARE * densities.values().copied().fold(0.0, f64::max);
    densities.into_iter().filter(|(_, density)| *density >= threshold).collect()
}

/// Removes the first cell, and every cell that is joined to it by sides or corners.
fn take_group(cells: &mut BTreeMap<CellXy, f64>) -> Option<Vec<DenseCell>> {
    let (xy, density) = cells.pop_first()?;
    let mut group = vec![DenseCell { xy, density }];
    let mut next = 0;
    while next < group.len() {
        let [column, row] = group[next].xy;
        for x in column - 1..=column + 1 {
            for y in row - 1..=row + 1 {
                if let Some(density) = cells.remove(&[x, y]) {
                    group.push(DenseCell { xy: [x, y], density });
                }
            }
        }
        next += 1;
    }
    Some(group)
}
