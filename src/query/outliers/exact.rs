//! `exact`: compares every object with every other. An object is known by its index in `patterns`.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::{
    oddest::Oddness,
    patterns::{DenseCounts, DensePattern, Pattern},
};

/// How many others are within the squared distance `limit` of each.
pub(super) fn count_peers(patterns: &[&Pattern], limit: f64) -> Vec<usize> {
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

/// The `k` that are farthest from their `peers`-th nearest other, each with that distance.
pub(super) fn oddest(patterns: &[&Pattern], peers: usize, k: usize) -> Vec<(usize, f64)> {
    if patterns.len() <= peers {
        return Vec::new();
    }
    let measure = |counts: &mut DenseCounts, object: usize| {
        let own = DensePattern::new(patterns[object], counts);
        let others = (0..patterns.len()).filter(|other| *other != object);
        let mut distances =
            Vec::from_iter(others.map(|other| own.squared_distance(patterns[other])));
        let (_, farthest_peer, _) = distances.select_nth_unstable_by(peers - 1, f64::total_cmp);
        (Reverse(Oddness::new(*farthest_peer)), object)
    };
    let mut all: Vec<_> =
        (0..patterns.len()).into_par_iter().map_init(DenseCounts::default, measure).collect();
    all.sort_unstable();
    all.into_iter().take(k).map(|(Reverse(oddness), object)| (object, oddness.value())).collect()
}
