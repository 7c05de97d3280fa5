//! Finds the patterns near a given one, through an index from each cell to its visitors.
//!
//! Most of a pattern's length lies in a few cells. Going through the visitors of those alone gives a
//! lower bound on every other object's distance, and few objects are left to be measured.

use std::cmp::Reverse;

use super::patterns::{CellVisits, DenseCounts, DensePattern, Pattern};

/// A search goes through cells until the rest hold at most this share of the squared distance that
/// it looks for. A smaller share would leave fewer objects to measure, and take more cells.
const REST_SHARE: f64 = 0.15;
/// Bounds are worked out in single precision, and are trusted only by more than this.
const BOUND_ERROR: f32 = 1e-3;
/// Bounds are tested this many at a time, which the processor does side by side.
const BOUNDS_PER_TEST: usize = 32;
/// To measure one other object costs about as much as going through this many visitors, and one more
/// for each of its cells.
const VISITORS_PER_TRY: usize = 100;
/// Tries that find nothing add at most one part in this many to the search that follows them.
const SEARCH_COST_DIVISOR: usize = 4;
/// An outline has this many of a pattern's cells.
const OUTLINE_CELLS: usize = 4;

#[derive(Debug, Clone, Copy)]
struct CellVisitor {
    object: u32,
    count: f32,
}

/// Objects are known by their slots. A vacant slot has an empty pattern.
///
/// Invariant: `visitors` has exactly the visits of `patterns`, with each list in order of slot.
#[derive(Debug, Default)]
pub(super) struct PeerIndex {
    /// Each has its most visited cells first.
    patterns: Vec<Pattern>,
    /// Each pattern's length, or infinity if it is empty; and the share that one of its fixes has.
    lengths: Vec<f32>,
    fix_shares: Vec<f32>,
    visitors: Vec<Vec<CellVisitor>>,
    /// Working memory by cell, which is all 0 between uses.
    earlier_counts: Vec<u32>,
}

/// The working memory of [`PeerIndex::search`].
#[derive(Debug, Default)]
pub(super) struct SearchBuffer(Vec<f32>);

/// A pattern's most visited cells, which are enough to show that most others are far from it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Outline {
    pub object: usize,
    cells: [u32; OUTLINE_CELLS],
    shares: [f32; OUTLINE_CELLS],
    bound: DistanceBound,
}

/// Bounds the squared distance from one pattern to any other, given their dot product in some of
/// its cells. In the rest, the product is at most that of the two lengths.
#[derive(Debug, Clone, Copy)]
struct DistanceBound {
    squared_length_in_cells: f32,
    length_of_rest: f32,
}

impl DistanceBound {
    fn new(pattern: &Pattern, squared_length_in_cells: f64) -> Self {
        let rest = (pattern.squared_length - squared_length_in_cells).max(0.0);
        Self {
            squared_length_in_cells: squared_length_in_cells as f32,
            length_of_rest: rest.sqrt() as f32,
        }
    }

    #[inline]
    fn may_be_within(self, limit: f32, dot_product: f32, other_length: f32) -> bool {
        let difference = other_length - self.length_of_rest;
        self.squared_length_in_cells - 2.0 * dot_product + difference * difference
            <= limit + BOUND_ERROR
    }
}

impl PeerIndex {
    pub fn slot_count(&self) -> usize {
        self.patterns.len()
    }

    pub fn has(&self, object: usize) -> bool {
        self.lengths[object].is_finite()
    }

    /// Gives a slot a new pattern, or vacates it. Only the cells that differ are touched.
    pub fn set(&mut self, object: usize, pattern: Option<&Pattern>, cell_count: usize) {
        if self.patterns.len() <= object {
            self.patterns.resize_with(object + 1, Pattern::default);
            self.lengths.resize(object + 1, f32::INFINITY);
            self.fix_shares.resize(object + 1, 0.0);
        }
        self.visitors.resize_with(cell_count, Vec::new);
        self.earlier_counts.resize(cell_count, 0);
        self.lengths[object] =
            pattern.map_or(f32::INFINITY, |own| own.squared_length.sqrt() as f32);
        self.fix_shares[object] = pattern.map_or(0.0, |own| own.total.recip() as f32);

        let mut pattern = pattern.cloned().unwrap_or_default();
        pattern.visits.sort_unstable_by_key(|visits| Reverse(visits.count));
        let earlier = std::mem::take(&mut self.patterns[object]);
        for visits in &earlier.visits {
            self.earlier_counts[visits.cell as usize] = visits.count;
        }
        for &visits in &pattern.visits {
            if std::mem::take(&mut self.earlier_counts[visits.cell as usize]) != visits.count {
                self.set_visits(object as u32, visits);
            }
        }
        for &CellVisits { cell, .. } in &earlier.visits {
            if std::mem::take(&mut self.earlier_counts[cell as usize]) > 0 {
                self.set_visits(object as u32, CellVisits { cell, count: 0 });
            }
        }
        self.patterns[object] = pattern;
    }

    fn set_visits(&mut self, object: u32, CellVisits { cell, count }: CellVisits) {
        let visitors = &mut self.visitors[cell as usize];
        match visitors.binary_search_by_key(&object, |visitor| visitor.object) {
            Ok(place) if count == 0 => drop(visitors.remove(place)),
            Ok(place) => visitors[place].count = count as f32,
            Err(place) => visitors.insert(place, CellVisitor { object, count: count as f32 }),
        }
    }

    /// An object, made ready to be compared with others.
    pub fn compare<'a>(&'a self, object: usize, counts: &'a mut DenseCounts) -> Comparison<'a> {
        Comparison { index: self, object, own: DensePattern::new(&self.patterns[object], counts) }
    }

    pub fn outline(&self, object: usize) -> Outline {
        let pattern = &self.patterns[object];
        let mut cells = [0; OUTLINE_CELLS];
        let mut shares = [0.0; OUTLINE_CELLS];
        let mut squared_length = 0.0;
        for (place, visits) in pattern.visits.iter().take(OUTLINE_CELLS).enumerate() {
            let share = f64::from(visits.count) / pattern.total;
            cells[place] = visits.cell;
            shares[place] = share as f32;
            squared_length += share * share;
        }
        Outline { object, cells, shares, bound: DistanceBound::new(pattern, squared_length) }
    }
}

/// One object, and the index of all the others.
pub(super) struct Comparison<'a> {
    index: &'a PeerIndex,
    object: usize,
    own: DensePattern<'a>,
}

impl Comparison<'_> {
    /// The other slot must not be vacant.
    pub fn squared_distance(&self, other: usize) -> f64 {
        self.own.squared_distance(&self.index.patterns[other])
    }

    /// Whether the outlined object is within a squared distance.
    #[inline]
    pub fn is_near(&self, other: &Outline, limit: f64) -> bool {
        let mut product = 0.0;
        for (cell, share) in other.cells.iter().zip(other.shares) {
            product += share * self.own.count(*cell) as f32;
        }
        let product = product * self.index.fix_shares[self.object];
        other.bound.may_be_within(limit as f32, product, self.index.lengths[self.object])
            && self.squared_distance(other.object) <= limit
    }

    /// The other visitors of its most visited cell, who are the likeliest to be near it. Each object
    /// starts at its own place among them, so that no few are everyone's first choice.
    pub fn likely_peers(&self) -> impl Iterator<Item = usize> {
        let cell = self.index.patterns[self.object].visits[0].cell;
        let visitors = &self.index.visitors[cell as usize];
        let own_place = visitors.partition_point(|visitor| (visitor.object as usize) < self.object);
        let others = visitors[own_place + 1..].iter().chain(&visitors[..own_place]);
        others.map(|visitor| visitor.object as usize)
    }

    /// How many likely peers to measure in the hope of saving a search. That is many where objects
    /// are spread over the same cells, since a search then has to go through most of the index.
    pub fn tries_worth_making(&self, limit: f64) -> usize {
        let visitors = |(cell, _): (usize, f64)| self.index.visitors[cell].len();
        let search_cost: usize = self.main_cells(limit).map(visitors).sum();
        let try_cost = VISITORS_PER_TRY + self.index.patterns[self.object].visits.len();
        search_cost / SEARCH_COST_DIVISOR / try_cost
    }

    /// Calls `found` with every other object within the squared distance `limit`, and that object's
    /// squared distance. It returns the limit to go on with, which must not be larger, or `None` to stop.
    pub fn search(
        &self,
        mut limit: f64,
        SearchBuffer(products): &mut SearchBuffer,
        mut found: impl FnMut(usize, f64) -> Option<f64>,
    ) {
        let PeerIndex { lengths, fix_shares, .. } = self.index;
        let bound = self.add_up_main_cells(limit, products);
        for first in (0..products.len()).step_by(BOUNDS_PER_TEST) {
            let group = first..products.len().min(first + BOUNDS_PER_TEST);
            let rough_limit = limit as f32;
            let is_possible = |((product, fix_share), length): ((&f32, &f32), &f32)| {
                bound.may_be_within(rough_limit, product * fix_share, *length)
            };
            let possible = products[group.clone()]
                .iter()
                .zip(&fix_shares[group.clone()])
                .zip(&lengths[group.clone()])
                .map(is_possible);
            // Unlike `any`, a sum does not stop early, so it vectorises.
            if possible.clone().map(u32::from).sum::<u32>() == 0 {
                continue;
            }
            for (other, is_possible) in group.zip(possible) {
                if !is_possible || other == self.object {
                    continue;
                }
                let squared_distance = self.squared_distance(other);
                if squared_distance <= limit {
                    let Some(new_limit) = found(other, squared_distance) else { return };
                    limit = new_limit;
                }
            }
        }
    }

    /// Sets `products` to the dot product of its shares with each object's counts, in the cells
    /// that it visits most.
    fn add_up_main_cells(&self, limit: f64, products: &mut Vec<f32>) -> DistanceBound {
        let pattern = &self.index.patterns[self.object];
        products.clear();
        products.resize(self.index.slot_count(), 0.0);
        let mut squared_length = 0.0;
        for (cell, share) in self.main_cells(limit) {
            squared_length += share * share;
            for visitor in &self.index.visitors[cell] {
                products[visitor.object as usize] += share as f32 * visitor.count;
            }
        }
        DistanceBound::new(pattern, squared_length)
    }

    /// The cells that a search within this squared distance goes through, each with its share.
    fn main_cells(&self, limit: f64) -> impl Iterator<Item = (usize, f64)> {
        let pattern = &self.index.patterns[self.object];
        let wanted = pattern.squared_length - REST_SHARE * limit.min(pattern.squared_length);
        let mut squared_length = 0.0;
        pattern.visits.iter().map_while(move |visits| {
            let is_needed = squared_length < wanted;
            let share = f64::from(visits.count) / pattern.total;
            squared_length += share * share;
            is_needed.then_some((visits.cell as usize, share))
        })
    }
}
