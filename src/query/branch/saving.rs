//! What a candidate saves, and the candidates that save the most.

use std::cmp::Reverse;

use crate::roads::{Mm, Spot};

/// A weight times millimetres. With whole numbers, subtracting a place exactly undoes adding it.
pub(super) type Saving = i128;

/// The weight of a probability of 1. It is the largest power of ten that fits in a `u32`.
pub(super) const FULL_WEIGHT: f64 = 1e9;

pub(super) fn in_metres(saving: Saving) -> f64 {
    saving as f64 / FULL_WEIGHT / 1e3
}

/// A place that is on a road from which a facility can be reached.
#[derive(Debug, Clone, Copy)]
pub(super) struct SnappedPlace {
    pub spot: Spot,
    /// Its probability, as a share of [`FULL_WEIGHT`].
    pub weight: u32,
    /// The distance to the nearest facility.
    pub reach: Mm,
}

impl SnappedPlace {
    /// What a candidate at this distance saves the place.
    pub fn saving(&self, distance: Mm) -> Saving {
        Saving::from(self.weight) * Saving::from((self.reach - distance).max(0))
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct RankedCandidate {
    pub candidate: usize,
    pub saving: Saving,
}

impl RankedCandidate {
    /// The highest saving sorts first, and of equal savings the lowest index.
    fn sort_key(&self) -> (Reverse<Saving>, usize) {
        (Reverse(self.saving), self.candidate)
    }
}

/// The `k` candidates that save the most, leaving out any that save nothing. `bounds` has an upper
/// bound for each, and `exact_saving` is called only for those whose bound can rank.
pub(super) fn best_first(
    bounds: &[Saving],
    k: usize,
    mut exact_saving: impl FnMut(usize) -> Saving,
) -> Vec<RankedCandidate> {
    let mut by_bound: Vec<(Saving, usize)> = bounds.iter().copied().zip(0..).collect();
    by_bound.sort_unstable_by(|a, b| b.cmp(a));
    let mut best = Vec::<RankedCandidate>::new();
    for (bound, candidate) in by_bound {
        let needed = best.get(k - 1).map_or(1, |last| last.saving);
        if bound < needed {
            break;
        }
        let ranked = RankedCandidate { candidate, saving: exact_saving(candidate) };
        if ranked.saving > 0 {
            let position = best.partition_point(|other| other.sort_key() < ranked.sort_key());
            best.insert(position, ranked);
            best.truncate(k);
        }
    }
    best
}
