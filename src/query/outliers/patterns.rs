//! Each object's visits to each cell, kept by adding and subtracting trips.
//!
//! Counts are whole numbers, and so are their products. So subtracting a trip exactly undoes adding
//! it, and no result depends on the order in which cells were first seen.

use std::collections::BTreeMap;

use super::cells::CellNumbers;
use crate::{
    fleet::{Trip, TripId},
    model::{Id, Space},
    query::TripIndex,
};

/// How many of an object's fixes are in one cell.
#[derive(Debug, Clone, Copy)]
pub(super) struct CellVisits {
    pub cell: u32,
    pub count: u32,
}

/// The share of an object's fixes that is in each cell, as a sparse vector.
///
/// Invariant: `visits` has each visited cell once, with a count above 0, and the other two fields
/// are computed from it.
#[derive(Debug, Clone, Default)]
pub(super) struct Pattern {
    /// In no order.
    pub visits: Box<[CellVisits]>,
    /// The sum of the counts.
    pub total: f64,
    /// The sum of the squares of the shares.
    pub squared_length: f64,
}

impl Pattern {
    pub fn add_trips<'a>(
        &mut self,
        cells: &mut CellNumbers,
        trips: impl IntoIterator<Item = &'a Trip>,
    ) {
        self.count_fixes(cells, trips, 1);
    }

    /// The trip must have been added.
    fn subtract_trip(&mut self, cells: &mut CellNumbers, trip: &Trip) {
        self.count_fixes(cells, [trip], -1);
    }

    /// Adds `step` to the count of each fix's cell.
    fn count_fixes<'a>(
        &mut self,
        cells: &mut CellNumbers,
        trips: impl IntoIterator<Item = &'a Trip>,
        step: i32,
    ) {
        let mut visited: Vec<u32> = self.visits.iter().map(|visits| visits.cell).collect();
        for visits in &self.visits {
            debug_assert_eq!(cells.tally[visits.cell as usize], 0, "the tally was not cleared");
            cells.tally[visits.cell as usize] = visits.count;
        }
        for trip in trips {
            let mut length = visited.len();
            visited.resize(length + trip.fixes.len(), 0);
            let space = cells.space;
            for point in trip.points().filter(|point| space.is_on_the_map(*point)) {
                let cell = cells.number(point);
                let count = &mut cells.tally[cell as usize];
                // Whether a cell is new cannot be predicted, so there is no branch: the cell is
                // always written, and is kept only if it is new.
                visited[length] = cell;
                length += usize::from(*count == 0);
                debug_assert!(count.checked_add_signed(step).is_some(), "a count of visits wraps");
                *count = count.wrapping_add_signed(step);
            }
            visited.truncate(length);
        }
        self.take_counts(&visited, &mut cells.tally);
    }

    /// Replaces the pattern with the tally of the `visited` cells, and sets that back to 0.
    fn take_counts(&mut self, visited: &[u32], tally: &mut [u32]) {
        let mut visits = Vec::with_capacity(visited.len());
        for &cell in visited {
            let count = std::mem::take(&mut tally[cell as usize]);
            if count > 0 {
                visits.push(CellVisits { cell, count });
            }
        }
        self.visits = visits.into();
        let counts = || self.visits.iter().map(|visits| u64::from(visits.count));
        self.total = counts().sum::<u64>() as f64;
        self.squared_length =
            counts().map(|count| count * count).sum::<u64>() as f64 / self.total.powi(2);
    }

    /// `dot_product` is the sum, over the cells, of the products of the two patterns' counts.
    #[inline]
    pub fn squared_distance(&self, other: &Self, dot_product: u64) -> f64 {
        let shared = dot_product as f64 / (self.total * other.total);
        self.squared_length + other.squared_length - 2.0 * shared
    }
}

/// Working memory for a [`DensePattern`], with a count for each cell. It is all 0 between uses.
#[derive(Debug, Default)]
pub(super) struct DenseCounts(Vec<u32>);

/// One pattern with its counts laid out by cell, so that comparing another costs one look-up for each
/// of the other's cells.
pub(super) struct DensePattern<'a> {
    pattern: &'a Pattern,
    counts: &'a mut [u32],
}

impl<'a> DensePattern<'a> {
    pub fn new(pattern: &'a Pattern, DenseCounts(counts): &'a mut DenseCounts) -> Self {
        let width = pattern.visits.iter().map(|visits| visits.cell as usize + 1).max().unwrap_or(0);
        if counts.len() < width {
            counts.resize(width, 0);
        }
        for visits in &pattern.visits {
            counts[visits.cell as usize] = visits.count;
        }
        Self { pattern, counts }
    }

    #[inline]
    pub fn count(&self, cell: u32) -> u32 {
        self.counts.get(cell as usize).copied().unwrap_or(0)
    }

    pub fn squared_distance(&self, other: &Pattern) -> f64 {
        let product =
            |visits: &CellVisits| u64::from(visits.count) * u64::from(self.count(visits.cell));
        self.pattern.squared_distance(other, other.visits.iter().map(product).sum())
    }
}

impl Drop for DensePattern<'_> {
    fn drop(&mut self) {
        for visits in &self.pattern.visits {
            self.counts[visits.cell as usize] = 0;
        }
    }
}

/// Invariant: an object has a pattern exactly while a trip in the window has a fix of it on the map.
#[derive(Debug)]
pub(super) struct PatternIndex {
    pub cells: CellNumbers,
    pub by_object: BTreeMap<Id, Pattern>,
    /// How many fixes have been ignored for being too far from the origin.
    pub far_fixes: u64,
}

impl PatternIndex {
    pub fn new(space: Space, cell_side: f64, paa: u32) -> Self {
        let cells = CellNumbers::new(space, cell_side, paa);
        Self { cells, by_object: BTreeMap::new(), far_fixes: 0 }
    }

    /// The objects with at least this many fixes, in order, and their patterns.
    pub fn with_fixes(&self, least: u64) -> (Vec<&Id>, Vec<&Pattern>) {
        self.by_object.iter().filter(|(_, pattern)| pattern.total >= least as f64).unzip()
    }

    /// An estimate of the memory that the patterns take.
    pub fn bytes(&self) -> usize {
        self.by_object
            .values()
            .map(|pattern| size_of_val(&*pattern.visits) + size_of::<(Id, Pattern)>())
            .sum()
    }
}

impl TripIndex for PatternIndex {
    fn insert(&mut self, _: TripId, trip: &Trip) {
        let pattern = self.by_object.entry(trip.owner.clone()).or_default();
        let before = pattern.total;
        pattern.add_trips(&mut self.cells, [trip]);
        self.far_fixes += trip.fixes.len() as u64 - (pattern.total - before) as u64;
        if pattern.visits.is_empty() {
            self.by_object.remove(&trip.owner);
        }
    }

    fn remove(&mut self, _: TripId, trip: &Trip) {
        if let Some(pattern) = self.by_object.get_mut(&trip.owner) {
            pattern.subtract_trip(&mut self.cells, trip);
            if pattern.visits.is_empty() {
                self.by_object.remove(&trip.owner);
            }
        }
    }
}
