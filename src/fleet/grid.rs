//! A spatial index of current positions that is cheap to keep up to date.
//!
//! Column and row boundaries are quantiles of the positions, so cells hold similar numbers of
//! objects whether the fleet fills a harbour or an ocean. Most fixes stay in their cell and cost
//! one write. Cells use x and y alone, which can only understate a distance.

use super::ObjectId;
use crate::model::Point;

/// Few enough to scan quickly, and enough that most fixes leave an object in its cell.
const OBJECTS_PER_CELL: usize = 16;
/// The boundaries are drawn again after about this many updates for each object. They then follow
/// the fleet as it moves, and rebuilding is a small share of the cost of updating.
const UPDATES_PER_LAYOUT: usize = 64;
/// Boundaries need only be roughly even, so they come from about this many positions for each band.
const SAMPLES_PER_BAND: usize = 32;

/// Where an object is stored: its cell, and its index in that cell.
#[derive(Debug, Clone, Copy)]
struct CellAddress {
    column: u16,
    row: u16,
    index: u32,
}

/// Invariant: an object has an address exactly when it is in a cell, and the address leads to it.
#[derive(Debug)]
pub(super) struct PositionGrid {
    columns: Bands,
    rows: Bands,
    cells: Vec<Vec<(Point, ObjectId)>>,
    addresses: Vec<Option<CellAddress>>,
    /// The grid is built again when this reaches 0.
    updates_left: usize,
}

/// Ascending boundaries from −∞ to ∞; band `i` runs from boundary `i` to just below the next.
#[derive(Debug)]
struct Bands {
    boundaries: Vec<f64>,
}

impl Bands {
    fn quantiles(mut values: Vec<f64>, bands: usize) -> Self {
        values.sort_unstable_by(f64::total_cmp);
        let inner = (1..bands).map(|band| values[band * values.len() / bands]);
        let boundaries = [f64::NEG_INFINITY].into_iter().chain(inner).chain([f64::INFINITY]);
        Self { boundaries: boundaries.collect() }
    }

    fn bands(&self) -> usize {
        self.boundaries.len() - 1
    }

    fn band(&self, value: f64) -> usize {
        self.boundaries[1..self.bands()].partition_point(|boundary| *boundary <= value)
    }

    fn holds(&self, band: u16, value: f64) -> bool {
        let band = usize::from(band);
        (self.boundaries[band]..self.boundaries[band + 1]).contains(&value)
    }
}

impl PositionGrid {
    pub fn new(objects: Vec<(Point, ObjectId)>) -> Self {
        let bands = (objects.len() / OBJECTS_PER_CELL).isqrt().max(1);
        let sample = || objects.iter().step_by(objects.len() / (bands * SAMPLES_PER_BAND) + 1);
        let mut grid = Self {
            columns: Bands::quantiles(sample().map(|(point, _)| point.x).collect(), bands),
            rows: Bands::quantiles(sample().map(|(point, _)| point.y).collect(), bands),
            cells: vec![Vec::new(); bands * bands],
            addresses: Vec::new(),
            updates_left: (objects.len() + OBJECTS_PER_CELL) * UPDATES_PER_LAYOUT,
        };
        for (point, object) in objects {
            grid.insert(object, point);
        }
        grid
    }

    /// Adds an object, or moves it.
    pub fn place(&mut self, object: ObjectId, point: Point) {
        let address = self.addresses.get(object.index()).copied().flatten();
        if let Some(at) = address
            && self.columns.holds(at.column, point.x)
            && self.rows.holds(at.row, point.y)
        {
            let (stored_point, stored_object) = &mut self.cell_mut(at)[at.index as usize];
            debug_assert_eq!(*stored_object, object);
            *stored_point = point;
        } else {
            self.remove(object);
            self.insert(object, point);
        }
        // A new object uses up a whole object's share of the updates, so that a fleet that has
        // doubled gets more cells.
        let updates = if address.is_some() { 1 } else { UPDATES_PER_LAYOUT };
        self.updates_left = self.updates_left.saturating_sub(updates);
        if self.updates_left == 0 {
            *self = Self::new(self.cells.concat());
        }
    }

    pub fn remove(&mut self, object: ObjectId) {
        let Some(at) = self.addresses.get_mut(object.index()).and_then(Option::take) else {
            return;
        };
        let cell = self.cell_mut(at);
        let (_, removed) = cell.swap_remove(at.index as usize);
        debug_assert_eq!(removed, object);
        if let Some(&(_, moved)) = cell.get(at.index as usize) {
            self.addresses[moved.index()] = Some(at);
        }
    }

    /// The contents of the cells that come within `radius` of `centre`.
    pub fn around(&self, centre: Point, radius: f64) -> impl Iterator<Item = &[(Point, ObjectId)]> {
        let columns = self.columns.band(centre.x - radius)..=self.columns.band(centre.x + radius);
        let rows = self.rows.band(centre.y - radius)..=self.rows.band(centre.y + radius);
        rows.flat_map(move |row| &self.cells[row * self.columns.bands()..][columns.clone()])
            .map(Vec::as_slice)
    }

    fn insert(&mut self, object: ObjectId, point: Point) {
        let column = self.columns.band(point.x) as u16;
        let row = self.rows.band(point.y) as u16;
        let at = CellAddress { column, row, index: 0 };
        let cell = self.cell_mut(at);
        let index = cell.len() as u32;
        cell.push((point, object));
        if self.addresses.len() <= object.index() {
            self.addresses.resize(object.index() + 1, None);
        }
        self.addresses[object.index()] = Some(CellAddress { index, ..at });
    }

    fn cell_mut(&mut self, at: CellAddress) -> &mut Vec<(Point, ObjectId)> {
        &mut self.cells[usize::from(at.row) * self.columns.bands() + usize::from(at.column)]
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg64Mcg;

    use super::*;

    #[test]
    fn finds_what_a_scan_finds_as_objects_move_and_leave() {
        let mut rng = Pcg64Mcg::seed_from_u64(1);
        let mut grid = PositionGrid::new(Vec::new());
        let mut truth = BTreeMap::new();
        for step in 0..60_000 {
            let object = ObjectId::from_index(rng.random_range(0..600));
            // A lattice, so that many points lie exactly on boundaries.
            let mut coordinate = || f64::from(rng.random_range(0..40));
            let point = Point { x: coordinate(), y: coordinate(), z: 0.0 };
            if rng.random_ratio(1, 20) {
                grid.remove(object);
                truth.remove(&object);
            } else {
                grid.place(object, point);
                truth.insert(object, point);
            }
            if step % 100 == 0 {
                let radius = f64::from(rng.random_range(0..12));
                let near = |other: &Point| other.distance(point) <= radius;
                let found = grid.around(point, radius).flatten().filter(|(other, _)| near(other));
                let mut found: Vec<_> = found.map(|(_, object)| *object).collect();
                found.sort_unstable();
                let expected = truth.iter().filter(|(_, other)| near(other)).map(|(id, _)| *id);
                assert_eq!(found, expected.collect::<Vec<_>>());
            }
        }
        assert!(grid.cells.len() > 9, "the grid grew with the fleet");
    }
}
