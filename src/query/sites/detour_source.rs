//! Which sites each algorithm measures, and how.

use std::collections::BTreeSet;

use super::{
    Algorithm,
    cluster_level::radius_for,
    detours_by_site::DetoursBySite,
    detours_by_trip::DetoursByTrip,
    matched_trips::MatchedTrips,
    new_demand::NewDemand,
    scoring::detour_limit,
    selector::SiteSelector,
    shortlist::{Shortlister, SitesByCluster},
    site_coverage::{MeasuredSites, SiteTrips},
};

/// `auto` measures every site if sites × nodes is at most this. All their distances then fit in the
/// cache of [`DetoursBySite`], so none is worked out twice.
const MAX_SITES_TIMES_NODES: usize = 10_000_000;

pub(super) enum DetourSource {
    /// Searches from each trip, which find every site.
    EveryTrip(DetoursByTrip),
    /// Tables for every site.
    EverySite(DetoursBySite),
    /// Tables for the existing sites, and for those that the NetClus index has suggested.
    Shortlist {
        detours: DetoursBySite,
        /// An index into [`MatchedTrips::levels`].
        level: usize,
        sites_by_cluster: SitesByCluster,
    },
}

impl DetourSource {
    pub fn new(selector: &SiteSelector) -> Self {
        let SiteSelector { network, sites, .. } = selector;
        let is_small = sites.len().saturating_mul(network.nodes.len()) <= MAX_SITES_TIMES_NODES;
        match selector.settings.algorithm {
            Algorithm::Greedy | Algorithm::Exact => Self::EveryTrip(DetoursByTrip::new(selector)),
            Algorithm::Auto if is_small => {
                Self::EverySite(DetoursBySite::new(&Vec::from_iter(0..sites.len())))
            }
            Algorithm::Auto | Algorithm::Netclus => Self::Shortlist {
                detours: DetoursBySite::default(),
                level: 0,
                sites_by_cluster: SitesByCluster::default(),
            },
        }
    }

    pub fn has_a_shortlist(&self) -> bool {
        matches!(self, Self::Shortlist { .. })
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

    /// Makes a shortlist consist of these sites.
    pub fn keep_to(&mut self, measured: &MeasuredSites) {
        if let Self::Shortlist { detours, .. } = self {
            *detours = DetoursBySite::new(&Vec::from_iter(measured.keys().copied()));
        }
    }

    /// Measures the trips in these slots.
    pub fn measure(
        &mut self,
        selector: &SiteSelector,
        trips: &MatchedTrips,
        slots: &[u32],
    ) -> Vec<SiteTrips> {
        match self {
            Self::EveryTrip(detours) => detours.measure(&selector.network, trips, slots),
            Self::EverySite(detours) | Self::Shortlist { detours, .. } => {
                detours.measure(selector, trips, slots)
            }
        }
    }

    /// With a shortlist, adds these trips to the demand that it may lack a site for.
    pub fn add_demand(
        &self,
        selector: &SiteSelector,
        trips: &MatchedTrips,
        slots: impl Iterator<Item = u32>,
        demand: &mut NewDemand,
    ) {
        if let Self::Shortlist { level, sites_by_cluster, .. } = self
            && selector.watches_for_surges()
        {
            for slot in slots {
                let level = &trips.levels[*level];
                demand.add(trips.path(slot), level, sites_by_cluster, selector.scoring);
            }
        }
    }

    /// Draws a shortlist up again. `measured` must be up to date, and keeps the `published` sites.
    pub fn renew_shortlist(
        &mut self,
        selector: &SiteSelector,
        trips: &MatchedTrips,
        measured: &mut MeasuredSites,
        published: &[usize],
    ) {
        let Self::Shortlist { level, sites_by_cluster, .. } = self else { return };
        debug_assert!(trips.are_all_matched(), "a renewal comes before it was expected");
        let existing = measured.split_off(&selector.candidate_count);
        let earlier = std::mem::replace(measured, existing);
        let level = &trips.levels[*level];
        let slots = trips.slots_from(0);
        let shortlister =
            Shortlister { selector, trips, level, sites_by_cluster, slots, earlier: &earlier };
        shortlister.extend(measured);
        shortlister.measure(published, measured);
        if selector.makes_exchanges() {
            shortlister.extend_with_neighbours(measured);
        }
        if let Some(rivals) = selector.close_rivals(trips, measured) {
            let kept = BTreeSet::from_iter(rivals.into_iter().chain(published.iter().copied()));
            measured.retain(|site, _| *site >= selector.candidate_count || kept.contains(site));
        }
        self.keep_to(measured);
    }
}
