//! Finds the targets that have a point within their limits.
//!
//! Circles differ greatly in size, so there is a grid for each power of two. A circle is kept in the
//! cell of its centre, in a grid whose cells are at least as wide as it. A point therefore needs only
//! the four nearest cells of each grid. Cells use x and y alone, which can only understate a distance.

use foldhash::HashMap;

use crate::{
    fleet::{ObjectId, SearchArea},
    model::{Point, floor},
};

/// The cells of the finest grid are this many metres wide. Finer ones would mostly be empty.
const FINEST_CELL: f64 = 512.0;

#[derive(Debug, Clone, Copy)]
struct Circle {
    centre: Point,
    squared_radius: f64,
    target: ObjectId,
}

#[derive(Debug, Clone, Copy)]
struct CircleAddress {
    grid: usize,
    cell: (i32, i32),
    index: usize,
}

/// Invariant: a target has an address exactly when it has a circle, and no cell is kept empty.
#[derive(Debug, Default)]
pub(super) struct Circles {
    grids: Vec<HashMap<(i32, i32), Vec<Circle>>>,
    /// By the target's slot.
    addresses: Vec<Option<CircleAddress>>,
}

impl Circles {
    /// Gives a target a circle, in place of any that it has.
    pub fn place(&mut self, target: ObjectId, SearchArea { centre, radius }: SearchArea) {
        let mut grid = 0;
        let mut width = FINEST_CELL;
        while width < 2.0 * radius {
            grid += 1;
            width *= 2.0;
        }
        if self.grids.len() <= grid {
            self.grids.resize_with(grid + 1, HashMap::default);
        }
        if self.addresses.len() <= target.index() {
            self.addresses.resize(target.index() + 1, None);
        }
        let cell = (floor(centre.x / width) as i32, floor(centre.y / width) as i32);
        self.remove(target);
        let circles = self.grids[grid].entry(cell).or_default();
        self.addresses[target.index()] = Some(CircleAddress { grid, cell, index: circles.len() });
        circles.push(Circle { centre, squared_radius: radius * radius, target });
    }

    pub fn remove(&mut self, target: ObjectId) {
        let Some(at) = self.addresses.get_mut(target.index()).and_then(Option::take) else {
            return;
        };
        let circles =
            self.grids[at.grid].get_mut(&at.cell).expect("an address leads to its circle");
        circles.swap_remove(at.index);
        if let Some(moved) = circles.get(at.index) {
            self.addresses[moved.target.index()] = Some(at);
        } else if circles.is_empty() {
            self.grids[at.grid].remove(&at.cell);
        }
    }

    /// Appends each target whose circle holds the point.
    pub fn around(&self, point: Point, found: &mut Vec<ObjectId>) {
        let mut width = FINEST_CELL;
        for grid in &self.grids {
            if !grid.is_empty() {
                let [x, y] = [point.x, point.y].map(|metres| floor(metres / width - 0.5) as i32);
                let [east, north] = [x, y].map(|cell| cell.wrapping_add(1));
                for cell in [(x, y), (east, y), (x, north), (east, north)] {
                    for circle in grid.get(&cell).into_iter().flatten() {
                        if circle.centre.squared_distance(point) <= circle.squared_radius {
                            found.push(circle.target);
                        }
                    }
                }
            }
            width *= 2.0;
        }
    }
}
