//! Applies a query's settings to measured sites: chooses a set, values it, and compares two sets.

use std::sync::Arc;

use super::{
    Algorithm, Sites,
    choose::{MAX_EXCHANGES, SiteChoice},
    detours_by_site::DetoursBySite,
    goal::{Goal, ROUNDING_TOLERANCE},
    matched_trips::MatchedTrips,
    open_sites::OpenSites,
    scoring::{Scoring, Utility, WHOLE_TRIP},
    site_coverage::{MeasuredSites, SiteCoverage, TripDetour},
    sketch::Sketch,
};
use crate::{query::places::SnappedSite, roads::Network};

/// What a set of sites achieves, together with the existing ones.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct SetTotals {
    pub utility: Utility,
    /// How many trips are served.
    pub covered: i64,
}

impl SetTotals {
    /// The summed detour. It has a meaning only under [`Scoring::LeastDetour`].
    pub fn detour_metres(self) -> f64 {
        (self.covered * WHOLE_TRIP - self.utility) as f64 / 1e3
    }
}

/// The parts of a query that never change.
pub(super) struct SiteSelector {
    pub settings: Sites,
    pub scoring: Scoring,
    pub goal: Goal,
    pub network: Arc<Network>,
    /// The candidates in order of id, and then the existing sites. Everywhere else, a site is
    /// known by its index here.
    pub sites: Vec<SnappedSite>,
    pub candidate_count: usize,
    has_capacities: bool,
}

impl SiteSelector {
    pub fn new(
        settings: &Sites,
        network: Arc<Network>,
        candidates: Vec<SnappedSite>,
        existing: Vec<SnappedSite>,
    ) -> Self {
        let candidate_count = candidates.len();
        let mut sites = candidates;
        sites.extend(existing);
        Self {
            settings: settings.clone(),
            scoring: Scoring::new(settings),
            goal: Goal::new(settings),
            network,
            has_capacities: sites.iter().any(|located| located.site.capacity.is_some()),
            sites,
            candidate_count,
        }
    }

    pub fn candidates(&self) -> &[SnappedSite] {
        &self.sites[..self.candidate_count]
    }

    pub fn cost(&self, site: usize) -> f64 {
        self.sites[site].site.cost_or_default()
    }

    /// Whether greedy's choice is improved by exchanges. They ask for very many gains, which are too
    /// costly with capacities and too rough with sketches.
    pub fn makes_exchanges(&self) -> bool {
        self.settings.algorithm == Algorithm::Auto
            && matches!(self.goal, Goal::Count(..=MAX_EXCHANGES))
            && !self.has_capacities
            && self.settings.sketches.is_none()
    }

    /// The coverage of a site that can serve these trips.
    pub fn coverage(
        &self,
        trips: &MatchedTrips,
        site: usize,
        served: Vec<TripDetour>,
    ) -> SiteCoverage {
        let sketch = self.settings.sketches.map(|copies| {
            let served = served.iter().filter_map(|trip| trips.slots[trip.slot as usize].as_ref());
            Sketch::new(copies, served.map(|trip| trip.hash))
        });
        let capacity = self.sites[site].site.capacity;
        SiteCoverage { trips: served, cost: self.cost(site), capacity, sketch }
    }

    /// Measures the `wanted` sites, which must be distinct, and adds them to `measured`.
    pub fn measure(
        &self,
        trips: &MatchedTrips,
        detours: &mut DetoursBySite,
        wanted: &[usize],
        measured: &mut MeasuredSites,
    ) {
        let spots: Vec<_> = wanted.iter().map(|&site| (site, self.sites[site].spot)).collect();
        for (&site, served) in wanted.iter().zip(detours.measure(&self.network, trips, &spots)) {
            measured.insert(site, self.coverage(trips, site, served));
        }
    }

    fn add_existing(&self, mut open: OpenSites, measured: &MeasuredSites) -> OpenSites {
        for (_, coverage) in measured.range(self.candidate_count..) {
            open.add(coverage);
        }
        open
    }

    /// The existing sites, scored in the way that new ones are chosen. That differs from the
    /// published values under a `share`, which counts trips, and with sketches, which estimate.
    pub fn start_of_choice(&self, trips: &MatchedTrips, measured: &MeasuredSites) -> OpenSites {
        let scoring =
            if self.settings.share.is_some() { self.scoring.counting() } else { self.scoring };
        let empty = match self.settings.sketches {
            Some(copies) => OpenSites::sketched(scoring, copies),
            None => OpenSites::new(scoring, trips.slots.len(), self.has_capacities),
        };
        self.add_existing(empty, measured)
    }

    /// Chooses among the measured candidates.
    pub fn choose(&self, trips: &MatchedTrips, measured: &MeasuredSites) -> Vec<usize> {
        let (sites, coverages): (Vec<usize>, Vec<&SiteCoverage>) =
            measured.range(..self.candidate_count).unzip();
        let choice = SiteChoice {
            sites: &coverages,
            existing: &self.start_of_choice(trips, measured),
            goal: self.goal,
            trip_count: trips.len,
        };
        let chosen = if self.settings.algorithm == Algorithm::Exact {
            choice.exact()
        } else if self.makes_exchanges() {
            choice.improve_by_exchanges(choice.greedy())
        } else {
            choice.greedy()
        };
        chosen.into_iter().map(|place| sites[place]).collect()
    }

    /// The totals of the existing sites alone, and then after each of `chosen` is added.
    pub fn running_totals(
        &self,
        trips: &MatchedTrips,
        measured: &MeasuredSites,
        chosen: &[usize],
    ) -> Vec<SetTotals> {
        let existing = |scoring| {
            let empty = OpenSites::new(scoring, trips.slots.len(), self.has_capacities);
            self.add_existing(empty, measured)
        };
        let totals = |scored: &OpenSites, counted: &OpenSites| {
            let covered = counted.total / WHOLE_TRIP;
            debug_assert!(covered <= trips.len as i64, "no trip is served twice");
            SetTotals { utility: scored.total, covered }
        };
        let mut scored = existing(self.scoring);
        let mut counted = existing(self.scoring.counting());
        let mut running = vec![totals(&scored, &counted)];
        for site in chosen {
            scored.add(&measured[site]);
            counted.add(&measured[site]);
            running.push(totals(&scored, &counted));
        }
        running
    }

    /// Whether a new set should replace the published one, given the running totals of each.
    pub fn should_replace(&self, new: &[SetTotals], old: &[SetTotals], trip_count: usize) -> bool {
        let existing_alone = new[0];
        let after = new[new.len() - 1];
        let before = old[old.len() - 1];
        // A published set that adds nothing to the existing sites is never worth keeping.
        if before == existing_alone {
            return true;
        }
        let factor = 1.0 + self.settings.margin;
        if let Goal::Share(share) = self.goal {
            let falls_short =
                (before.covered as f64) < share * trip_count as f64 - ROUNDING_TOLERANCE;
            let has_too_many_sites = old.len() as f64 > new.len() as f64 * factor;
            return (falls_short && after.covered > before.covered) || has_too_many_sites;
        }
        match self.scoring {
            Scoring::LeastDetour if after.covered == before.covered => {
                before.detour_metres() > after.detour_metres() * factor
            }
            Scoring::LeastDetour => after.covered > before.covered,
            Scoring::Within(..) => after.utility as f64 > before.utility as f64 * factor,
        }
    }
}
