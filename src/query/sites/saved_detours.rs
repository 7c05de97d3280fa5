//! The detours that a query has measured, as a checkpoint holds them.
//!
//! They could be worked out again, but only by matching the whole window, which would hold every
//! query up after a restore. So they are a cache: if they do not fit what is there now, they are dropped.

use foldhash::HashMap;

use super::{
    matched_trips::MatchedTrips,
    selector::SiteSelector,
    site_coverage::{MeasuredSites, SiteTrips, TripDetour},
    trip_path::hash_of,
};
use crate::{query::TripWorld, stored::current as stored};

/// With more detours than this for each trip, they would outweigh the trips' own fixes.
const MOST_DETOURS_PER_TRIP: usize = 64;

pub(super) fn save(world: &TripWorld, measured: &MeasuredSites) -> Option<stored::Detours> {
    let trips = MatchedTrips::of(world);
    let count: usize = measured.values().map(|coverage| coverage.trips.len()).sum();
    if count > MOST_DETOURS_PER_TRIP * trips.len {
        return None;
    }
    let mut hashes = Vec::with_capacity(trips.len);
    let mut places = vec![0; trips.slots.len()];
    for slot in trips.slots_from(0) {
        places[slot as usize] = hashes.len() as u32;
        hashes.push(trips.path(slot).hash);
    }
    let mut sites = Vec::new();
    for (&site, coverage) in measured {
        let present = coverage.trips.iter().filter(|trip| trip.is_in(trips));
        let mut detours =
            Vec::from_iter(present.map(|trip| (places[trip.slot as usize], trip.detour)));
        // The same state must give the same bytes, in whatever order the trips came.
        detours.sort_by_key(|(place, _)| *place);
        sites.push((site as u32, detours));
    }
    Some(stored::Detours { checksum: checksum(world), trips: hashes, sites })
}

/// Whether they were measured for these trips. The map and the sites must be the same.
pub(super) fn fit(saved: &stored::Detours, selector: &SiteSelector, world: &TripWorld) -> bool {
    let is_in_range = |(site, detours): &(u32, Vec<(u32, u32)>)| {
        (*site as usize) < selector.sites.len()
            && detours.iter().all(|(trip, _)| (*trip as usize) < saved.trips.len())
    };
    saved.checksum == checksum(world) && saved.sites.iter().all(is_in_range)
}

/// They must [`fit`].
pub(super) fn restore(saved: stored::Detours, trips: &MatchedTrips) -> Vec<SiteTrips> {
    let slots = trips.slots_from(0).into_iter();
    let by_hash = HashMap::from_iter(slots.map(|slot| (trips.path(slot).hash, slot)));
    let slots = Vec::from_iter(saved.trips.iter().map(|hash| by_hash.get(hash).copied()));
    let restore_trip =
        |(place, detour): (u32, u32)| Some(TripDetour::new(trips, slots[place as usize]?, detour));
    let restore_site = |(site, detours): (u32, Vec<_>)| SiteTrips {
        site: site as usize,
        trips: detours.into_iter().filter_map(restore_trip).collect(),
    };
    saved.sites.into_iter().map(restore_site).collect()
}

fn checksum(world: &TripWorld) -> u32 {
    world.trips.iter().map(|(_, trip)| hash_of(trip) as u32).fold(0, u32::wrapping_add)
}
