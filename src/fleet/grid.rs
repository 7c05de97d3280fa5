//! A spatial index of current positions that is cheap to keep up to date.
//!
//! Column and row boundaries are quantiles of the positions, so cells hold similar numbers of
//! objects whether the fleet fills a harbour or an ocean. Most fixes stay in their cell and cost
//! one write. Cells use x and y alone, which can only understate a distance.

use super::ObjectId;
use crate::model::Point;

const OBJECTS_PER_CELL: usize = 16;
/// The boundaries are drawn again after about this many updates for each object.
const UPDATES_PER_LAYOUT: usize = 64;

#[derive(Debug, Clone, Copy)]
struct Address {
    column: u16,
    row: u16,
    index: u32,
}

#[derive(Debug)]
pub(super) struct Grid {
    columns: Axis,
    rows: Axis,
    cells: Vec<Vec<(Point, ObjectId)>>,
    addresses: Vec<Option<Address>>,
    updates_left: usize,
}

/// Ascending boundaries from −∞ to ∞; band `i` is `[0[i], 0[i + 1])`.
#[derive(Debug)]
struct Axis(Vec<f64>);

impl Axis {
    fn quantiles(mut values: Vec<f64>, bands: usize) -> Self {
        values.sort_unstable_by(f64::total_cmp);
        let inner = (1..bands).map(|band| values[band * values.len() / bands]);
        Self([f64::NEG_INFINITY].into_iter().chain(inner).chain([f64::INFINITY]).collect())
    }

    fn bands(&self) -> usize {
        self.0.len() - 1
    }

    fn band(&self, value: f64) -> usize {
        self.0[1..self.bands()].partition_point(|boundary| *boundary <= value)
    }

    fn holds(&self, band: u16, value: f64) -> bool {
        (self.0[usize::from(band)]..self.0[usize::from(band) + 1]).contains(&value)
    }
}

impl Grid {
    pub fn new(objects: Vec<(Point, ObjectId)>) -> Self {
        let bands = (objects.len() / OBJECTS_PER_CELL).isqrt().max(1);
        let sample = || objects.iter().step_by(objects.len() / (bands * 32) + 1);
        let mut grid = Self {
            columns: Axis::quantiles(sample().map(|(point, _)| point.x).collect(), bands),
            rows: Axis::quantiles(sample().map(|(point, _)| point.y).collect(), bands),
            cells: vec![Vec::new(); bands * bands],
            addresses: Vec::new(),
            updates_left: (objects.len() + OBJECTS_PER_CELL) * UPDATES_PER_LAYOUT,
        };
        for (point, object) in objects {
            grid.insert(object, point);
        }
        grid
    }

    pub fn place(&mut self, object: ObjectId, point: Point) {
        let wear = match self.addresses.get(object.index()).copied().flatten() {
            Some(at)
                if self.columns.holds(at.column, point.x) && self.rows.holds(at.row, point.y) =>
            {
                self.cell_mut(at)[at.index as usize].0 = point;
                1
            }
            known => {
                self.remove(object);
                self.insert(object, point);
                // A fleet that has doubled needs more cells.
                if known.is_some() { 1 } else { UPDATES_PER_LAYOUT }
            }
        };
        self.updates_left = self.updates_left.saturating_sub(wear);
        if self.updates_left == 0 {
            *self = Self::new(self.cells.concat());
        }
    }

    pub fn remove(&mut self, object: ObjectId) {
        let Some(at) = self.addresses.get_mut(object.index()).and_then(Option::take) else {
            return;
        };
        let cell = self.cell_mut(at);
        cell.swap_remove(at.index as usize);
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
        let (column, row) = (self.columns.band(point.x) as u16, self.rows.band(point.y) as u16);
        let at = Address { column, row, index: 0 };
        let cell = self.cell_mut(at);
        let index = cell.len() as u32;
        cell.push((point, object));
        if self.addresses.len() <= object.index() {
            self.addresses.resize(object.index() + 1, None);
        }
        self.addresses[object.index()] = Some(Address { index, ..at });
    }

    fn cell_mut(&mut self, at: Address) -> &mut Vec<(Point, ObjectId)> {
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
        let (mut grid, mut truth) = (Grid::new(Vec::new()), BTreeMap::new());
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
