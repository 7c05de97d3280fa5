//! Which sites each algorithm measures, and how.

use std::collections::BTreeSet;

use super::{
    Algorithm,
    cluster_level::radius_for,
    detours_by_site::DetoursBySite,
    detours_by_trip::DetoursByTrip,
    matched_trips::MatchedTrips,
    scoring::detour_limit,
    selector::SiteSelector,
    shortlist::{Shortlister, SitesByCluster},
    site_coverage::MeasuredSites,
};

/// `auto` measures every site if sites × nodes is at most this. All their distances then fit in the
/// cache of [`DetoursBySite`], so each site is searched from only once.
const MAX_SITES_TIMES_NODES: usize = 10_000_000;

/// How many times `auto` measures the neighbours of the sites that it would choose. An exchange can
/// take only a measured site, and each round lets a choice move one neighbourhood farther.
const NEIGHBOUR_ROUNDS: usize = 3;

pub(super) enum DetourSource {
    /// Searches from each trip, which find every site.
    EveryTrip(DetoursByTrip),
    /// Searches from every site.
    EverySite(DetoursBySite),
    /// Searches from the sites that the NetClus index suggests.
    Shortlist {
        detours: DetoursBySite,
        /// An index into [`MatchedTrips::levels`].
        level: usize,
        sites_by_cluster: SitesByCluster,
    },
}

pub(super) struct Measurements {
    /// The existing sites, and the candidates to choose from.
    pub for_choice: MeasuredSites,
    /// Any published sites that `for_choice` may lack. They are kept apart so that the choice
    /// depends on the window alone, and not on earlier answers.
    pub published: MeasuredSites,
}

impl DetourSource {
    pub fn new(selector: &SiteSelector) -> Self {
        let SiteSelector { network, sites, .. } = selector;
        let limit = selector.scoring.limit();
        let is_small = sites.len().saturating_mul(network.nodes.len()) <= MAX_SITES_TIMES_NODES;
        match selector.settings.algorithm {
            Algorithm::Greedy | Algorithm::Exact => {
                let spots = sites.iter().map(|site| site.spot).collect();
                Self::EveryTrip(DetoursByTrip::new(network, spots, limit))
            }
            Algorithm::Auto if is_small => Self::EverySite(DetoursBySite::new(limit)),
            Algorithm::Auto | Algorithm::Netclus => Self::Shortlist {
                detours: DetoursBySite::new(limit),
                level: 0,
                sites_by_cluster: SitesByCluster::default(),
            },
        }
    }

    /// Finds or builds the level of NetClus that a shortlist needs.
    pub fn prepare(&mut self, selector: &SiteSelector, trips: &mut MatchedTrips) {
        if let Self::Shortlist { level, sites_by_cluster, .. } = self {
            let gamma = selector.settings.gamma;
            let radius = radius_for(detour_limit(&selector.settings), gamma);
            *level = trips.ensure_level(radius, gamma);
            *sites_by_cluster = SitesByCluster::new(&trips.levels[*level], selector.candidates());
        }
    }

    /// Measures the existing sites, the `published` ones, and any others that might be chosen.
    pub fn measure(
        &mut self,
        selector: &SiteSelector,
        trips: &MatchedTrips,
        published: &[usize],
    ) -> Measurements {
        let mut found =
            Measurements { for_choice: MeasuredSites::new(), published: MeasuredSites::new() };
        match self {
            Self::EveryTrip(detours) => {
                let by_site = detours.measure_all(&selector.network, trips);
                for (site, served) in by_site.into_iter().enumerate() {
                    let is_existing = site >= selector.candidate_count;
                    if !served.is_empty() || is_existing || published.contains(&site) {
                        found.for_choice.insert(site, selector.coverage(trips, site, served));
                    }
                }
            }
            Self::EverySite(detours) => {
                trips.prepare_pairs();
                let all = Vec::from_iter(0..selector.sites.len());
                selector.measure(trips, detours, &all, &mut found.for_choice);
            }
            Self::Shortlist { detours, level, sites_by_cluster } => {
                trips.prepare_pairs();
                let existing = Vec::from_iter(selector.candidate_count..selector.sites.len());
                selector.measure(trips, detours, &existing, &mut found.for_choice);
                selector.measure(trips, detours, published, &mut found.published);
                let level = &trips.levels[*level];
                let shortlister = Shortlister { selector, trips, level, sites_by_cluster };
                let start = selector.start_of_choice(trips, &found.for_choice);
                found.for_choice.append(&mut shortlister.measure(start, detours));
                if selector.makes_exchanges() {
                    measure_neighbours_of_choice(&shortlister, detours, &mut found.for_choice);
                }
            }
        }
        found
    }
}

fn measure_neighbours_of_choice(
    shortlister: &Shortlister<'_>,
    detours: &mut DetoursBySite,
    measured: &mut MeasuredSites,
) {
    let Shortlister { selector, trips, .. } = shortlister;
    for _ in 0..NEIGHBOUR_ROUNDS {
        let mut wanted = BTreeSet::new();
        for site in selector.choose(trips, measured) {
            wanted.extend(
                shortlister.busiest_neighbours(site, |other| !measured.contains_key(&other)),
            );
        }
        selector.measure(trips, detours, &Vec::from_iter(wanted), measured);
    }
}
