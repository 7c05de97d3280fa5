//! A Gaussian kernel density on a grid of cells that is mostly empty.
//!
//! Cells are kept in small square tiles, so that one look-up serves several neighbours.

use foldhash::{HashMap, HashMapExt};

use crate::query::float::larger;

/// The kernel is cut off at this many cells. Each is a standard deviation wide, so little lies beyond.
pub(super) const KERNEL_RADIUS: i64 = 2;
/// With tiles one cell narrower than the kernel, it always covers two tiles each way.
const TILE_SIDE: usize = 2 * KERNEL_RADIUS as usize;

/// A cell's column and row.
pub(super) type CellXy = (i64, i64);

/// By column, and then by row.
type Tile = [[f64; TILE_SIDE]; TILE_SIDE];

pub(super) struct DensityGrid {
    tiles: Vec<Tile>,
    /// By a tile's column and row.
    tile_indexes: HashMap<(i64, i64), usize>,
}

/// The kernel along one axis, over the cells of two tiles.
struct KernelProfile {
    first_tile: i64,
    weights: [[f64; TILE_SIDE]; 2],
}

impl KernelProfile {
    /// `position` is in cells, and lies in `cell`.
    fn new(cell: i64, position: f64) -> Self {
        let (first_tile, first_place) = split(cell - KERNEL_RADIUS);
        let mut weights = [[0.0; TILE_SIDE]; 2];
        let places = weights.as_flattened_mut().iter_mut().skip(first_place);
        for (index, weight) in (cell - KERNEL_RADIUS..=cell + KERNEL_RADIUS).zip(places) {
            *weight = (-0.5 * (index as f64 + 0.5 - position).powi(2)).exp();
        }
        Self { first_tile, weights }
    }
}

/// Along one axis, a cell's tile and its place in that.
fn split(cell: i64) -> (i64, usize) {
    (cell.div_euclid(TILE_SIDE as i64), cell.rem_euclid(TILE_SIDE as i64) as usize)
}

impl DensityGrid {
    /// With room for this many calls of [`DensityGrid::spread`].
    pub fn with_capacity(kernels: usize) -> Self {
        let tiles = 4 * kernels;
        Self { tiles: Vec::with_capacity(tiles), tile_indexes: HashMap::with_capacity(tiles) }
    }

    /// Spreads a mass over the cells around `cell`. Its position `[x, y]` is in cells.
    pub fn spread(&mut self, cell: CellXy, [x, y]: [f64; 2], mass: f64) {
        let (across, up) = (KernelProfile::new(cell.0, x), KernelProfile::new(cell.1, y));
        for (tile_x, column_weights) in (across.first_tile..).zip(across.weights) {
            for (tile_y, row_weights) in (up.first_tile..).zip(up.weights) {
                let index = *self.tile_indexes.entry((tile_x, tile_y)).or_insert_with(|| {
                    self.tiles.push(Tile::default());
                    self.tiles.len() - 1
                });
                for (column, in_column) in self.tiles[index].iter_mut().zip(column_weights) {
                    for (density, in_row) in column.iter_mut().zip(row_weights) {
                        *density += mass * in_column * in_row;
                    }
                }
            }
        }
    }

    /// Empties each cell that has less than this share of the highest density.
    pub fn keep_share_of_highest(&mut self, share: f64) {
        let columns = self.tiles.as_flattened_mut();
        let mut highest = [0.0; TILE_SIDE];
        for column in columns.iter() {
            for (highest, density) in highest.iter_mut().zip(column) {
                *highest = larger(*highest, *density);
            }
        }
        let least = share * highest.into_iter().fold(0.0, larger);
        for density in columns.as_flattened_mut() {
            *density = if *density >= least { *density } else { 0.0 };
        }
    }

    pub fn get(&self, (x, y): CellXy) -> f64 {
        let ((tile_x, column), (tile_y, row)) = (split(x), split(y));
        let index = self.tile_indexes.get(&(tile_x, tile_y));
        index.map_or(0.0, |index| self.tiles[*index][column][row])
    }

    /// Empties a cell, and every cell that is joined to it by sides or corners. Returns their summed
    /// density. `group` is working memory.
    pub fn take_group(&mut self, start: CellXy, group: &mut Vec<CellXy>) -> f64 {
        let mut last_tile = None;
        let mut mass = 0.0;
        let mut take = |(x, y): CellXy, group: &mut Vec<CellXy>| {
            let ((tile_x, column), (tile_y, row)) = (split(x), split(y));
            let index = match last_tile {
                Some((tile, index)) if tile == (tile_x, tile_y) => index,
                _ => self.tile_indexes.get(&(tile_x, tile_y)).copied(),
            };
            last_tile = Some(((tile_x, tile_y), index));
            if let Some(index) = index
                && self.tiles[index][column][row] > 0.0
            {
                mass += std::mem::take(&mut self.tiles[index][column][row]);
                group.push((x, y));
            }
        };
        group.clear();
        take(start, group);
        let mut next = 0;
        while let Some(&(column, row)) = group.get(next) {
            for x in column - 1..column + 2 {
                for y in row - 1..row + 2 {
                    take((x, y), group);
                }
            }
            next += 1;
        }
        mass
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiles_hold_the_kernel_wherever_it_falls_on_them() {
        for cell in -6..6 {
            let position = [cell as f64 + 0.25, 0.5];
            let mut grid = DensityGrid::with_capacity(1);
            grid.spread((cell, 0), position, 2.0);
            grid.spread((cell + 7, 0), [position[0] + 7.0, 0.5], 1.0);
            let mut mass = 0.0;
            for (x, y) in (-3..=3).flat_map(|x| (-3..=3).map(move |y| (x, y))) {
                let squared = (x as f64 + 0.25).powi(2) + (y as f64).powi(2);
                let is_in_reach = i64::abs(x).max(i64::abs(y)) <= KERNEL_RADIUS;
                let expected = if is_in_reach { 2.0 * (-0.5 * squared).exp() } else { 0.0 };
                assert!((grid.get((cell + x, y)) - expected).abs() < 1e-12);
                mass += expected;
            }
            assert!((grid.take_group((cell, 0), &mut Vec::new()) - mass).abs() < 1e-12);
            assert!(grid.get((cell, 0)) == 0.0 && grid.get((cell + 7, 0)) > 0.0);
        }
    }
}
