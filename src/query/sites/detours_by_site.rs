//! Detours from one site's side: two searches from the site, and then a sum for each pair of nodes
//! at which a trip could be left and rejoined.
//!
//! Both the searches and the trips found are cached, so measuring a site again costs only the trips
//! that have entered the window since.

use foldhash::HashMap;
use rayon::prelude::*;

use super::{detour_pairs::DetourPair, matched_trips::MatchedTrips, site_coverage::TripDetour};
use crate::roads::{Direction, Mm, Network, Spot, UNREACHED};

/// Bounds the memory of the cached distances, which is sites × nodes.
const CACHE_BYTES: usize = 160 << 20;
/// A site keeps a distance to and from each node.
const BYTES_PER_NODE: usize = 2 * size_of::<u32>();
/// However large the network, this many sites are cached, so that a batch is never empty.
const MIN_CACHED_SITES: usize = 8;

#[derive(Debug)]
struct CachedSite {
    /// Each node's distance from the site.
    from_site: Vec<u32>,
    /// Each node's distance to the site.
    to_site: Vec<u32>,
    trips: Vec<TripDetour>,
    /// Trips with this serial or a later one have not been measured.
    next_serial: u64,
    last_used: u64,
}

/// A cache of measured sites, which drops the least recently used and never exceeds its room.
#[derive(Debug)]
pub(super) struct DetoursBySite {
    limit: Mm,
    cache: HashMap<usize, CachedSite>,
    /// Counts the measurements, to give each a distinct `last_used`.
    uses: u64,
}

impl DetoursBySite {
    pub fn new(limit: Mm) -> Self {
        Self { limit, cache: HashMap::default(), uses: 0 }
    }

    /// The trips of each of these distinct sites.
    pub fn measure(
        &mut self,
        network: &Network,
        trips: &MatchedTrips,
        sites: &[(usize, Spot)],
    ) -> Vec<Vec<TripDetour>> {
        let room = (CACHE_BYTES / (BYTES_PER_NODE * network.nodes.len())).max(MIN_CACHED_SITES);
        let mut found = Vec::new();
        // A batch takes half of the room, so that it never empties the cache by itself.
        for batch in sites.chunks(room / 2) {
            let mut taken = Vec::with_capacity(batch.len());
            for (site, _) in batch {
                taken.push(self.cache.remove(site));
            }
            while self.cache.len() + batch.len() > room {
                self.evict_least_recently_used();
            }
            let update = |(cached, (_, spot)): (Option<CachedSite>, &(usize, Spot))| {
                let mut cached = cached.unwrap_or_else(|| CachedSite::new(network, spot));
                cached.update(network, trips, self.limit);
                cached
            };
            let updated: Vec<_> = taken.into_par_iter().zip(batch).map(update).collect();
            for (mut cached, (site, _)) in updated.into_iter().zip(batch) {
                self.uses += 1;
                cached.last_used = self.uses;
                found.push(cached.trips.clone());
                self.cache.insert(*site, cached);
            }
        }
        found
    }

    fn evict_least_recently_used(&mut self) {
        if let Some((&site, _)) = self.cache.iter().min_by_key(|(_, cached)| cached.last_used) {
            self.cache.remove(&site);
        }
    }
}

impl CachedSite {
    fn new(network: &Network, spot: &Spot) -> Self {
        let distances = |direction| network.distances(direction, spot.exits(direction));
        Self {
            from_site: distances(Direction::Forward),
            to_site: distances(Direction::Backward),
            trips: Vec::new(),
            next_serial: 0,
            last_used: 0,
        }
    }

    /// The detour to this site by way of `pair`, if there is a way there and back.
    fn detour(&self, pair: &DetourPair) -> Option<Mm> {
        let reached = |distance: u32| (distance != UNREACHED).then_some(Mm::from(distance));
        let there = reached(self.to_site[pair.leave as usize])?;
        let back = reached(self.from_site[pair.rejoin as usize])?;
        Some(there + back - pair.length)
    }

    /// Drops the trips that have left the window, and measures those that have entered.
    fn update(&mut self, network: &Network, trips: &MatchedTrips, limit: Mm) {
        let first_new = self.next_serial;
        debug_assert!(first_new <= trips.matched, "serials never fall");
        self.trips.retain(|known| {
            trips.slots[known.slot as usize].as_ref().is_some_and(|trip| trip.serial < first_new)
        });
        for (slot, trip) in trips.iter().filter(|(_, trip)| trip.serial >= first_new) {
            let least = trip.pairs(network).iter().filter_map(|pair| self.detour(pair)).min();
            if let Some(detour) = least
                && detour <= limit
            {
                self.trips.push(TripDetour { slot, detour: detour as u32 });
            }
        }
        self.next_serial = trips.matched;
    }
}
