//! The window's pieces, summed by which routes are near their two ends. That is all that the
//! service of any set of routes depends on, and there are far fewer such sums than pieces.

use foldhash::HashMap;

use super::{
    piece::{SumChange, Worth},
    route_set::{self, RouteSet},
};

/// A set of routes, by its index in [`CoverageSums::sets`].
pub(super) type SetId = u32;

/// The worth of the pieces with one set of routes near one end and another near the other.
#[derive(Debug, Clone, Copy)]
pub(super) struct CoverageSum {
    /// The lower id comes first, since a piece's direction does not matter.
    pub ends: [SetId; 2],
    /// The routes that are in both sets.
    pub common: SetId,
    pub worth: Worth,
}

/// Invariant: `sums` has one entry for each pair of sets that some piece in the window has, and its
/// worth is the total of those pieces. `sum_indexes` holds the index of every entry.
#[derive(Debug, Default)]
pub(super) struct CoverageSums {
    /// The routes of each set. Sets are never dropped, since the stops' circles divide the map into
    /// a fixed number of regions.
    pub sets: Vec<Box<[u32]>>,
    set_ids: HashMap<Box<RouteSet>, SetId>,
    pub sums: Vec<CoverageSum>,
    sum_indexes: HashMap<[SetId; 2], usize>,
}

impl CoverageSums {
    /// Adds or subtracts one piece, given the routes that are near each of its ends.
    pub fn update(&mut self, near: [&RouteSet; 2], worth: Worth, change: SumChange) {
        if near.into_iter().any(route_set::is_empty) {
            // No choice of routes can serve it.
            return;
        }
        let index = self.find_or_insert_sum(near);
        change.apply(&mut self.sums[index].worth, worth);
        if self.sums[index].worth == 0 {
            self.remove_sum(index);
        }
        debug_assert_eq!(self.sums.len(), self.sum_indexes.len());
    }

    fn find_or_insert_sum(&mut self, near: [&RouteSet; 2]) -> usize {
        let mut ends = near.map(|set| self.intern(set));
        ends.sort_unstable();
        if let Some(&index) = self.sum_indexes.get(&ends) {
            return index;
        }
        let in_both: Vec<u64> = near[0].iter().zip(near[1]).map(|(a, b)| a & b).collect();
        let common = self.intern(&in_both);
        let index = self.sums.len();
        self.sum_indexes.insert(ends, index);
        self.sums.push(CoverageSum { ends, common, worth: 0 });
        index
    }

    fn remove_sum(&mut self, index: usize) {
        let removed = self.sums.swap_remove(index);
        self.sum_indexes.remove(&removed.ends);
        if let Some(moved) = self.sums.get(index) {
            self.sum_indexes.insert(moved.ends, index);
        }
    }

    fn intern(&mut self, set: &RouteSet) -> SetId {
        if let Some(&id) = self.set_ids.get(set) {
            return id;
        }
        let id = self.sets.len() as SetId;
        self.set_ids.insert(set.into(), id);
        self.sets.push(route_set::members(set).map(|route| route as u32).collect());
        id
    }
}
