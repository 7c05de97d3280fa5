//! What a growing set of sites is worth to the trips.

use super::{Objective, Preference, Sites, assignment::Assignment, sketch::Sketch};
use crate::roads::Mm;

/// A site's trips, as their slots with their detours in millimetres.
pub(super) type Covers = Vec<(u32, u32)>;

/// Utility in 2⁻³³ of a trip. Whole numbers make a sum the same in any order.
pub(super) type Utility = i64;
pub(super) const WHOLE_TRIP: Utility = 1 << 33;

/// A trip's utility as its detour grows.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Scoring {
    Within(Mm, Preference),
    /// A whole trip less the detour in millimetres, so that reaching a trip outweighs any detour.
    LeastDetour,
}

impl Scoring {
    pub fn new(settings: &Sites) -> Self {
        match settings.objective {
            Objective::Utility => {
                Self::Within((settings.detour * 1e3).round() as Mm, settings.preference)
            }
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

    /// The same, with every trip in reach counting as one.
    pub fn counting(self) -> Self {
        Self::Within(self.limit(), Preference::Binary)
    }

    #[inline]
    pub fn score(self, detour: u32) -> Utility {
        let left = |limit: Mm| 1.0 - f64::from(detour) / limit as f64;
        match self {
            Self::Within(_, Preference::Binary) => WHOLE_TRIP,
            Self::Within(limit, Preference::Linear) => (left(limit) * WHOLE_TRIP as f64) as Utility,
            Self::Within(limit, Preference::Convex) => {
                (left(limit).powi(2) * WHOLE_TRIP as f64) as Utility
            }
            Self::LeastDetour => WHOLE_TRIP - Utility::from(detour),
        }
    }
}

/// A site as the choice sees it.
#[derive(Debug, Clone, Default)]
pub(super) struct Offer {
    pub covers: Covers,
    pub cost: f64,
    pub capacity: Option<u32>,
    pub sketch: Option<Sketch>,
}

#[derive(Debug, Clone)]
enum State {
    /// Each trip's best score so far.
    Unlimited(Vec<Utility>),
    Limited(Assignment),
    Sketched(Sketch),
}

#[derive(Debug, Clone)]
pub(super) struct Service {
    scoring: Scoring,
    state: State,
    pub total: Utility,
}

impl Service {
    /// With no site yet. `limited` says whether any will have a capacity.
    pub fn new(scoring: Scoring, slots: usize, limited: bool) -> Self {
        let state = if limited {
            State::Limited(Assignment::new(slots))
        } else {
            State::Unlimited(vec![0; slots])
        };
        Self { scoring, state, total: 0 }
    }

    /// One that only estimates, from the offers' sketches.
    pub fn sketched(scoring: Scoring, copies: usize) -> Self {
        Self { scoring, state: State::Sketched(Sketch::new(copies, [])), total: 0 }
    }

    /// At least what the site would gain, whatever has been added.
    pub fn bound(&self, offer: &Offer) -> Utility {
        match &self.state {
            State::Limited(_) => {
                let mut scores: Vec<_> =
                    offer.covers.iter().map(|(_, detour)| self.scoring.score(*detour)).collect();
                scores.sort_unstable_by(|a, b| b.cmp(a));
                scores.iter().take(offer.capacity.map_or(usize::MAX, |trips| trips as usize)).sum()
            }
            _ => self.gain(offer),
        }
    }

    pub fn gain(&self, offer: &Offer) -> Utility {
        match &self.state {
            State::Unlimited(best) => offer
                .covers
                .iter()
                .map(|&(slot, detour)| (self.scoring.score(detour) - best[slot as usize]).max(0))
                .sum(),
            _ => self.clone().add(offer),
        }
    }

    /// Returns the gain.
    pub fn add(&mut self, offer: &Offer) -> Utility {
        let scores = offer.covers.iter().map(|&(slot, detour)| (slot, self.scoring.score(detour)));
        let gain = match &mut self.state {
            State::Unlimited(best) => scores
                .map(|(slot, score)| {
                    let gain = (score - best[slot as usize]).max(0);
                    best[slot as usize] += gain;
                    gain
                })
                .sum(),
            State::Limited(assignment) => assignment.add(scores, offer.capacity),
            State::Sketched(sketch) => {
                offer.sketch.iter().for_each(|other| sketch.merge(other));
                (sketch.estimate() * WHOLE_TRIP as f64) as Utility - self.total
            }
        };
        self.total += gain;
        gain
    }
}
