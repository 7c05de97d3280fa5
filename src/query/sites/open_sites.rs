//! The utility of a growing set of sites, and what one more site would add to it.

use super::{
    assignment::Assignment,
    scoring::{Scoring, Utility, WHOLE_TRIP},
    site_coverage::SiteCoverage,
    sketch::Sketch,
};

/// How the trips are served by the sites so far.
#[derive(Debug, Clone)]
enum ServedTrips {
    /// No site has a capacity, so each trip has its best score at any site. Indexed by slot.
    BestScores(Vec<Utility>),
    Assigned(Assignment),
    Sketched(Sketch),
}

/// The sites that have been opened so far. `total` is always the sum of the gains that
/// [`OpenSites::add`] has returned.
#[derive(Debug, Clone)]
pub(super) struct OpenSites {
    scoring: Scoring,
    served: ServedTrips,
    pub total: Utility,
}

impl OpenSites {
    /// An empty set. `has_capacities` says whether any site that is added may have a capacity.
    pub fn new(scoring: Scoring, slots: usize, has_capacities: bool) -> Self {
        let served = if has_capacities {
            ServedTrips::Assigned(Assignment::new(slots))
        } else {
            ServedTrips::BestScores(vec![0; slots])
        };
        Self { scoring, served, total: 0 }
    }

    /// An empty set that only estimates its utility, from the sites' sketches.
    pub fn sketched(scoring: Scoring, copies: usize) -> Self {
        Self { scoring, served: ServedTrips::Sketched(Sketch::new(copies, [])), total: 0 }
    }

    /// An upper bound on [`OpenSites::gain`], which is much cheaper where there are capacities.
    pub fn gain_bound(&self, site: &SiteCoverage) -> Utility {
        let ServedTrips::Assigned(_) = self.served else { return self.gain(site) };
        let mut scores: Vec<_> =
            site.trips.iter().map(|trip| self.scoring.score(trip.detour)).collect();
        scores.sort_unstable_by(|a, b| b.cmp(a));
        let capacity = site.capacity.map_or(usize::MAX, |trips| trips as usize);
        scores.iter().take(capacity).sum()
    }

    /// How much the total would rise if the site were added.
    pub fn gain(&self, site: &SiteCoverage) -> Utility {
        let ServedTrips::BestScores(best) = &self.served else { return self.clone().add(site) };
        site.trips
            .iter()
            .map(|trip| (self.scoring.score(trip.detour) - best[trip.slot as usize]).max(0))
            .sum()
    }

    /// Opens the site, and returns how much the total rose.
    pub fn add(&mut self, site: &SiteCoverage) -> Utility {
        let scores = site.trips.iter().map(|trip| (trip.slot, self.scoring.score(trip.detour)));
        let gain = match &mut self.served {
            ServedTrips::BestScores(best) => {
                let mut gain = 0;
                for (slot, score) in scores {
                    let rise = (score - best[slot as usize]).max(0);
                    best[slot as usize] += rise;
                    gain += rise;
                }
                gain
            }
            ServedTrips::Assigned(assignment) => assignment.add(scores, site.capacity),
            ServedTrips::Sketched(union) => {
                if let Some(sketch) = &site.sketch {
                    union.merge(sketch);
                }
                (union.estimate() * WHOLE_TRIP as f64) as Utility - self.total
            }
        };
        debug_assert!(gain >= 0, "opening a site never lowers the total");
        self.total += gain;
        gain
    }
}
