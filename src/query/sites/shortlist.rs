//! Decides, with the NetClus index, which sites are worth measuring.
//!
//! The paper runs Inc-Greedy on the clusters' representatives, with detours estimated as round
//! trips by way of the centres. That overstates them, most for a site on another good route between
//! the trip's ends. So here the estimates only suggest a few representatives at each greedy step.
//! Those are measured, and then so are busy sites around the best, for as long as one beats it.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet, BinaryHeap},
};

use super::{
    cluster_level::ClusterLevel,
    clustering::ClusterDistance,
    detours_by_site::DetoursBySite,
    goal::{Goal, Merit, QueuedMerit},
    matched_trips::MatchedTrips,
    open_sites::OpenSites,
    scoring::{WHOLE_TRIP, detour_limit},
    selector::SiteSelector,
    site_coverage::{MeasuredSites, SiteCoverage, TripDetour},
};
use crate::{
    query::places::SnappedSite,
    roads::{Mm, TABLE_COLUMNS},
};

/// How much measuring one greedy step may do. A table of sites costs a pass over the window,
/// however few of its columns are used.
#[derive(Clone, Copy)]
struct StepLimits {
    /// How many representatives are measured.
    representatives: usize,
    /// How many times the sites around the best one are measured.
    moves: usize,
}

const EARLY_STEP: StepLimits = StepLimits { representatives: TABLE_COLUMNS, moves: 3 };
const LATE_STEP: StepLimits = StepLimits { representatives: TABLE_COLUMNS / 4, moves: 1 };
/// Gains shrink from step to step, so the steps after this many matter less and get less work.
const EARLY_STEPS: usize = 12;
/// How many sites around a good one are measured at a time, which bounds the cost of a move.
const SITES_PER_MOVE: usize = TABLE_COLUMNS;
/// A move takes only this many sites from each band of clusters, so that it also looks far away.
const SITES_PER_BAND: usize = 4;
/// How many times `auto` measures the neighbours of the sites that it would choose. An exchange can
/// take only a measured site, and each round lets a choice move one neighbourhood farther.
const NEIGHBOUR_ROUNDS: usize = 3;
const NEIGHBOURS_PER_SITE: usize = 6;
/// How many rings of clusters a move looks through, so that it ends where candidates are sparse.
const MAX_RINGS: u32 = 32;
/// Marks a trip for which no detour has been estimated.
const NO_ESTIMATE: u32 = u32::MAX;

/// Each cluster's candidate sites, nearest to the centre first.
#[derive(Debug, Default)]
pub(super) struct SitesByCluster(Vec<Vec<usize>>);

impl SitesByCluster {
    pub fn new(level: &ClusterLevel, candidates: &[SnappedSite]) -> Self {
        let home = |site: usize| level.homes[candidates[site].spot.nearest_node() as usize];
        let mut clusters = vec![Vec::new(); level.clusters.len()];
        for site in 0..candidates.len() {
            clusters[home(site).cluster as usize].push(site);
        }
        for sites in &mut clusters {
            sites.sort_unstable_by_key(|site| (home(*site).distance, *site));
        }
        Self(clusters)
    }

    pub fn get(&self, cluster: u32) -> impl Iterator<Item = usize> {
        self.0[cluster as usize].iter().copied()
    }
}

/// The greedy choice that guides the shortlist. The published one is made afterwards, from all the
/// sites that were measured.
struct TrialChoice {
    goal: Goal,
    open: OpenSites,
    chosen: Vec<usize>,
    spent: f64,
}

impl TrialChoice {
    fn needs_another_site(&self, trip_count: usize) -> bool {
        self.goal.allows(self.chosen.len() + 1, self.spent)
            && !self.goal.is_met(self.open.total, trip_count)
    }

    fn can_add(&self, site: usize, cost: f64) -> bool {
        !self.chosen.contains(&site) && self.goal.affords(self.spent + cost)
    }

    fn limits(&self) -> StepLimits {
        if self.chosen.len() < EARLY_STEPS { EARLY_STEP } else { LATE_STEP }
    }
}

pub(super) struct Shortlister<'a> {
    pub selector: &'a SiteSelector,
    pub trips: &'a MatchedTrips,
    pub level: &'a ClusterLevel,
    pub sites_by_cluster: &'a SitesByCluster,
    /// Those of all the trips.
    pub slots: Vec<u32>,
    /// Sites that are up to date already, and need not be measured again.
    pub earlier: &'a MeasuredSites,
}

impl Shortlister<'_> {
    /// Adds these sites to `measured`.
    pub fn measure(&self, sites: &[usize], measured: &mut MeasuredSites) {
        let mut unknown = Vec::new();
        for &site in sites {
            if let Some(coverage) = self.earlier.get(&site) {
                measured.insert(site, coverage.clone());
            } else {
                unknown.push(site);
            }
        }
        for found in DetoursBySite::new(&unknown).measure(self.selector, self.trips, &self.slots) {
            measured.insert(found.site, self.coverage(found.site, found.trips));
        }
    }

    fn coverage(&self, site: usize, trips: Vec<TripDetour>) -> SiteCoverage {
        let mut coverage = self.selector.coverage(site, trips);
        coverage.sketch(self.trips, self.selector.settings.sketches);
        coverage
    }

    /// Adds the busiest neighbours of the sites that would be chosen.
    pub fn extend_with_neighbours(&self, measured: &mut MeasuredSites) {
        let mut chosen_before = Vec::new();
        for _ in 0..NEIGHBOUR_ROUNDS {
            let chosen = self.selector.choose(self.trips, measured);
            let mut wanted = BTreeSet::new();
            for &site in chosen.iter().filter(|site| !chosen_before.contains(*site)) {
                wanted
                    .extend(self.busiest_neighbours(site, |other| !measured.contains_key(&other)));
            }
            if wanted.is_empty() {
                break;
            }
            self.measure(&Vec::from_iter(wanted), measured);
            chosen_before = chosen;
        }
    }

    /// To the existing sites in `measured`, adds the candidates that look best beside them.
    pub fn extend(&self, measured: &mut MeasuredSites) {
        let mut trial = TrialChoice {
            goal: self.selector.goal,
            open: self.selector.start_of_choice(self.trips, measured),
            chosen: Vec::new(),
            spent: 0.0,
        };
        let mut clusters: BinaryHeap<_> = (0..self.level.clusters.len() as u32)
            .filter_map(|cluster| self.first_bound(cluster))
            .collect();
        let mut scratch = vec![NO_ESTIMATE; self.trips.slots.len()];
        while trial.needs_another_site(self.trips.len) {
            let best = self.best_representatives(&trial, measured, &mut clusters, &mut scratch);
            self.measure(&best, measured);
            let Some(site) = self.move_to_best_site(&trial, measured) else { break };
            trial.open.add(&measured[&site]);
            trial.spent += self.selector.cost(site);
            trial.chosen.push(site);
        }
    }

    /// A bound on a cluster's estimated merit: every trip through each neighbour, counted in full.
    /// `None` if the cluster has no candidate.
    fn first_bound(&self, cluster: u32) -> Option<QueuedMerit> {
        let site = self.representative(cluster, |_| true)?;
        let neighbours = self.level.cluster(cluster).neighbours.iter();
        let trips: usize =
            neighbours.map(|near| self.level.cluster(near.cluster).trips.len()).sum();
        let gain = trips.min(self.trips.len) as i64 * WHOLE_TRIP;
        Some(QueuedMerit::new(self.merit(gain, site), cluster as usize, None))
    }

    /// The representatives, not yet measured, with the best estimated merits.
    fn best_representatives(
        &self,
        trial: &TrialChoice,
        measured: &MeasuredSites,
        clusters: &mut BinaryHeap<QueuedMerit>,
        scratch: &mut [u32],
    ) -> Vec<usize> {
        let this_step = Some(trial.chosen.len());
        let mut best = Vec::new();
        while best.len() < trial.limits().representatives
            && let Some(QueuedMerit { index: Reverse(cluster), step, .. }) = clusters.pop()
        {
            let is_eligible = |site| {
                trial.can_add(site, self.selector.cost(site))
                    && !measured.contains_key(&site)
                    && !best.contains(&site)
            };
            let Some(site) = self.representative(cluster as u32, is_eligible) else { continue };
            let merit = if step == this_step {
                best.push(site);
                // The cluster goes to the back, so its other sites are tried if nothing is better.
                Merit::ZERO
            } else {
                let trips = self.estimate_detours(site, scratch);
                let coverage = self.coverage(site, trips);
                self.merit(trial.open.gain_bound(&coverage), site)
            };
            clusters.push(QueuedMerit::new(merit, cluster, this_step));
        }
        best
    }

    /// Measures sites around the best measured one, until that stays the best or the moves run out.
    /// Returns the best, or `None` if no measured site gains anything.
    fn move_to_best_site(
        &self,
        trial: &TrialChoice,
        measured: &mut MeasuredSites,
    ) -> Option<usize> {
        let mut merits = BTreeMap::new();
        let mut best = self.best_measured(trial, measured, &mut merits)?;
        for _ in 0..trial.limits().moves {
            let nearby = self.busiest_in_rings(best, |site| {
                trial.can_add(site, self.selector.cost(site)) && !measured.contains_key(&site)
            });
            self.measure(&nearby, measured);
            let new_best = self.best_measured(trial, measured, &mut merits)?;
            if new_best == best {
                break;
            }
            best = new_best;
        }
        Some(best)
    }

    /// The measured site with the highest merit above zero. `merits` caches them within one step.
    fn best_measured(
        &self,
        trial: &TrialChoice,
        measured: &MeasuredSites,
        merits: &mut BTreeMap<usize, Merit>,
    ) -> Option<usize> {
        for (&site, coverage) in measured.range(..self.selector.candidate_count) {
            if trial.can_add(site, coverage.cost) {
                merits.entry(site).or_insert_with(|| self.merit(trial.open.gain(coverage), site));
            }
        }
        let (&site, &merit) =
            merits.iter().max_by_key(|(site, merit)| (**merit, Reverse(**site)))?;
        (merit > Merit::ZERO).then_some(site)
    }

    /// The cluster's eligible site nearest the centre; under a budget, the cheapest.
    fn representative(&self, cluster: u32, is_eligible: impl Fn(usize) -> bool) -> Option<usize> {
        let mut sites = self.sites_by_cluster.get(cluster).filter(|site| is_eligible(*site));
        let cost = |site: &usize| self.selector.cost(*site);
        match self.selector.goal {
            Goal::Budget(_) => sites.min_by(|a, b| cost(a).total_cmp(&cost(b))),
            Goal::Count(_) | Goal::Share(_) => sites.next(),
        }
    }

    /// Estimates detours by way of the centres, as in the paper's Equations 9 and 10. `least` is
    /// working memory by slot, and is all [`NO_ESTIMATE`] before and after.
    fn estimate_detours(&self, site: usize, least: &mut [u32]) -> Vec<TripDetour> {
        // Even where every detour counts, τ says how far to look for busy places.
        let limit = detour_limit(&self.selector.settings);
        let home = self.home(site);
        let mut found = Vec::new();
        for neighbour in &self.level.cluster(home.cluster).neighbours {
            let from_centre = Mm::from(neighbour.distance) + Mm::from(home.distance);
            for trip in &self.level.cluster(neighbour.cluster).trips {
                let detour = Mm::from(trip.distance) + from_centre;
                if detour <= limit {
                    let least = &mut least[trip.slot as usize];
                    if *least == NO_ESTIMATE {
                        found.push(TripDetour { slot: trip.slot, ..TripDetour::default() });
                    }
                    *least = (*least).min(detour as u32);
                }
            }
        }
        for trip in &mut found {
            trip.detour = least[trip.slot as usize];
            least[trip.slot as usize] = NO_ESTIMATE;
        }
        found
    }

    /// The busiest eligible sites in this one's cluster and the neighbouring clusters.
    fn busiest_neighbours(&self, site: usize, is_eligible: impl Fn(usize) -> bool) -> Vec<usize> {
        let neighbours = self.level.cluster(self.home(site).cluster).neighbours.iter();
        let mut sites: Vec<_> = neighbours
            .flat_map(|neighbour| self.sites_by_cluster.get(neighbour.cluster))
            .filter(|site| is_eligible(*site))
            .collect();
        self.sort_busiest_first(&mut sites);
        sites.truncate(NEIGHBOURS_PER_SITE);
        sites
    }

    /// The busiest eligible sites at several distances from this one. Its cluster is the first ring,
    /// that cluster's neighbours are the second, and so on. The rings are grouped into bands that
    /// double in width, and each band gives a few sites.
    fn busiest_in_rings(&self, site: usize, is_eligible: impl Fn(usize) -> bool) -> Vec<usize> {
        let home = self.home(site).cluster;
        let mut ring = vec![home];
        let mut seen = foldhash::HashSet::from_iter([home]);
        let mut band = Vec::new();
        let mut found = Vec::new();
        for ring_number in 1..=MAX_RINGS {
            for &cluster in &ring {
                band.extend(self.sites_by_cluster.get(cluster).filter(|site| is_eligible(*site)));
            }
            if ring_number.is_power_of_two() {
                self.sort_busiest_first(&mut band);
                found.extend(band.iter().take(SITES_PER_BAND));
                band.clear();
            }
            if found.len() >= SITES_PER_MOVE {
                break;
            }
            let mut next_ring = Vec::new();
            for cluster in ring {
                for neighbour in &self.level.cluster(cluster).neighbours {
                    if seen.insert(neighbour.cluster) {
                        next_ring.push(neighbour.cluster);
                    }
                }
            }
            ring = next_ring;
        }
        found
    }

    /// By the traffic at each site's node; under a budget, for each unit of cost.
    fn sort_busiest_first(&self, sites: &mut [usize]) {
        sites.sort_by_cached_key(|&site| {
            let traffic = self.trips.traffic[self.node(site)];
            (Reverse(self.merit(traffic.into(), site)), site)
        });
    }

    fn merit(&self, gain: i64, site: usize) -> Merit {
        self.selector.goal.merit(gain, self.selector.cost(site))
    }

    fn node(&self, site: usize) -> usize {
        self.selector.sites[site].spot.nearest_node() as usize
    }

    fn home(&self, site: usize) -> ClusterDistance {
        self.level.homes[self.node(site)]
    }
}
