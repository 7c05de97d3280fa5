//! The window's pieces, summed by which routes are near their two ends. That is all that the
//! service of any set of routes depends on, and there are far fewer such sums than pieces.

use foldhash::HashMap;

use super::{
    piece::{SumChange, Worth},
    route_set::{self, ROUTES_PER_WORD, RouteSet},
};

/// A set of routes that is near some point, by its number.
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

/// A sum, and by how much it has grown.
#[derive(Debug, Clone, Copy)]
pub(super) struct SumGrowth {
    pub sum: CoverageSum,
    pub growth: i64,
}

/// Invariant: `sums` has one entry for each pair of sets that some piece in the window has, and its
/// worth is the total of those pieces. It may also have spent entries, which are worth 0.
/// `sum_indexes` and `by_route` know of every entry.
#[derive(Debug, Default)]
pub(super) struct CoverageSums {
    pub route_count: usize,
    /// The sets end to end, as bits and as lists. Sets are never dropped, since the stops' circles
    /// divide the map into a fixed number of regions.
    set_words: Vec<u64>,
    set_routes: Vec<u32>,
    set_starts: Vec<u32>,
    set_ids: HashMap<Box<RouteSet>, SetId>,
    sums: Vec<CoverageSum>,
    sum_indexes: HashMap<[SetId; 2], u32>,
    /// For each route, the indexes of the sums that have it at either end.
    by_route: Vec<Vec<u32>>,
    /// How many sums are not spent.
    pub len: usize,
    /// By index, what the sums that have changed were worth at [`CoverageSums::take_changes`].
    worth_before: HashMap<u32, Worth>,
}

impl CoverageSums {
    pub fn new(route_count: usize) -> Self {
        let by_route = vec![Vec::new(); route_count];
        Self { route_count, by_route, set_starts: vec![0], ..Self::default() }
    }

    /// The length of a [`RouteSet`].
    pub fn words(&self) -> usize {
        self.route_count.div_ceil(ROUTES_PER_WORD)
    }

    #[inline]
    pub fn set(&self, set: SetId) -> &RouteSet {
        &self.set_words[set as usize * self.words()..][..self.words()]
    }

    #[inline]
    pub fn routes(&self, set: SetId) -> &[u32] {
        let set = set as usize;
        &self.set_routes[self.set_starts[set] as usize..self.set_starts[set + 1] as usize]
    }

    /// The sums that have this route at either end.
    pub fn near(&self, route: usize) -> impl Iterator<Item = &CoverageSum> {
        let sums = self.by_route[route].iter().map(|index| &self.sums[*index as usize]);
        sums.filter(|sum| sum.worth > 0)
    }

    /// Adds or subtracts one piece, given the routes that are near each of its ends.
    pub fn update(&mut self, near: [&RouteSet; 2], worth: Worth, change: SumChange) {
        if near.into_iter().any(route_set::is_empty) {
            // No choice of routes can serve it.
            return;
        }
        let index = self.find_or_insert_sum(near);
        let total = &mut self.sums[index as usize].worth;
        self.worth_before.entry(index).or_insert(*total);
        self.len -= usize::from(*total > 0);
        change.apply(total, worth);
        self.len += usize::from(*total > 0);
    }

    /// How the sums have changed since the last call.
    pub fn take_changes(&mut self) -> Vec<SumGrowth> {
        let mut changes = Vec::new();
        for (index, before) in std::mem::take(&mut self.worth_before) {
            let sum = self.sums[index as usize];
            changes.push(SumGrowth { sum, growth: sum.worth as i64 - before as i64 });
        }
        if self.sums.len() > 2 * self.len {
            self.drop_spent_sums();
        }
        changes
    }

    fn find_or_insert_sum(&mut self, near: [&RouteSet; 2]) -> u32 {
        let mut ends = near.map(|set| self.intern(set));
        ends.sort_unstable();
        if let Some(&index) = self.sum_indexes.get(&ends) {
            return index;
        }
        let in_both: Vec<u64> = near[0].iter().zip(near[1]).map(|(a, b)| a & b).collect();
        let common = self.intern(&in_both);
        self.push_sum(CoverageSum { ends, common, worth: 0 })
    }

    fn push_sum(&mut self, sum: CoverageSum) -> u32 {
        let index = self.sums.len() as u32;
        self.sum_indexes.insert(sum.ends, index);
        self.sums.push(sum);
        let [a, b] = sum.ends.map(|set| self.set(set));
        let in_either: Vec<u64> = a.iter().zip(b).map(|(a, b)| a | b).collect();
        for route in route_set::members(&in_either) {
            self.by_route[route].push(index);
        }
        index
    }

    fn drop_spent_sums(&mut self) {
        self.sum_indexes.clear();
        self.by_route.iter_mut().for_each(Vec::clear);
        for sum in std::mem::take(&mut self.sums) {
            if sum.worth > 0 {
                self.push_sum(sum);
            }
        }
    }

    fn intern(&mut self, set: &RouteSet) -> SetId {
        if let Some(&id) = self.set_ids.get(set) {
            return id;
        }
        let id = self.set_ids.len() as SetId;
        self.set_ids.insert(set.into(), id);
        self.set_words.extend(set);
        self.set_routes.extend(route_set::members(set).map(|route| route as u32));
        self.set_starts.push(self.set_routes.len() as u32);
        id
    }
}
