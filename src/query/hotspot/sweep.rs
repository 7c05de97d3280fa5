//! The plane sweep of Nandy and Bhattacharya: where weighted boxes lie deepest, in O(n log n).
//!
//! A line moves along one axis. Across it, the boxes' low edges cut the plane into *rows*, and a
//! segment tree keeps the depth of each row where the line is.

use std::ops::RangeInclusive;

use super::{
    micro_weight::MicroWeight,
    placement_box::{PlacementBox, Xy},
};

/// A placement, and the weight that it covers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct ScoredPlacement {
    pub depth: MicroWeight,
    pub placement: Xy,
}

impl ScoredPlacement {
    /// Of equally deep placements, the one farthest west and then south is chosen.
    pub fn beats(&self, other: &Self) -> bool {
        self.depth > other.depth || (self.depth == other.depth && self.placement < other.placement)
    }
}

/// A node of the segment tree, which stands for some consecutive rows. Both of its numbers are
/// relative to the depth just before the first of them.
#[derive(Debug, Clone, Copy, Default)]
struct DepthNode {
    /// The depth of the last row.
    change: MicroWeight,
    /// The greatest depth of any of the rows.
    deepest: MicroWeight,
}

/// One side of a box, along one axis.
#[derive(Debug, Clone, Copy)]
struct BoxEdge {
    at: f64,
    /// The box's index in [`PlaneSweep::boxes`].
    index: u32,
}

/// The rows from `first` to just before `end`.
#[derive(Debug, Clone, Copy, Default)]
struct RowRange {
    first: u32,
    end: u32,
}

/// The root of the segment tree. The children of node `n` are `2n` and `2n + 1`.
const ROOT: usize = 1;

/// The sweep's working memory, kept between sweeps to save allocating it.
#[derive(Debug, Default)]
pub(super) struct PlaneSweep {
    boxes: Vec<(PlacementBox, MicroWeight)>,
    /// The edges along the axis that was sorted last, ascending.
    low_edges: Vec<BoxEdge>,
    high_edges: Vec<BoxEdge>,
    /// The low edges across the sweep, ascending. The greatest depth is always found on one.
    rows: Vec<f64>,
    /// The rows that each box covers.
    covered_rows: Vec<RowRange>,
    tree: Vec<DepthNode>,
}

impl PlaneSweep {
    pub fn deepest(
        &mut self,
        boxes: impl Iterator<Item = (PlacementBox, MicroWeight)>,
    ) -> Option<ScoredPlacement> {
        self.load(boxes, 0);
        let mut best: Option<ScoredPlacement> = None;
        self.run(|sweep, x| {
            let depth = sweep.tree[ROOT].deepest;
            if depth > best.map_or(0.0, |best| best.depth) {
                best = Some(ScoredPlacement {
                    depth,
                    placement: [x, sweep.rows[sweep.deepest_row()]],
                });
            }
        });
        best
    }

    /// From where to where along `axis` the boxes lie deeper than `floor`, if anywhere.
    pub fn deeper_than(
        &mut self,
        boxes: impl Iterator<Item = (PlacementBox, MicroWeight)>,
        floor: MicroWeight,
        axis: usize,
    ) -> Option<RangeInclusive<f64>> {
        self.load(boxes, axis);
        let mut first = None;
        let mut last = 0.0;
        self.run(|sweep, at| {
            if sweep.tree[ROOT].deepest > floor {
                first.get_or_insert(at);
                last = at;
            }
        });
        Some(first?..=last)
    }

    /// Gets ready to sweep these boxes along an axis.
    fn load(&mut self, boxes: impl Iterator<Item = (PlacementBox, MicroWeight)>, along: usize) {
        self.boxes.clear();
        self.boxes.extend(boxes.filter(|(placements, _)| !placements.is_empty()));
        self.find_rows(1 - along);
        self.sort_edges(along);
        self.tree.clear();
        self.tree.resize(2 * (self.rows.len() + 1).next_power_of_two(), DepthNode::default());
    }

    fn find_rows(&mut self, across: usize) {
        self.sort_edges(across);
        self.rows.clear();
        self.covered_rows.resize(self.boxes.len(), RowRange::default());
        for low in &self.low_edges {
            if self.rows.last() != Some(&low.at) {
                self.rows.push(low.at);
            }
            self.covered_rows[low.index as usize].first = self.rows.len() as u32 - 1;
        }
        let mut end = 0;
        for high in &self.high_edges {
            end += self.rows[end..].iter().take_while(|row| **row <= high.at).count();
            self.covered_rows[high.index as usize].end = end as u32;
        }
    }

    fn sort_edges(&mut self, axis: usize) {
        let low_edge = |((placements, _), index): (&(PlacementBox, MicroWeight), u32)| BoxEdge {
            at: placements.low[axis],
            index,
        };
        self.low_edges.clear();
        self.low_edges.extend(self.boxes.iter().zip(0..).map(low_edge));
        self.low_edges.sort_unstable_by(|a, b| a.at.total_cmp(&b.at));
        // Taken in the order of the low edges, the high edges of equal boxes are sorted already.
        let high_edge = |&BoxEdge { index, .. }: &BoxEdge| {
            let (placements, _) = &self.boxes[index as usize];
            BoxEdge { at: placements.high[axis], index }
        };
        self.high_edges.clear();
        self.high_edges.extend(self.low_edges.iter().map(high_edge));
        self.high_edges.sort_unstable_by(|a, b| a.at.total_cmp(&b.at));
    }

    /// Calls `visit` at each edge, with every box that touches it in the tree.
    fn run(&mut self, mut visit: impl FnMut(&Self, f64)) {
        let mut opened = 0;
        for closing in 0..self.boxes.len() {
            let high = self.high_edges[closing];
            while let Some(&low) = self.low_edges.get(opened)
                && low.at <= high.at
            {
                self.add_to_tree(low.index, 1.0);
                opened += 1;
                if self.low_edges.get(opened).is_none_or(|next| next.at > low.at) {
                    visit(self, low.at);
                }
            }
            debug_assert!(closing < opened, "no more boxes are taken out than were put in");
            visit(self, high.at);
            self.add_to_tree(high.index, -1.0);
        }
    }

    /// Puts a box into the tree if `sign` is 1, and takes it out if that is −1.
    fn add_to_tree(&mut self, index: u32, sign: f64) {
        let (_, micro_weight) = self.boxes[index as usize];
        let rise = sign * micro_weight;
        let RowRange { first, end } = self.covered_rows[index as usize];
        debug_assert!(first < end, "a box covers the row of its own low edge");
        let leaves = self.tree.len() / 2;
        let mut first = leaves + first as usize;
        let mut end = leaves + end as usize;
        for (leaf, step) in [(first, rise), (end, -rise)] {
            let change = self.tree[leaf].change + step;
            self.tree[leaf] = DepthNode { change, deepest: change };
        }
        while first > ROOT {
            first /= 2;
            end /= 2;
            self.combine_children(first);
            self.combine_children(end);
        }
    }

    #[inline]
    fn combine_children(&mut self, node: usize) {
        let left = self.tree[2 * node];
        let right = self.tree[2 * node + 1];
        let deepest_right = left.change + right.deepest;
        let deepest = if deepest_right > left.deepest { deepest_right } else { left.deepest };
        self.tree[node] = DepthNode { change: left.change + right.change, deepest };
    }

    /// The first of the deepest rows.
    fn deepest_row(&self) -> usize {
        let leaves = self.tree.len() / 2;
        let mut node = ROOT;
        while node < leaves {
            let is_on_right = self.tree[2 * node].deepest < self.tree[node].deepest;
            node = 2 * node + usize::from(is_on_right);
        }
        (node - leaves).min(self.rows.len() - 1)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn agrees_with_trying_every_placement_on_a_lattice() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let mut sweep = PlaneSweep::default();
        for count in (1..40).cycle().take(400) {
            let mut pair = |below: u8| [(); 2].map(|()| f64::from(rng.random_range(0..below)));
            let boxes: Vec<_> = (0..count)
                .map(|_| (PlacementBox::covering(pair(10), pair(5)), pair(3)[0] + 1.0))
                .collect();
            let candidates = (0..15 * 15).map(|cell| {
                let placement = [f64::from(cell / 15), f64::from(cell % 15)];
                let covering =
                    boxes.iter().filter(|(placements, _)| placements.includes(placement));
                ScoredPlacement {
                    depth: covering.map(|(_, micro_weight)| micro_weight).sum(),
                    placement,
                }
            });
            let best = candidates.clone().reduce(|a, b| if b.beats(&a) { b } else { a });
            assert_eq!(sweep.deepest(boxes.iter().copied()), best);
            for axis in 0..2 {
                let deep = candidates
                    .clone()
                    .filter(|candidate| candidate.depth > 4.0)
                    .map(|p| [p.placement[axis]; 2]);
                let extent = deep.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
                let extent = extent.map(|[low, high]| low..=high);
                assert_eq!(sweep.deeper_than(boxes.iter().copied(), 4.0, axis), extent);
            }
        }
    }
}
