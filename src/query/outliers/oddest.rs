//! With `k`: the objects that are farthest from their `min_peers`-th nearest other.

use std::{cmp::Reverse, collections::BinaryHeap};

use rayon::prelude::*;

use super::{
    cells::CellNumbers,
    exact::line_up,
    patterns::{DenseCounts, DensePattern, Pattern},
};

/// Values are whole numbers of this part of a distance.
const MILLION: f64 = 1e6;
/// An object's first bound comes from this many neighbours in the line, for each of `min_peers`.
const FIRST_LOOK_PER_PEER: usize = 8;
/// This many objects are measured side by side before the bar is raised.
const MEASURED_TOGETHER: usize = 16;

/// Of two, the greater is listed first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Oddness {
    millionths: u32,
    /// Its index among the patterns, which are in order of id.
    object: Reverse<usize>,
}

impl Oddness {
    fn new(object: usize, squared_distance: f64) -> Self {
        let millionths = (squared_distance.max(0.0).sqrt() * MILLION).round() as u32;
        Self { millionths, object: Reverse(object) }
    }

    pub fn object(self) -> usize {
        self.object.0
    }

    pub fn value(self) -> f64 {
        f64::from(self.millionths) / MILLION
    }
}

/// Compares every object with every other. There must be more patterns than `peers`.
pub(super) fn of_all_pairs(patterns: &[&Pattern], peers: usize, k: usize) -> Vec<Oddness> {
    let measure = |counts: &mut DenseCounts, object: usize| {
        let others = (0..patterns.len()).filter(|other| *other != object);
        measure(patterns, object, others, peers, None, counts)
    };
    let mut all: Vec<_> =
        (0..patterns.len()).into_par_iter().map_init(DenseCounts::default, measure).collect();
    keep_best(&mut all, k);
    all
}

/// The same answer. A look at its neighbours in the line gives each object an upper bound. Objects
/// are then measured in order of those, each only until it falls below the `k`-th best so far.
pub(super) fn by_bounds(
    patterns: &[&Pattern],
    cells: &CellNumbers,
    peers: usize,
    k: usize,
) -> Vec<Oddness> {
    let line = line_up(patterns, cells);
    let outwards = |place: usize| {
        // An index before the start wraps round, and so is out of range like one past the end.
        let places = (1..line.len()).flat_map(move |step| [place.wrapping_sub(step), place + step]);
        places.filter_map(|other| line.get(other).copied())
    };
    let bound = |counts: &mut DenseCounts, place: usize| {
        let neighbours = outwards(place).take(FIRST_LOOK_PER_PEER * peers);
        (measure(patterns, line[place], neighbours, peers, None, counts), place)
    };
    let mut bounds: Vec<_> =
        (0..line.len()).into_par_iter().map_init(DenseCounts::default, bound).collect();
    bounds.sort_unstable_by_key(|(bound, _)| Reverse(*bound));

    let mut best = Vec::new();
    for group in bounds.chunks(MEASURED_TOGETHER) {
        let bar = best.get(k - 1).copied();
        if bar > Some(group[0].0) {
            break;
        }
        best.par_extend(group.par_iter().map_init(DenseCounts::default, |counts, &(_, place)| {
            measure(patterns, line[place], outwards(place), peers, bar, counts)
        }));
        keep_best(&mut best, k);
    }
    best
}

/// The object's oddness among these others, or else an upper bound on that which is below `bar`.
fn measure(
    patterns: &[&Pattern],
    object: usize,
    others: impl Iterator<Item = usize>,
    peers: usize,
    bar: Option<Oddness>,
    counts: &mut DenseCounts,
) -> Oddness {
    let own = DensePattern::new(patterns[object], counts);
    // The farthest of the nearest is on top.
    let mut nearest = BinaryHeap::with_capacity(peers + 1);
    for other in others {
        nearest.push(Oddness::new(object, own.squared_distance(patterns[other])));
        if nearest.len() > peers {
            nearest.pop();
        }
        if nearest.len() == peers && nearest.peek().copied() < bar {
            break;
        }
    }
    nearest.pop().expect("an object has at least `peers` others")
}

fn keep_best(found: &mut Vec<Oddness>, k: usize) {
    found.sort_unstable_by_key(|oddness| Reverse(*oddness));
    found.truncate(k);
}
