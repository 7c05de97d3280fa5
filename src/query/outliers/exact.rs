//! The two exact ways of counting peers. In both, `limit` is the squared distance within which two
//! patterns are peers.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::{
    cells::CellNumbers,
    patterns::{DenseCounts, DensePattern, Pattern},
};

/// If an object's cells are visited, on average, by more than one object in this many, then going
/// through their visitors saves little, and it is compared with everyone instead.
const CROWDED_ONE_IN: usize = 4;
/// Otherwise it looks one step each way along the line for this many visitors of its average cell.
/// That keeps a failed look cheaper than the pass over the visitors that follows it.
const VISITORS_PER_STEP: usize = 8;

pub(super) fn all_pairs(patterns: &[&Pattern], limit: f64) -> Vec<usize> {
    let mut peers = vec![0; patterns.len()];
    let mut counts = DenseCounts::default();
    for (one, pattern) in patterns.iter().enumerate() {
        let dense = DensePattern::new(pattern, &mut counts);
        for other in 0..one {
            if dense.squared_distance(patterns[other]) <= limit {
                peers[one] += 1;
                peers[other] += 1;
            }
        }
    }
    peers
}

/// Counts each object's peers, but no further than `enough`. Objects are lined up by their most
/// visited cells, and most find that many peers among their neighbours in the line.
pub(super) fn likeliest_first(
    patterns: &[&Pattern],
    cells: &CellNumbers,
    limit: f64,
    enough: usize,
) -> Vec<usize> {
    let order = line_up(patterns, cells);
    let line: Vec<_> = order.iter().map(|object| patterns[*object]).collect();
    let counter = PeerCounter::new(&line, cells.keys.len(), limit, enough);
    let counts: Vec<_> = (0..line.len())
        .into_par_iter()
        .map_init(CountingBuffers::default, |buffers, object| counter.count(object, buffers))
        .collect();
    let mut peers = vec![0; patterns.len()];
    for (object, count) in order.into_iter().zip(counts) {
        peers[object] = count;
    }
    peers
}

/// The indexes of the patterns, in an order that puts like near like.
pub(super) fn line_up(patterns: &[&Pattern], cells: &CellNumbers) -> Vec<usize> {
    let mut order: Vec<_> = (0..patterns.len()).collect();
    order.sort_by_cached_key(|object| most_visited_key(patterns[*object], cells));
    order
}

/// Where a pattern's most visited cell is on the Z curve.
fn most_visited_key(pattern: &Pattern, cells: &CellNumbers) -> Option<u64> {
    let visits = pattern.visits.iter();
    let (_, key) = visits.map(|visits| (visits.count, cells.keys[visits.cell as usize])).max()?;
    Some(key)
}

/// One thread's working memory. Both fields are all 0 between objects.
#[derive(Default)]
struct CountingBuffers {
    counts: DenseCounts,
    /// For each object, its dot product with the one being counted.
    dot_products: Vec<u64>,
}

/// Counts the peers of objects, each of which is known by its index in `line`.
struct PeerCounter<'a> {
    line: &'a [&'a Pattern],
    /// For each cell, how many objects visit it.
    visitor_counts: Vec<usize>,
    /// Built when an object first fails to find enough peers among its neighbours.
    visitors: OnceLock<CellVisitors>,
    limit: f64,
    enough: usize,
}

impl<'a> PeerCounter<'a> {
    fn new(line: &'a [&'a Pattern], cell_count: usize, limit: f64, enough: usize) -> Self {
        let mut visitor_counts = vec![0; cell_count];
        for pattern in line {
            for visits in &pattern.visits {
                visitor_counts[visits.cell as usize] += 1;
            }
        }
        Self { line, visitor_counts, visitors: OnceLock::new(), limit, enough }
    }

    fn count(&self, object: usize, buffers: &mut CountingBuffers) -> usize {
        let steps = self.steps_to_look(self.line[object]);
        let found = self.count_among_neighbours(object, steps, &mut buffers.counts);
        if found == self.enough || steps == self.line.len() {
            return found;
        }
        self.count_among_visitors(object, &mut buffers.dot_products)
    }

    fn steps_to_look(&self, pattern: &Pattern) -> usize {
        let visitors =
            pattern.visits.iter().map(|visits| self.visitor_counts[visits.cell as usize]);
        let mean_visitors = visitors.sum::<usize>() / pattern.visits.len();
        if CROWDED_ONE_IN * mean_visitors > self.line.len() {
            self.line.len()
        } else {
            mean_visitors / VISITORS_PER_STEP
        }
    }

    /// Looks up to `steps` places each way along the line, nearest first.
    fn count_among_neighbours(
        &self,
        object: usize,
        steps: usize,
        counts: &mut DenseCounts,
    ) -> usize {
        let own = DensePattern::new(self.line[object], counts);
        // An index before the start wraps round, and so is out of range like one past the end.
        let outwards = (1..=steps).flat_map(|step| [object.wrapping_sub(step), object + step]);
        outwards
            .filter_map(|other| self.line.get(other))
            .filter(|other| own.squared_distance(other) <= self.limit)
            .take(self.enough)
            .count()
    }

    /// Finds every peer, at a cost that depends on the object's own cells rather than on the fleet.
    fn count_among_visitors(&self, object: usize, dot_products: &mut Vec<u64>) -> usize {
        let visitors =
            self.visitors.get_or_init(|| CellVisitors::new(self.line, self.visitor_counts.len()));
        let own = self.line[object];
        let mut sharing_a_cell = Vec::new();
        dot_products.resize(self.line.len(), 0);
        for visits in &own.visits {
            for visitor in &visitors.by_cell[visits.cell as usize] {
                let product = &mut dot_products[visitor.object as usize];
                if *product == 0 {
                    sharing_a_cell.push(visitor.object as usize);
                }
                *product += u64::from(visits.count) * u64::from(visitor.count);
            }
        }

        let is_peer =
            |other: usize, product| own.squared_distance(self.line[other], product) <= self.limit;
        // Two objects that share no cell are still peers if both are spread thinly enough.
        let thin_enough = visitors.thinnest_first.iter().take_while(|other| is_peer(**other, 0));
        let peers_apart = thin_enough.filter(|other| dot_products[**other] == 0);
        let peers_sharing = sharing_a_cell
            .iter()
            .filter(|other| **other != object && is_peer(**other, dot_products[**other]));
        let peers = peers_apart.chain(peers_sharing).take(self.enough).count();

        for other in sharing_a_cell {
            dot_products[other] = 0;
        }
        peers
    }
}

#[derive(Clone, Copy)]
struct CellVisitor {
    object: u32,
    count: u32,
}

/// An inverted index, from each cell to the objects that visit it.
struct CellVisitors {
    by_cell: Vec<Vec<CellVisitor>>,
    /// Every object, in order of its pattern's squared length.
    thinnest_first: Vec<usize>,
}

impl CellVisitors {
    fn new(patterns: &[&Pattern], cell_count: usize) -> Self {
        let mut by_cell = vec![Vec::new(); cell_count];
        for (object, pattern) in (0..).zip(patterns) {
            for visits in &pattern.visits {
                by_cell[visits.cell as usize].push(CellVisitor { object, count: visits.count });
            }
        }
        let mut thinnest_first: Vec<_> = (0..patterns.len()).collect();
        thinnest_first.sort_by_cached_key(|object| patterns[*object].squared_length.to_bits());
        Self { by_cell, thinnest_first }
    }
}
