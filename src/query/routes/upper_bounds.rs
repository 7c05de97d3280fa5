//! Upper bounds on the service of many routes, from one pass over the tree.
//!
//! The tree's own bounds count every bucket that a route touches. They are so loose that a
//! best-first search on them alone opens nearly everything. Here each cell of a fine grid has a bit
//! for each route that may be near it, so one AND counts a trip for 64 routes at once. The bounds
//! are then tight enough that only the routes close to the top are explored.

use rayon::prelude::*;

use super::{
    piece::{WHOLE_TRIP, Worth},
    route_set::ROUTES_PER_WORD,
    stops::RouteStops,
    tree::TqTree,
    zorder::{Bucket, LANES, ZContents},
};
use crate::query::float::{larger, smaller};

/// Finer cells give tighter bounds, and take longer to fill.
const CELLS_PER_RADIUS: f32 = 12.0;
/// This limits the grid's memory, and keeps a cell's index exact in single precision.
const MAX_CELLS_PER_SIDE: f32 = 1024.0;
/// Around the stops, each side of the grid has a border wider than any stop reaches, and then some
/// empty cells, into which every point beyond the grid is clamped.
const BORDER_RADII: f32 = 1.5;
const EMPTY_CELLS: f32 = 2.0;
/// Buckets that are counted together. They are neighbours, so their cells stay in the cache.
const BUCKETS_PER_TASK: usize = 32;
/// Routes are taken this many at a time, so that memory does not grow with their number.
const ROUTES_PER_PASS: usize = 8 * ROUTES_PER_WORD;
/// A stop's circle is widened by this share of a cell, to cover rounding.
const ROUNDING_CELLS: f32 = 0.01;

/// For each route, an upper bound on its service. Every entry of the tree must be worth a whole trip.
pub(super) fn upper_bounds(tree: &TqTree, routes: &[RouteStops]) -> Vec<Worth> {
    let grid = RouteGrid::new(routes);
    let buckets = all_buckets(tree);
    let mut bounds = Vec::new();
    for routes in routes.chunks(ROUTES_PER_PASS) {
        let masks: Vec<_> =
            routes.par_chunks(ROUTES_PER_WORD).map(|routes| grid.route_masks(routes)).collect();
        let count_buckets = |buckets: &[&Bucket]| -> Vec<u64> {
            let blocks = grid.cells_of_buckets(buckets);
            masks.iter().flat_map(|masks| count_near_both_ends(masks, &blocks)).collect()
        };
        let counts: Vec<_> = buckets.par_chunks(BUCKETS_PER_TASK).map(count_buckets).collect();
        for route in 0..routes.len() {
            let in_tree: u64 = counts.iter().map(|counts| counts[route]).sum();
            bounds.push((in_tree + tree.outlying.len() as u64) * WHOLE_TRIP);
        }
    }
    bounds
}

fn all_buckets(tree: &TqTree) -> Vec<&Bucket> {
    let mut q_nodes = vec![&tree.root];
    let mut z_nodes = Vec::new();
    while let Some(node) = q_nodes.pop() {
        q_nodes.extend(node.children());
        z_nodes.push(&node.list);
    }
    let mut buckets = Vec::new();
    while let Some(node) = z_nodes.pop() {
        match &node.contents {
            ZContents::Bucket(bucket) => buckets.push(bucket),
            ZContents::Halves { halves, .. } => z_nodes.extend(halves.iter()),
        }
    }
    buckets
}

/// The cells in which a block of entries start and end.
struct BlockCells {
    starts: [u32; LANES],
    ends: [u32; LANES],
}

/// A grid over the routes. No route is near its outermost cells, so points beyond the grid can be
/// counted in those.
struct RouteGrid {
    corner: [f32; 2],
    cells_per_metre: f32,
    /// The index of the last cell along each axis.
    last: [f32; 2],
}

impl RouteGrid {
    fn new(routes: &[RouteStops]) -> Self {
        let radius = routes.iter().map(RouteStops::rough_radius).fold(0.0, f32::max);
        let stops = || routes.iter().flat_map(|route| &route.rough).map(|stop| stop.xy);
        let low = [0, 1].map(|axis| stops().map(|xy| xy[axis]).fold(f32::INFINITY, f32::min));
        let extent = [0, 1].map(|axis| {
            stops().map(|xy| xy[axis] - low[axis]).fold(0.0, f32::max) + 2.0 * BORDER_RADII * radius
        });
        let cells_per_metre =
            (CELLS_PER_RADIUS / radius).min(MAX_CELLS_PER_SIDE / extent[0].max(extent[1]));
        Self {
            corner: low.map(|low| low - BORDER_RADII * radius - EMPTY_CELLS / cells_per_metre),
            cells_per_metre,
            last: extent.map(|metres| (metres * cells_per_metre).ceil() + 2.0 * EMPTY_CELLS),
        }
    }

    /// A coordinate in cells, clamped to the grid. The middles of cells are at whole numbers.
    #[inline]
    fn in_cells(&self, axis: usize, metres: f32) -> f32 {
        let cells = (metres - self.corner[axis]) * self.cells_per_metre;
        smaller(larger(cells, 0.0), self.last[axis])
    }

    #[inline]
    fn cell_indexes(&self, xs: &[f32; LANES], ys: &[f32; LANES]) -> [u32; LANES] {
        // Adding this rounds to a whole number and leaves it in the low bits, which vectorises
        // where a cast does not.
        const SHIFT: f32 = (1 << 23) as f32;
        let mut cells = [0; LANES];
        for lane in 0..LANES {
            let row = self.in_cells(1, ys[lane]) + SHIFT - SHIFT;
            let index = self.in_cells(0, xs[lane]) + SHIFT + row * (self.last[0] + 1.0);
            cells[lane] = index.to_bits() - SHIFT.to_bits();
        }
        cells
    }

    fn cells_of_buckets(&self, buckets: &[&Bucket]) -> Vec<BlockCells> {
        let mut cells = Vec::with_capacity(buckets.iter().map(|bucket| bucket.blocks.len()).sum());
        for bucket in buckets {
            cells.extend(bucket.blocks.iter().map(|[start_x, start_y, end_x, end_y]| BlockCells {
                starts: self.cell_indexes(start_x, start_y),
                ends: self.cell_indexes(end_x, end_y),
            }));
        }
        cells
    }

    /// For each cell, a bit for each of up to 64 routes that may be near it.
    fn route_masks(&self, routes: &[RouteStops]) -> Vec<u64> {
        let width = self.last[0] as usize + 1;
        let mut masks = vec![0; width * (self.last[1] as usize + 1)];
        for (bit, route) in routes.iter().enumerate() {
            let radius = route.rough_radius() * self.cells_per_metre + ROUNDING_CELLS;
            for stop in &route.rough {
                // With the half added, the edges of cells are at whole numbers.
                let [x, y] = [0, 1].map(|axis| self.in_cells(axis, stop.xy[axis]) + 0.5);
                for row in (y - radius) as usize..=(y + radius).min(self.last[1]) as usize {
                    let to_row = (row as f32 - y).max(y - (row + 1) as f32).max(0.0);
                    let half_chord = (radius * radius - to_row * to_row).max(0.0).sqrt();
                    let first = (x - half_chord) as usize;
                    let last = (x + half_chord).min(self.last[0]) as usize;
                    for mask in &mut masks[row * width..][first..=last] {
                        *mask |= 1 << bit;
                    }
                }
            }
        }
        masks
    }
}

/// For each of 64 routes, how many entries have its bit in the cells of both their ends.
fn count_near_both_ends(masks: &[u64], blocks: &[BlockCells]) -> [u64; ROUTES_PER_WORD] {
    const LOW_BIT_OF_EACH_BYTE: u64 = 0x0101_0101_0101_0101;
    let mut counts = [0; ROUTES_PER_WORD];
    // A chunk has at most 255 entries, so a count that is kept in a byte cannot wrap.
    for blocks in blocks.chunks(usize::from(u8::MAX) / LANES) {
        // Byte j of sum i counts bit 8j + i.
        let mut sums = [0u64; 8];
        for BlockCells { starts, ends } in blocks {
            for lane in 0..LANES {
                let both = masks[starts[lane] as usize] & masks[ends[lane] as usize];
                for (i, sum) in sums.iter_mut().enumerate() {
                    *sum += both >> i & LOW_BIT_OF_EACH_BYTE;
                }
            }
        }
        for (bit, count) in counts.iter_mut().enumerate() {
            *count += sums[bit % 8] >> (bit / 8 * 8) & 0xff;
        }
    }
    counts
}
