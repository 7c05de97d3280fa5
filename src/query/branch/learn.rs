//! An object's places, from a Gaussian kernel density of where it spends its time.

use super::density::{CellXy, DensityGrid, KERNEL_RADIUS};
use crate::{
    fleet::Trip,
    model::{Point, Span, floor},
    query::float::larger,
};

/// A cell is dense if it has this share of the highest density. The paper takes the top 5% of cells,
/// which would depend on the grid's extent.
const DENSE_SHARE: f64 = 0.05;
/// A group of cells with less of the probability is somewhere that the object only passed.
const MIN_PROBABILITY: f64 = 0.05;
/// A stay gives its own cell at least e^−¼ of its time, even from a corner. This leaves room for rounding.
const LEAST_KERNEL_IN_OWN_CELL: f64 = 0.7;
/// Blocks of cells repeat after this many. Two that fall together only keep more stays than are needed.
const BLOCKS_ACROSS: usize = 64;

/// Somewhere that a user spends time, before it is snapped to a road.
#[derive(Debug, Clone, Copy)]
pub(super) struct LikelyPoint {
    pub point: Point,
    pub probability: f64,
}

/// The time that one fix stands for.
struct Stay {
    cell: CellXy,
    point: Point,
    seconds: f64,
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

/// A group of dense cells: where its peak is, and its summed density.
struct DensityPeak {
    point: Point,
    mass: f64,
}

/// `trips` must be in order of time.
pub(super) fn places(trips: &[&Trip], bandwidth: f64) -> Vec<LikelyPoint> {
    let mut stays = stays(trips, bandwidth);
    drop_passing_stays(&mut stays);
    let dwells = dwells(stays);
    let mut dense = dense_cells(&dwells, bandwidth);
    // The peak of a group is the mean position in its densest cell where any time was spent.
    let mut visited = Vec::from_iter(dwells.iter().map(|(xy, dwell)| (dense.get(*xy), *xy, dwell)));
    visited.retain(|(density, ..)| *density > 0.0);
    visited.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(b.1.cmp(&a.1)));
    let mut peaks = Vec::new();
    let mut group = Vec::new();
    for (_, xy, dwell) in visited {
        let mass = dense.take_group(xy, &mut group);
        if mass > 0.0 {
            peaks.push(DensityPeak { point: dwell.mean_position(), mass });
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
fn stays(trips: &[&Trip], bandwidth: f64) -> Vec<Stay> {
    let mut stays =
        Vec::with_capacity(trips.iter().map(|trip| trip.fixes.len()).sum::<usize>() + 1);
    let mut add = |point: Point, time: Span| {
        if time > Span::ZERO {
            let cell = (floor(point.x / bandwidth), floor(point.y / bandwidth));
            stays.push(Stay { cell, point, seconds: time.seconds() });
        }
    };
    let unknown_wait = longest_wait_or_trip(trips);
    for (index, trip) in trips.iter().enumerate() {
        for pair in trip.fixes.windows(2) {
            add(pair[0].point, pair[1].time - pair[0].time);
        }
        let next = trips.get(index + 1);
        add(
            trip.last().point,
            next.map_or(unknown_wait, |next| next.first().time - trip.last().time),
        );
    }
    // A trip's first fix is already on the way, so it stands for where the object waited only if
    // there is no other trip to go by.
    if let [only] = trips {
        add(only.first().point, unknown_wait);
    }
    stays
}

/// Drops the stays that cannot add to a dense cell, which over a day are nearly all.
///
/// A cell's density is at most the time spent in the cells around it. So a stay matters only if
/// enough time is spent in its own block of cells and the eight next to that.
fn drop_passing_stays(stays: &mut Vec<Stay>) {
    let longest = stays.iter().map(|stay| stay.seconds).fold(0.0, larger);
    let needed = (DENSE_SHARE * LEAST_KERNEL_IN_OWN_CELL * longest) as f32;
    let block =
        |stay: &Stay| [stay.cell.0, stay.cell.1].map(|cell| cell.div_euclid(2 * KERNEL_RADIUS));
    let wrap = |block: i64| block.rem_euclid(BLOCKS_ACROSS as i64) as usize;
    let mut seconds = [[0.0; BLOCKS_ACROSS]; BLOCKS_ACROSS];
    for stay in stays.iter() {
        let [x, y] = block(stay);
        seconds[wrap(x)][wrap(y)] += stay.seconds as f32;
    }
    stays.retain(|stay| {
        let [x, y] = block(stay);
        let in_column = |column: &[f32; BLOCKS_ACROSS]| {
            column[wrap(y - 1)] + column[wrap(y)] + column[wrap(y + 1)]
        };
        (-1..=1).map(|step| in_column(&seconds[wrap(x + step)])).sum::<f32>() >= needed
    });
}

/// In order of cell.
fn dwells(mut stays: Vec<Stay>) -> Vec<(CellXy, Dwell)> {
    stays.sort_by_key(|stay| stay.cell);
    let mut dwells = Vec::with_capacity(stays.len());
    for in_cell in stays.chunk_by(|a, b| a.cell == b.cell) {
        let mut dwell = Dwell::default();
        for stay in in_cell {
            dwell.add(stay.point, stay.seconds);
        }
        dwells.push((in_cell[0].cell, dwell));
    }
    dwells
}

/// The guess at a wait whose length is not known, such as the one after the last trip.
fn longest_wait_or_trip(trips: &[&Trip]) -> Span {
    let waits = trips.windows(2).map(|pair| pair[1].first().time - pair[0].last().time);
    let durations = trips.iter().map(|trip| trip.last().time - trip.first().time);
    waits.chain(durations).max().unwrap_or_default()
}

/// Spreads each dwell over the cells around it, and keeps the dense cells.
fn dense_cells(dwells: &[(CellXy, Dwell)], bandwidth: f64) -> DensityGrid {
    let mut grid = DensityGrid::with_capacity(dwells.len());
    for (cell, dwell) in dwells {
        let at = dwell.mean_position();
        grid.spread(*cell, [at.x / bandwidth, at.y / bandwidth], dwell.seconds);
    }
    grid.keep_share_of_highest(DENSE_SHARE);
    grid
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn dropping_passing_stays_changes_no_dense_cell() {
        let mut dropped = 0;
        for seed in 0..200 {
            let random_stays = || {
                let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
                let spread = [10.0, 40.0, 400.0][seed as usize % 3];
                let stay = |_| {
                    let [x, y] = [(); 2].map(|()| rng.random_range(-spread..spread));
                    let seconds = 10_000.0 * rng.random::<f64>().powi(60) + 100.0;
                    Stay { cell: (floor(x), floor(y)), point: Point { x, y, z: 0.0 }, seconds }
                };
                Vec::from_iter((0..150).map(stay))
            };
            let mut kept = random_stays();
            drop_passing_stays(&mut kept);
            dropped += 150 - kept.len();
            let [of_kept, of_all] =
                [kept, random_stays()].map(|stays| dense_cells(&dwells(stays), 1.0));
            for Stay { cell: (x, y), .. } in random_stays() {
                let mut around = (-2..=2).flat_map(|a| (-2..=2).map(move |b| (x + a, y + b)));
                assert!(around.all(|cell| of_kept.get(cell) == of_all.get(cell)));
            }
        }
        assert!(dropped > 5_000, "{dropped}");
    }
}
