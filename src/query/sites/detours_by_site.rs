//! Detours from the sites' side: tables of the distances to and from a few sites, and then a sum for
//! each pair of nodes at which a trip could be left and rejoined.

use rayon::prelude::*;

use super::{
    matched_trips::MatchedTrips,
    selector::SiteSelector,
    site_coverage::{SiteTrips, TripDetour},
    trip_path::TripPath,
};
use crate::{
    query::float::smaller,
    roads::{Direction, DistanceRow, DistanceTable, Network, TABLE_COLUMNS, UNREACHED_ROW},
};

/// Bounds the memory of the tables that are kept between evaluations.
const CACHE_BYTES: usize = 160 << 20;
/// With a trip for this many nodes, most rows of a table are needed, so all are made in one pass.
const NODES_PER_TRIP_FOR_ALL_ROWS: usize = 16;

/// Some sites, against which trips are measured as they come.
#[derive(Debug, Default)]
pub(super) struct DetoursBySite {
    batches: Vec<SiteBatch>,
}

/// As many sites as one table has room for.
#[derive(Debug)]
struct SiteBatch {
    sites: Vec<usize>,
    tables: Option<BatchTables>,
}

#[derive(Debug)]
struct BatchTables {
    to_sites: DistanceTable,
    from_sites: DistanceTable,
}

impl DetoursBySite {
    pub fn new(sites: &[usize]) -> Self {
        let batch = |sites: &[usize]| SiteBatch { sites: sites.to_vec(), tables: None };
        Self { batches: sites.chunks(TABLE_COLUMNS).map(batch).collect() }
    }

    /// For each site, those of the trips in `slots` that it can serve.
    pub fn measure(
        &mut self,
        selector: &SiteSelector,
        trips: &MatchedTrips,
        slots: &[u32],
    ) -> Vec<SiteTrips> {
        let share_of_cache = CACHE_BYTES / self.batches.len().max(1);
        let measure = |batch: &mut SiteBatch| {
            let found = batch.measure(selector, trips, slots);
            batch.tables.take_if(|tables| tables.bytes() > share_of_cache);
            found
        };
        self.batches.par_iter_mut().flat_map_iter(measure).collect()
    }
}

impl SiteBatch {
    fn measure(
        &mut self,
        selector: &SiteSelector,
        trips: &MatchedTrips,
        slots: &[u32],
    ) -> Vec<SiteTrips> {
        let network = &*selector.network;
        let limit = selector.scoring.limit() as f64;
        let tables = self.tables.get_or_insert_with(|| BatchTables::new(selector, &self.sites));
        if slots.len() * NODES_PER_TRIP_FOR_ALL_ROWS >= network.nodes.len() {
            tables.to_sites.complete_all(network);
            tables.from_sites.complete_all(network);
        }
        let mut found = Vec::from_iter(self.sites.iter().map(|site| SiteTrips::none(*site)));
        for &slot in slots {
            let detours = tables.detours(network, trips.path(slot));
            for (site, detour) in found.iter_mut().zip(detours) {
                if detour <= limit {
                    site.trips.push(TripDetour::new(trips, slot, detour as u32));
                }
            }
        }
        found
    }
}

impl BatchTables {
    fn new(selector: &SiteSelector, sites: &[usize]) -> Self {
        let spots = Vec::from_iter(sites.iter().map(|site| selector.sites[*site].spot));
        Self {
            to_sites: DistanceTable::new(&selector.network, Direction::Backward, &spots),
            from_sites: DistanceTable::new(&selector.network, Direction::Forward, &spots),
        }
    }

    fn bytes(&self) -> usize {
        self.to_sites.bytes() + self.from_sites.bytes()
    }

    /// The trip's detour to each site.
    #[inline]
    fn detours(&mut self, network: &Network, trip: &TripPath) -> DistanceRow {
        let mut least = UNREACHED_ROW;
        for pair in &trip.main_pairs {
            let there = self.to_sites.row(network, pair.leave);
            let back = self.from_sites.row(network, pair.rejoin);
            let direct = pair.length as f64;
            for site in 0..TABLE_COLUMNS {
                least[site] = smaller(least[site], there[site] + back[site] - direct);
            }
        }
        least
    }
}
