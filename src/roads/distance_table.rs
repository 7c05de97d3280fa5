//! Distances between a few places and any node, worked out for all the places at once.
//!
//! One pass climbs the hierarchy from the places. A node's row then follows from the rows of the
//! few nodes just above it, as in PHAST (Delling and others). Rows are made only when they are needed.

use std::collections::BinaryHeap;

use super::{
    Direction, Network, Node, Spot,
    hierarchy::{Hierarchy, Rank},
};

/// How many places a table has room for. A row of this many fits in the processor's registers.
pub(crate) const TABLE_COLUMNS: usize = 16;

/// Millimetres for each place, or infinity. Floats hold them exactly, need no test for overflow, and
/// have a minimum in one instruction on every processor.
pub(crate) type DistanceRow = [f64; TABLE_COLUMNS];

pub(crate) const UNREACHED_ROW: DistanceRow = [f64::INFINITY; TABLE_COLUMNS];

/// Lowers each column of `row` to the same column of `other` plus `extra`, if that is less.
#[inline]
fn lower_row(row: &mut DistanceRow, other: &DistanceRow, extra: f64) {
    for (known, other) in row.iter_mut().zip(other) {
        let distance = other + extra;
        *known = if *known < distance { *known } else { distance };
    }
}

#[derive(Debug)]
pub(crate) struct DistanceTable {
    direction: Direction,
    /// By rank, the index of the node's row. Row 0 belongs to every node that has none, and stays
    /// unreached.
    row_indexes: Vec<u32>,
    rows: Vec<DistanceRow>,
    /// For each row, whether it has the true distances, and not just those of the climb.
    is_complete: Vec<bool>,
    /// Working memory: the nodes whose rows are waiting for those above.
    waiting: Vec<Rank>,
}

impl DistanceTable {
    /// A table of distances from these spots or, against the traffic, to them.
    pub fn new(network: &Network, direction: Direction, spots: &[Spot]) -> Self {
        debug_assert!(spots.len() <= TABLE_COLUMNS);
        let hierarchy = network.hierarchy();
        let mut table = Self {
            direction,
            row_indexes: vec![0; hierarchy.node_count()],
            rows: vec![UNREACHED_ROW],
            is_complete: vec![false],
            waiting: Vec::new(),
        };
        // The least important node comes out first, so nothing lowers a row after it has been used.
        let mut queue = BinaryHeap::new();
        for (column, spot) in spots.iter().enumerate() {
            for (node, distance) in spot.exits(direction) {
                let known = &mut table.row_in_climb(hierarchy.rank(node), &mut queue)[column];
                *known = known.min(distance as f64);
            }
        }
        while let Some(rank) = queue.pop() {
            let row = table.rows[table.row_index(rank)];
            for above in hierarchy.upward(rank, direction) {
                lower_row(table.row_in_climb(above.rank, &mut queue), &row, above.distance.into());
            }
        }
        table
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.rows[..]) + size_of_val(&self.row_indexes[..])
    }

    /// Makes every row. That is quicker than asking for most of them one by one.
    pub fn complete_all(&mut self, network: &Network) {
        let hierarchy = network.hierarchy();
        self.rows.reserve_exact(hierarchy.node_count() + 1 - self.rows.len());
        for rank in 0..hierarchy.node_count() as Rank {
            if !self.is_complete[self.row_index(rank)] {
                self.complete_from_above(hierarchy, rank);
            }
        }
    }

    #[inline]
    pub fn row(&mut self, network: &Network, node: Node) -> &DistanceRow {
        let hierarchy = network.hierarchy();
        let rank = hierarchy.rank(node);
        if !self.is_complete[self.row_index(rank)] {
            self.complete(hierarchy, rank);
        }
        &self.rows[self.row_index(rank)]
    }

    /// The distances that a search in the table's direction would find for a spot, by way of nodes.
    pub fn row_at(&mut self, network: &Network, spot: &Spot) -> DistanceRow {
        let mut row = UNREACHED_ROW;
        for (node, rest) in spot.exits(self.direction.opposite()) {
            lower_row(&mut row, self.row(network, node), rest as f64);
        }
        row
    }

    #[inline]
    fn row_index(&self, rank: Rank) -> usize {
        self.row_indexes[rank as usize] as usize
    }

    fn add_row(&mut self, rank: Rank, row: DistanceRow, is_complete: bool) {
        self.row_indexes[rank as usize] = self.rows.len() as u32;
        self.rows.push(row);
        self.is_complete.push(is_complete);
    }

    /// A node's row. If it is new, the node is queued.
    fn row_in_climb(&mut self, rank: Rank, queue: &mut BinaryHeap<Rank>) -> &mut DistanceRow {
        if self.row_index(rank) == 0 {
            self.add_row(rank, UNREACHED_ROW, false);
            queue.push(rank);
        }
        let index = self.row_index(rank);
        &mut self.rows[index]
    }

    /// Completes a row, after all those that it depends on.
    #[inline(never)]
    fn complete(&mut self, hierarchy: &Hierarchy, rank: Rank) {
        self.waiting.push(rank);
        while let Some(&rank) = self.waiting.last() {
            if self.is_complete[self.row_index(rank)] {
                self.waiting.pop();
                continue;
            }
            let waiting_before = self.waiting.len();
            for above in hierarchy.upward(rank, self.direction.opposite()) {
                if !self.is_complete[self.row_index(above.rank)] {
                    self.waiting.push(above.rank);
                }
            }
            if self.waiting.len() == waiting_before {
                self.complete_from_above(hierarchy, rank);
            }
        }
    }

    #[inline]
    fn complete_from_above(&mut self, hierarchy: &Hierarchy, rank: Rank) {
        let index = self.row_index(rank);
        let mut row = self.rows[index];
        for above in hierarchy.upward(rank, self.direction.opposite()) {
            lower_row(&mut row, &self.rows[self.row_index(above.rank)], above.distance.into());
        }
        if index == 0 {
            self.add_row(rank, row, true);
        } else {
            self.rows[index] = row;
            self.is_complete[index] = true;
        }
    }
}
