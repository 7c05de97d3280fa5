//! What limits the choice of sites, and how gains are ranked under that limit.

use std::cmp::Reverse;

use super::{
    Sites,
    scoring::{Utility, WHOLE_TRIP},
};
use crate::model::{Invalid, combinations};

/// How many sites are chosen if the settings give no goal.
const DEFAULT_COUNT: usize = 5;
/// `exact` refuses an input with more sets of sites than this, since it may have to try them all.
const MAX_EXACT_SETS: f64 = 5e6;
/// Sets larger than this are not counted, since the smaller ones are already far too many.
const MAX_COUNTED_SET_SIZE: usize = 64;
/// Allows for rounding when a sum of costs, or a share of the trips, is compared with its limit.
pub(super) const ROUNDING_TOLERANCE: f64 = 1e-9;
/// A free site is ranked as if it cost this, to avoid dividing by zero.
const MIN_COST: f64 = 1e-12;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Goal {
    /// At most this many sites.
    Count(usize),
    /// Sites that together cost at most this.
    Budget(f64),
    /// The fewest sites that serve this share of the trips.
    Share(f64),
}

impl Goal {
    pub fn new(settings: &Sites) -> Self {
        if let Some(budget) = settings.budget {
            Self::Budget(budget)
        } else if let Some(share) = settings.share {
            Self::Share(share)
        } else {
            Self::Count(settings.k.unwrap_or(DEFAULT_COUNT))
        }
    }

    /// Refuses candidates with these costs if they make too many sets for `exact`.
    pub fn check_exact_size(self, costs: Vec<f64>) -> Result<(), Invalid> {
        let sites = costs.len();
        let largest = self.largest_set(costs).min(sites).min(MAX_COUNTED_SET_SIZE);
        let sets: f64 = (1..=largest).map(|size| combinations(sites, size)).sum();
        if sets <= MAX_EXACT_SETS {
            return Ok(());
        }
        let problem =
            format!("\"exact\" tries at most 5,000,000 sets, and {sites} sites make {sets:.3e}");
        Err(Invalid::new("algorithm", problem))
    }

    /// The most sites that could be chosen from candidates with these costs.
    fn largest_set(self, mut costs: Vec<f64>) -> usize {
        if let Self::Count(k) = self {
            return k;
        }
        costs.sort_unstable_by(f64::total_cmp);
        let mut spent = 0.0;
        for (count, cost) in costs.iter().enumerate() {
            spent += cost;
            if !self.affords(spent) {
                return count;
            }
        }
        costs.len()
    }

    /// Whether this many sites, at this total cost, are within the limit.
    pub fn allows(self, count: usize, cost: f64) -> bool {
        match self {
            Self::Count(k) => count <= k,
            Self::Budget(_) | Self::Share(_) => self.affords(cost),
        }
    }

    /// Whether this total cost is within the budget, if there is one.
    pub fn affords(self, cost: f64) -> bool {
        match self {
            Self::Budget(budget) => cost <= budget + ROUNDING_TOLERANCE,
            Self::Count(_) | Self::Share(_) => true,
        }
    }

    /// Whether sites with this utility serve the wanted share of the trips, so no more are needed.
    pub fn is_met(self, utility: Utility, trips: usize) -> bool {
        let Self::Share(share) = self else { return false };
        utility as f64 >= (share * trips as f64 - ROUNDING_TOLERANCE) * WHOLE_TRIP as f64
    }

    pub fn merit(self, gain: Utility, cost: f64) -> Merit {
        let gain = gain.max(0);
        match self {
            // The bits of floats that are not negative are in the same order as the floats.
            Self::Budget(_) => Merit((gain as f64 / cost.max(MIN_COST)).to_bits()),
            Self::Count(_) | Self::Share(_) => Merit(gain.unsigned_abs()),
        }
    }
}

/// What greedy ranks a site by: its gain, or under a budget its gain for each unit of cost.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Merit(u64);

impl Merit {
    pub const ZERO: Self = Self(0);
}

/// A site or a cluster in the queue of a greedy choice. Gains only shrink as sites are chosen, so
/// an old merit is an upper bound, and need be worked out again only when it comes to the top.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct QueuedMerit {
    pub merit: Merit,
    /// Reversed, so that the lowest index wins a tie.
    pub index: Reverse<usize>,
    /// How many sites had been chosen when `merit` was worked out. `None` for a first bound.
    pub step: Option<usize>,
}

impl QueuedMerit {
    pub fn new(merit: Merit, index: usize, step: Option<usize>) -> Self {
        Self { merit, index: Reverse(index), step }
    }
}
