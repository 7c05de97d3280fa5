//! What a trip is worth at a given detour.

use super::{Objective, Preference, Sites};
use crate::roads::Mm;

/// Utility in units of 2⁻³³ of a trip. It is a whole number so that a sum is the same in any order.
pub(super) type Utility = i64;
/// The utility of one fully served trip. It exceeds every detour, which is a `u32` of millimetres.
pub(super) const WHOLE_TRIP: Utility = 1 << 33;

/// τ, the `detour` setting, in millimetres.
pub(super) fn detour_limit(settings: &Sites) -> Mm {
    (settings.detour * 1e3).round() as Mm
}

/// How a trip's utility falls as its detour grows.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Scoring {
    /// By the preference, for detours up to this limit.
    Within(Mm, Preference),
    /// A whole trip less the detour in millimetres, so that reaching a trip outweighs any detour.
    LeastDetour,
}

impl Scoring {
    pub fn new(settings: &Sites) -> Self {
        match settings.objective {
            Objective::Utility => Self::Within(detour_limit(settings), settings.preference),
            Objective::LeastDetour => Self::LeastDetour,
        }
    }

    /// The longest detour that counts.
    pub fn limit(self) -> Mm {
        match self {
            Self::Within(limit, _) => limit,
            Self::LeastDetour => Mm::from(u32::MAX),
        }
    }

    /// A scoring with the same limit, in which every trip within it counts as one.
    pub fn counting(self) -> Self {
        Self::Within(self.limit(), Preference::Binary)
    }

    #[inline]
    pub fn score(self, detour: u32) -> Utility {
        let unused_share = |limit: Mm| 1.0 - f64::from(detour) / limit as f64;
        match self {
            Self::Within(_, Preference::Binary) => WHOLE_TRIP,
            Self::Within(limit, Preference::Linear) => {
                (unused_share(limit) * WHOLE_TRIP as f64) as Utility
            }
            Self::Within(limit, Preference::Convex) => {
                (unused_share(limit).powi(2) * WHOLE_TRIP as f64) as Utility
            }
            Self::LeastDetour => WHOLE_TRIP - Utility::from(detour),
        }
    }
}
