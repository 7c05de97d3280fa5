//! Applies a query's settings to measured sites: chooses a set, values it, and compares two sets.

use std::{cmp::Reverse, hash::Hash, sync::Arc};

use super::{
    Algorithm, Sites,
    choose::{MAX_EXCHANGES, SiteChoice},
    goal::{Goal, ROUNDING_TOLERANCE},
    matched_trips::MatchedTrips,
    open_sites::OpenSites,
    scoring::{Scoring, Utility, WHOLE_TRIP},
    site_coverage::{MeasuredSites, SiteCoverage, TripDetour},
};
use crate::{
    query::places::SnappedSite,
    roads::{Direction, Network, TABLE_COLUMNS},
};

/// This many sites are kept as rivals of each chosen one. They fill one table of distances.
const RIVALS_PER_SITE: usize = TABLE_COLUMNS;
/// With more sites to choose than this, the rivals would be most of a shortlist anyway.
const MOST_SITES_WITH_RIVALS: usize = 12;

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

    /// Changes with the map, and with any site's place, cost or capacity.
    pub fn checksum(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        (self.network.checksum(), self.candidate_count).hash(&mut hasher);
        for SnappedSite { site, spot } in &self.sites {
            (&site.id, site.cost_or_default().to_bits(), site.capacity).hash(&mut hasher);
            for exit in spot.exits(Direction::Forward) {
                exit.hash(&mut hasher);
            }
        }
        hasher.finalize()
    }

    /// Whether a site's gain follows from the unserved trips around it. A share has a rule of its own.
    pub fn watches_for_surges(&self) -> bool {
        !self.has_capacities
            && self.scoring != Scoring::LeastDetour
            && !matches!(self.goal, Goal::Share(_))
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

    /// The coverage of a site that can serve these trips. It has no sketch.
    pub fn coverage(&self, site: usize, trips: Vec<TripDetour>) -> SiteCoverage {
        let capacity = self.sites[site].site.capacity;
        SiteCoverage { trips, cost: self.cost(site), capacity, sketch: None }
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

    /// The sites that would be chosen, and those that would best stand in for each of them. `None`
    /// where the choice is not simply of a few sites with the most utility.
    pub fn close_rivals(
        &self,
        trips: &MatchedTrips,
        measured: &MeasuredSites,
    ) -> Option<Vec<usize>> {
        let is_simple = matches!(self.goal, Goal::Count(..=MOST_SITES_WITH_RIVALS))
            && !self.has_capacities
            && self.settings.sketches.is_none();
        if !is_simple {
            return None;
        }
        let chosen = self.choose(trips, measured);
        // With fewer sites than are wanted, any other may be needed for the next trip.
        if self.goal != Goal::Count(chosen.len()) {
            return None;
        }
        let mut rivals = chosen.clone();
        for site in &chosen {
            let mut others = self.start_of_choice(trips, measured);
            for other in chosen.iter().filter(|other| *other != site) {
                others.add(&measured[other]);
            }
            let candidates = measured.range(..self.candidate_count);
            let mut by_gain = Vec::from_iter(
                candidates.map(|(site, trips)| (Reverse(others.gain(trips)), *site)),
            );
            by_gain.sort_unstable();
            rivals.extend(by_gain.iter().take(RIVALS_PER_SITE).map(|(_, site)| *site));
        }
        Some(rivals)
    }

    /// Whether a set with this utility could replace the published one, given its running totals.
    /// Only a plain comparison of utilities can say no. Inc-Greedy may come on a better set at any
    /// change, however small, and `greedy` promises never to be behind it by more than the margin.
    pub fn could_replace(&self, utility: Utility, old: &[SetTotals]) -> bool {
        let before = old[old.len() - 1];
        self.settings.algorithm == Algorithm::Greedy
            || matches!(self.goal, Goal::Share(_))
            || self.scoring == Scoring::LeastDetour
            || before == old[0]
            || utility as f64 > before.utility as f64 * (1.0 + self.settings.margin)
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

    /// Whether the goal is a share of the trips, and a set with these totals covers less.
    pub fn falls_short(&self, totals: SetTotals, trip_count: usize) -> bool {
        let Goal::Share(share) = self.goal else { return false };
        (totals.covered as f64) < share * trip_count as f64 - ROUNDING_TOLERANCE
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
        if matches!(self.goal, Goal::Share(_)) {
            let falls_short = self.falls_short(before, trip_count);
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
