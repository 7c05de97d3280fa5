//! Upper bounds on a coarse grid, which rule out most of a city in one pass.
//!
//! The grid wraps around in both directions. Places that share a cell only raise its bound, so a
//! grid of fixed size serves a map of any extent.

use foldhash::HashMap;

use super::{
    micro_weight::MicroWeight,
    placement_box::{PlacementBox, Xy},
};
use crate::{fleet::ObjectId, model::floor};

/// A *block* is as large as the rectangle, and is this many cells square. Finer cells would give
/// tighter bounds, but the cost of a pass grows with the square of this.
const CELLS_PER_BLOCK: i64 = 4;
/// A box that spans more cells than this is *oversized*: it is not drawn, but counts everywhere.
/// That bounds the grid's padding, and the number of blocks that list one object.
const WIDEST_BOX: usize = 16;
/// The grid grows with the fleet, so that a pass over it costs about as much as one over the
/// objects.
const CELLS_PER_OBJECT: usize = 4;
/// Keeps the grid's memory to about 34 MB, however large the fleet is.
const MOST_CELLS_PER_SIDE: usize = 2048;
/// In metres. A smaller rectangle gets blocks of this size, so that cell numbers stay in range.
const SMALLEST_BLOCK: f64 = 1e-3;
/// A block's box is larger by this share on each side, so that rounding leaves no placement between
/// two blocks.
const BLOCK_OVERLAP: f64 = 1e-3;

/// An object, with everywhere that its box goes during a stretch and the most that it weighs.
#[derive(Debug, Clone, Copy)]
pub(super) struct SweptObject {
    pub object: ObjectId,
    pub outer: PlacementBox,
    pub micro_weight: MicroWeight,
}

/// Placements that the raster could not rule out, with the objects that they may cover.
#[derive(Debug)]
pub(super) struct DeepBlock {
    pub placements: PlacementBox,
    pub objects: Vec<ObjectId>,
}

/// The column and row of a box's south-west and north-east corners, before wrapping.
#[derive(Debug, Clone, Copy)]
struct CornerCells {
    low: [i64; 2],
    high: [i64; 2],
}

#[derive(Debug, Default)]
pub(super) struct DepthRaster {
    cells_per_metre: Xy,
    /// Cells along each side, a power of two. Rows and columns are padded by [`WIDEST_BOX`].
    side: usize,
    /// First the differences between neighbouring cells, and once they are summed, the depths.
    depths: Vec<MicroWeight>,
    /// For each block of the grid, whether any of its cells is deeper than the floor.
    is_deep: Vec<bool>,
    /// For each object, the block of its box's south-west corner, or `u32::MAX` if it is oversized.
    first_blocks: Vec<u32>,
}

impl DepthRaster {
    /// Blocks that between them hold every placement deeper than `floor`. `None` if the oversized
    /// boxes weigh more than half of that, which would leave the bounds too loose to be of use.
    pub fn deep_blocks(
        &mut self,
        objects: &[SweptObject],
        size: Xy,
        floor: MicroWeight,
    ) -> Option<Vec<DeepBlock>> {
        self.cells_per_metre = size.map(|side| CELLS_PER_BLOCK as f64 / side.max(SMALLEST_BLOCK));
        let side = (objects.len() * CELLS_PER_OBJECT).isqrt().next_power_of_two();
        self.side = side.clamp(WIDEST_BOX, MOST_CELLS_PER_SIDE);
        let oversized = self.draw(objects);
        let everywhere: MicroWeight = oversized.iter().map(|swept| swept.micro_weight).sum();
        if everywhere > floor / 2.0 {
            return None;
        }
        self.sum_columns();
        self.sum_rows_and_mark_blocks(floor - everywhere);
        if !self.is_deep.contains(&true) {
            return Some(Vec::new());
        }
        let mut blocks = self.list_objects_by_block(objects);
        for block in &mut blocks {
            for swept in &oversized {
                if swept.outer.meets(&block.placements) {
                    block.objects.push(swept.object);
                }
            }
        }
        Some(blocks)
    }

    /// `None` if the box is oversized.
    fn corner_cells(&self, outer: &PlacementBox) -> Option<CornerCells> {
        let cell = |corner: Xy| [0, 1].map(|axis| floor(corner[axis] * self.cells_per_metre[axis]));
        let low = cell(outer.low);
        let high = cell(outer.high);
        let fits = (0..2).all(|axis| high[axis].abs_diff(low[axis]) < WIDEST_BOX as u64);
        fits.then_some(CornerCells { low, high })
    }

    /// The length of a row of `depths`, with its padding.
    fn stride(&self) -> usize {
        self.side + WIDEST_BOX
    }

    /// Notes at its four corners how each box changes the depth. Returns the oversized ones.
    fn draw(&mut self, objects: &[SweptObject]) -> Vec<SweptObject> {
        let stride = self.stride();
        let mut oversized = Vec::new();
        let block_side = CELLS_PER_BLOCK as usize;
        self.first_blocks.clear();
        self.depths.clear();
        self.depths.resize(stride * stride, 0.0);
        for swept in objects {
            let Some(CornerCells { low, high }) = self.corner_cells(&swept.outer) else {
                oversized.push(*swept);
                self.first_blocks.push(u32::MAX);
                continue;
            };
            let [column, row] = low.map(|index| index as usize & (self.side - 1));
            let [across, up] = [0, 1].map(|axis| (high[axis] - low[axis]) as usize + 1);
            debug_assert!(column + across < stride && row + up < stride, "the padding holds it");
            let block = row / block_side * (self.side / block_side) + column / block_side;
            self.first_blocks.push(block as u32);
            let corner = row * stride + column;
            self.depths[corner] += swept.micro_weight;
            self.depths[corner + across] -= swept.micro_weight;
            self.depths[corner + up * stride] -= swept.micro_weight;
            self.depths[corner + up * stride + across] += swept.micro_weight;
        }
        oversized
    }

    /// Sums the differences up each column, and wraps the padding rows around to the first rows.
    fn sum_columns(&mut self) {
        let stride = self.stride();
        for row in 1..stride {
            let (below, here) =
                self.depths[(row - 1) * stride..][..2 * stride].split_at_mut(stride);
            add_cells(here, below);
        }
        let (grid, padding) = self.depths.split_at_mut(self.side * stride);
        add_cells(grid, padding);
    }

    /// Sums along each row in the same way, which gives the depths, and marks the blocks that have
    /// a cell deeper than `floor` while the row is in the cache.
    fn sum_rows_and_mark_blocks(&mut self, floor: MicroWeight) {
        let side = self.side;
        let stride = self.stride();
        let block_side = CELLS_PER_BLOCK as usize;
        let blocks_per_side = side / block_side;
        self.is_deep.clear();
        self.is_deep.resize(blocks_per_side.pow(2), false);
        let block_rows = self.depths[..side * stride].chunks_exact_mut(block_side * stride);
        for (rows, blocks) in block_rows.zip(self.is_deep.chunks_exact_mut(blocks_per_side)) {
            // Each sum must wait for the one before it, so the rows of a block go side by side.
            let mut depths = [0.0; CELLS_PER_BLOCK as usize];
            for column in 0..stride {
                for (row, depth) in depths.iter_mut().enumerate() {
                    *depth += rows[row * stride + column];
                    rows[row * stride + column] = *depth;
                }
            }
            for cells in rows.chunks_exact_mut(stride) {
                let (cells, padding) = cells.split_at_mut(side);
                add_cells(cells, padding);
                for (is_deep, cells) in blocks.iter_mut().zip(cells.chunks_exact(block_side)) {
                    // Unlike `any`, this has no branches.
                    *is_deep |= cells.iter().fold(false, |found, depth| found | (*depth > floor));
                }
            }
        }
    }

    /// For each block of the grid, whether a box that starts in it could touch a marked one.
    fn blocks_in_reach_of_deep(&self) -> Vec<bool> {
        let blocks_per_side = self.side / CELLS_PER_BLOCK as usize;
        let before = |index: usize, steps: usize| index.wrapping_sub(steps) & (blocks_per_side - 1);
        let mut is_in_reach = vec![false; self.is_deep.len()];
        for block in (0..self.is_deep.len()).filter(|block| self.is_deep[*block]) {
            for down in 0..=WIDEST_BOX / CELLS_PER_BLOCK as usize {
                let row = before(block / blocks_per_side, down);
                for left in 0..=WIDEST_BOX / CELLS_PER_BLOCK as usize {
                    is_in_reach[row * blocks_per_side + before(block, left)] = true;
                }
            }
        }
        is_in_reach
    }

    /// Each marked block that some drawn box touches, with the objects of those boxes.
    fn list_objects_by_block(&self, objects: &[SweptObject]) -> Vec<DeepBlock> {
        let mut blocks = HashMap::<[i64; 2], DeepBlock>::default();
        let is_in_reach = self.blocks_in_reach_of_deep();
        for (swept, block) in objects.iter().zip(&self.first_blocks) {
            if is_in_reach.get(*block as usize) != Some(&true) {
                continue;
            }
            let Some(cells) = self.corner_cells(&swept.outer) else { continue };
            let [west, south] = cells.low.map(|index| index.div_euclid(CELLS_PER_BLOCK));
            let [east, north] = cells.high.map(|index| index.div_euclid(CELLS_PER_BLOCK));
            for row in south..=north {
                for column in west..=east {
                    let block = [column, row];
                    if self.is_marked(block) {
                        let empty =
                            || DeepBlock { placements: self.block_box(block), objects: Vec::new() };
                        blocks.entry(block).or_insert_with(empty).objects.push(swept.object);
                    }
                }
            }
        }
        blocks.into_values().collect()
    }

    fn is_marked(&self, block: [i64; 2]) -> bool {
        let blocks_per_side = self.side / CELLS_PER_BLOCK as usize;
        let [column, row] = block.map(|index| index as usize & (blocks_per_side - 1));
        self.is_deep[row * blocks_per_side + column]
    }

    fn block_box(&self, block: [i64; 2]) -> PlacementBox {
        let corner = |offset: f64| {
            [0, 1].map(|axis| {
                (block[axis] as f64 + offset) * CELLS_PER_BLOCK as f64 / self.cells_per_metre[axis]
            })
        };
        PlacementBox { low: corner(-BLOCK_OVERLAP), high: corner(1.0 + BLOCK_OVERLAP) }
    }
}

/// Adds each of `addends` to the cell at the same index.
#[inline]
fn add_cells(cells: &mut [MicroWeight], addends: &[MicroWeight]) {
    for (cell, addend) in cells.iter_mut().zip(addends) {
        *cell += *addend;
    }
}
