//! Upper bounds on a coarse grid, which rule out most of a city in one pass.
//!
//! The grid wraps around in both directions. Places that share a cell only raise its bound, so a
//! grid of fixed size serves a map of any extent.

use foldhash::HashMap;

use super::zone::{Mass, Xy, Zone};
use crate::{fleet::ObjectId, model::floor};

/// Cells along a side of the rectangle. A *block* is that many cells square.
const FINENESS: i64 = 4;
/// A zone that spans more cells than this is *sprawling*, and counts everywhere.
const WIDEST: usize = 16;
const CELLS_PER_OBJECT: usize = 4;

/// An object with everywhere that its zone goes.
pub(super) type Reach = (ObjectId, Zone, Mass);

#[derive(Debug, Default)]
pub(super) struct Raster {
    /// Cells in a metre.
    scale: Xy,
    /// Cells along each side, a power of two. Rows and columns are padded by [`WIDEST`].
    side: usize,
    depths: Vec<Mass>,
    hot_blocks: Vec<bool>,
}

impl Raster {
    /// Boxes that hold every placement deeper than `floor`, each with the objects that reach it.
    /// `None` if sprawling zones alone could be that deep.
    pub fn hot_spots(
        &mut self,
        reaches: &[Reach],
        size: Xy,
        floor: Mass,
    ) -> Option<Vec<(Zone, Vec<ObjectId>)>> {
        self.scale = size.map(|side| FINENESS as f64 / side.max(1e-3));
        self.side =
            (reaches.len() * CELLS_PER_OBJECT).isqrt().next_power_of_two().clamp(WIDEST, 2048);
        let sprawling = self.draw(reaches);
        let everywhere: Mass = sprawling.iter().map(|(_, _, mass)| mass).sum();
        if everywhere > floor / 2.0 {
            return None;
        }
        let mut blocks = HashMap::<[i64; 2], (Zone, Vec<ObjectId>)>::default();
        if self.mark_hot_blocks(floor - everywhere) {
            for (object, zone, _) in reaches {
                let Some(cells) = self.cells(zone) else { continue };
                let [low, high] = cells.map(|cell| cell.map(|index| index.div_euclid(FINENESS)));
                for row in low[1]..=high[1] {
                    for column in (low[0]..=high[0]).filter(|column| self.is_hot([*column, row])) {
                        let fresh = || (self.block_zone([column, row]), Vec::new());
                        blocks.entry([column, row]).or_insert_with(fresh).1.push(*object);
                    }
                }
            }
        }
        let mut spots: Vec<_> = blocks.into_values().collect();
        for (zone, objects) in &mut spots {
            objects
                .extend(sprawling.iter().filter(|reach| reach.1.meets(zone)).map(|reach| reach.0));
        }
        Some(spots)
    }

    /// The cells of a zone's two corners, unless it sprawls.
    fn cells(&self, zone: &Zone) -> Option<[[i64; 2]; 2]> {
        let cell = |corner: Xy| [0, 1].map(|axis| floor(corner[axis] * self.scale[axis]));
        let [low, high] = [cell(zone.low), cell(zone.high)];
        (0..2).all(|axis| high[axis].abs_diff(low[axis]) < WIDEST as u64).then_some([low, high])
    }

    /// Notes where each zone raises and lowers the depth, and returns those that sprawl.
    fn draw(&mut self, reaches: &[Reach]) -> Vec<Reach> {
        let (stride, mut sprawling) = (self.side + WIDEST, Vec::new());
        self.depths.clear();
        self.depths.resize(stride * stride, 0.0);
        for reach @ (_, zone, mass) in reaches {
            let Some([low, high]) = self.cells(zone) else {
                sprawling.push(*reach);
                continue;
            };
            let [column, row] = low.map(|index| index as usize & (self.side - 1));
            let [across, up] = [0, 1].map(|axis| (high[axis] - low[axis]) as usize + 1);
            let corner = row * stride + column;
            self.depths[corner] += mass;
            self.depths[corner + across] -= mass;
            self.depths[corner + up * stride] -= mass;
            self.depths[corner + up * stride + across] += mass;
        }
        sprawling
    }

    /// Sums the marks into depths. Returns whether any cell is deeper than `floor`.
    fn mark_hot_blocks(&mut self, floor: Mass) -> bool {
        let (side, stride, fineness) = (self.side, self.side + WIDEST, FINENESS as usize);
        for row in 1..stride {
            let (below, here) =
                self.depths[(row - 1) * stride..][..2 * stride].split_at_mut(stride);
            here.iter_mut().zip(below).for_each(|(here, below)| *here += *below);
        }
        let (grid, spill) = self.depths.split_at_mut(side * stride);
        grid.iter_mut().zip(spill).for_each(|(cell, wrapped)| *cell += *wrapped);
        self.hot_blocks.clear();
        self.hot_blocks.resize((side / fineness).pow(2), false);
        for (row, cells) in grid.chunks_exact_mut(stride).enumerate() {
            let mut depth = 0.0;
            for cell in cells.iter_mut() {
                depth += *cell;
                *cell = depth;
            }
            let (cells, spill) = cells.split_at_mut(side);
            cells.iter_mut().zip(spill).for_each(|(cell, wrapped)| *cell += *wrapped);
            let blocks = &mut self.hot_blocks[row / fineness * (side / fineness)..];
            for (hot, cells) in blocks.iter_mut().zip(cells.chunks_exact(fineness)) {
                *hot |= cells.iter().fold(false, |hot, depth| hot | (*depth > floor));
            }
        }
        self.hot_blocks.contains(&true)
    }

    fn is_hot(&self, block: [i64; 2]) -> bool {
        let blocks = self.side / FINENESS as usize;
        let [column, row] = block.map(|index| index as usize & (blocks - 1));
        self.hot_blocks[row * blocks + column]
    }

    /// A hair larger than the block, so that rounding leaves no placement between two.
    fn block_zone(&self, block: [i64; 2]) -> Zone {
        let corner = |offset: f64| {
            [0, 1].map(|a| (block[a] as f64 + offset) * FINENESS as f64 / self.scale[a])
        };
        Zone { low: corner(-1e-3), high: corner(1.0 + 1e-3) }
    }
}
