//! Upper bounds for many routes from one pass over the tree.
//!
//! The tree's own bounds count every bucket that a route touches, which is several times the truth,
//! so best-first search on them alone ends up opening nearly everything. Here a fine grid has a bit
//! for each route that may be near each cell, and one AND counts a trip for 64 routes at once. The
//! bounds are then within a tenth or so, and only the real contenders are explored.

use rayon::prelude::*;

use super::{
    piece::{WHOLE_TRIP, Worth},
    stops::Stops,
    tree::TqTree,
    zorder::{Below, Bucket, LANES},
};

const CELLS_PER_RADIUS: f32 = 12.0;
/// Buckets that are counted together. They are neighbours, so their cells stay in the cache.
const GROUP: usize = 32;
const MOST_CELLS_ALONG: f32 = 1024.0;

/// For each route, at least its service. Every entry of the tree must be worth a whole trip.
pub(super) fn bounds(tree: &TqTree, routes: &[Stops]) -> Vec<Worth> {
    let grid = Grid::new(routes);
    let (buckets, mut bounds) = (buckets(tree), Vec::new());
    // Eight words a cell at a time, so that the memory does not grow with the routes.
    for routes in routes.chunks(8 * 64) {
        let drawn: Vec<_> = routes.par_chunks(64).map(|routes| grid.draw(routes)).collect();
        let count_group = |buckets: &[&Bucket]| {
            let mut entries = Vec::with_capacity(buckets.iter().map(|b| b.blocks.len()).sum());
            for bucket in buckets {
                entries.extend(
                    bucket.blocks.iter().map(|[a, b, c, d]| [grid.cells(a, b), grid.cells(c, d)]),
                );
            }
            Vec::from_iter(drawn.iter().flat_map(|cells| count(cells, &entries)))
        };
        let groups: Vec<_> = buckets.par_chunks(GROUP).map(count_group).collect();
        let count = |route: usize| groups.iter().map(|counts| counts[route]).sum::<u64>();
        bounds.extend(
            (0..routes.len()).map(|route| (count(route) + tree.outlying.len() as u64) * WHOLE_TRIP),
        );
    }
    bounds
}

fn buckets(tree: &TqTree) -> Vec<&Bucket> {
    let (mut quadrants, mut lists, mut buckets) = (vec![&tree.root], Vec::new(), Vec::new());
    while let Some(quadrant) = quadrants.pop() {
        quadrants.extend(quadrant.children.iter().flat_map(|children| children.iter()));
        lists.push(&quadrant.list);
    }
    while let Some(list) = lists.pop() {
        match &list.below {
            Below::Bucket(bucket) => buckets.push(bucket),
            Below::Halves { halves, .. } => lists.extend(halves.iter()),
        }
    }
    buckets
}

/// The outermost cells are empty, and stand for everything beyond them.
struct Grid {
    corner: [f32; 2],
    /// Cells in a metre.
    scale: f32,
    /// The last column and row.
    last: [f32; 2],
}

impl Grid {
    fn new(routes: &[Stops]) -> Self {
        let reach = routes.iter().map(Stops::reach).fold(0.0, f32::max);
        let stops = || routes.iter().flat_map(|route| &route.rough).map(|stop| stop.xy);
        let low = [0, 1].map(|axis| stops().map(|xy| xy[axis]).fold(f32::INFINITY, f32::min));
        let extent = [0, 1]
            .map(|axis| stops().map(|xy| xy[axis] - low[axis]).fold(0.0, f32::max) + 3.0 * reach);
        let scale = (CELLS_PER_RADIUS / reach).min(MOST_CELLS_ALONG / extent[0].max(extent[1]));
        let last = extent.map(|metres| (metres * scale).ceil() + 4.0);
        Self { corner: low.map(|low| low - 1.5 * reach - 2.0 / scale), scale, last }
    }

    /// A coordinate in cells, whose middles are at whole numbers.
    #[inline]
    fn scaled(&self, axis: usize, metres: f32) -> f32 {
        let cells = (metres - self.corner[axis]) * self.scale;
        let cells = if cells > 0.0 { cells } else { 0.0 };
        if cells < self.last[axis] { cells } else { self.last[axis] }
    }

    #[inline]
    fn cells(&self, xs: &[f32; LANES], ys: &[f32; LANES]) -> [u32; LANES] {
        // Adding this rounds to a whole number and leaves it in the low bits, which vectorises
        // where a cast does not.
        const SHIFT: f32 = (1 << 23) as f32;
        let mut cells = [0; LANES];
        for lane in 0..LANES {
            let row = self.scaled(1, ys[lane]) + SHIFT - SHIFT;
            let index = self.scaled(0, xs[lane]) + SHIFT + row * (self.last[0] + 1.0);
            cells[lane] = index.to_bits() - SHIFT.to_bits();
        }
        cells
    }

    /// For each cell, a bit for each of up to 64 routes that may be near it.
    fn draw(&self, routes: &[Stops]) -> Vec<u64> {
        let width = self.last[0] as usize + 1;
        let mut cells = vec![0; width * (self.last[1] as usize + 1)];
        for (bit, route) in routes.iter().enumerate() {
            // The hundredth of a cell covers rounding.
            let radius = route.reach() * self.scale + 0.01;
            for stop in &route.rough {
                let [x, y] = [0, 1].map(|axis| self.scaled(axis, stop.xy[axis]) + 0.5);
                for row in (y - radius) as usize..=(y + radius).min(self.last[1]) as usize {
                    let gap = (row as f32 - y).max(y - (row + 1) as f32).max(0.0);
                    let half = (radius * radius - gap * gap).max(0.0).sqrt();
                    let columns = (x - half) as usize..=(x + half).min(self.last[0]) as usize;
                    cells[row * width..][columns].iter_mut().for_each(|cell| *cell |= 1 << bit);
                }
            }
        }
        cells
    }
}

/// For each bit, how many entries have it in the cells of both ends.
fn count(cells: &[u64], entries: &[[[u32; LANES]; 2]]) -> [u64; 64] {
    let mut counts = [0; 64];
    for blocks in entries.chunks(usize::from(u8::MAX) / LANES) {
        // Byte j of sum i counts bit 8j + i, and is emptied before it can overflow.
        let mut sums = [0u64; 8];
        for [starts, ends] in blocks {
            for lane in 0..LANES {
                let both = cells[starts[lane] as usize] & cells[ends[lane] as usize];
                for (i, sum) in sums.iter_mut().enumerate() {
                    *sum += both >> i & 0x0101_0101_0101_0101;
                }
            }
        }
        for (bit, count) in counts.iter_mut().enumerate() {
            *count += sums[bit % 8] >> (bit / 8 * 8) & 0xff;
        }
    }
    counts
}
