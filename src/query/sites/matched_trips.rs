//! The window's trips as paths on the roads, shared by all `sites` queries, with the levels of
//! NetClus that they need.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use foldhash::HashSet;
use rayon::prelude::*;

use super::{cluster_level::ClusterLevel, trip_path::TripPath};
use crate::{
    fleet::{Trip, TripId},
    query::{TripIndex, TripWorld},
    roads::{Mm, Network},
};

/// A shortlist is drawn up again once there has been a change for each this many trips in the window.
/// That takes a few dozen passes over the window, so its cost for each change is the same at any size.
const TRIPS_PER_CHANGE_FOR_RENEWAL: u64 = 4;
/// In a window of up to this many trips, one trip can matter more than the margin, and a shortlist
/// costs little. So it is drawn up at every change.
const SMALL_WINDOW: usize = 256;
/// At each change of the window, this many of the trips that have been put off are matched. That holds
/// other queries up for a small part of a second.
const DEFERRED_PER_CHANGE: usize = 4_096;
/// In a smaller window, the same is spread over this many changes.
const CHANGES_TO_MATCH_DEFERRED: usize = 8;

pub(super) fn is_due_for_renewal(changes_since_renewal: u64, trip_count: usize) -> bool {
    changes_since_renewal * TRIPS_PER_CHANGE_FOR_RENEWAL >= trip_count as u64
        || (changes_since_renewal > 0 && trip_count <= SMALL_WINDOW)
}

/// `len`, `traffic` and every level count exactly the trips in `slots`.
#[derive(Debug)]
pub(super) struct MatchedTrips {
    network: Arc<Network>,
    /// By the trips' slots in the window. A trip that is off the map leaves its slot empty.
    pub slots: Vec<Option<TripPath>>,
    /// By slot, how many trips have left it.
    pub generations: Vec<u32>,
    /// By slot, how many trips had been on the map before its latest one.
    pub serials: Vec<u64>,
    pub len: usize,
    /// How many times the trips pass each node.
    pub traffic: Vec<u32>,
    pub levels: Vec<ClusterLevel>,
    /// How many trips have ever been on the map.
    pub matched: u64,
    /// How many trips have ever been wholly off the map.
    pub unmatched: u64,
    /// How much the trips on the map have ever changed. Where as many enter as leave at once, each
    /// pair counts as one, since the window is then no more unlike its past than if it had only grown.
    pub changes: u64,
    /// How many have entered and left since `changes` was brought up to date.
    entered: u64,
    left: u64,
    /// While it is filled after a restore, the hashes of the trips that are on the map.
    known_on_the_map: Option<HashSet<u64>>,
    /// Those trips, while their slots have paths with no nodes.
    deferred: BTreeMap<TripId, Trip>,
    /// Added to [`MatchedTrips::changes`], it gives the most changes that any shortlist has seen.
    renewal_offset: Option<i64>,
    /// Whether a shortlist will be drawn up at the next change, however small that is.
    is_renewal_announced: AtomicBool,
}

impl MatchedTrips {
    /// Makes the world keep this index. If it is new, and it is known which of the window's trips
    /// are on the map, then matching them is put off.
    pub fn share<'a>(
        world: &'a mut TripWorld,
        network: &Arc<Network>,
        known_on_the_map: Option<HashSet<u64>>,
    ) -> &'a mut Self {
        let empty = || Self {
            network: Arc::clone(network),
            slots: Vec::new(),
            generations: Vec::new(),
            serials: Vec::new(),
            len: 0,
            traffic: vec![0; network.nodes.len()],
            levels: Vec::new(),
            matched: 0,
            unmatched: 0,
            changes: 0,
            entered: 0,
            left: 0,
            known_on_the_map,
            deferred: BTreeMap::new(),
            renewal_offset: None,
            is_renewal_announced: AtomicBool::new(false),
        };
        let trips = world.share(|_: &Self| true, empty);
        trips.known_on_the_map = None;
        trips.count_changes();
        trips
    }

    /// The index that has been [shared](MatchedTrips::share).
    pub fn of(world: &TripWorld) -> &Self {
        world.index(|_: &Self| true)
    }

    /// The trip in a slot that has one.
    #[inline]
    pub fn path(&self, slot: u32) -> &TripPath {
        self.slots[slot as usize].as_ref().expect("only slots with a trip are looked up")
    }

    /// The slots of the trips that were not among the first `count` ever to be on the map.
    pub fn slots_from(&self, count: u64) -> Vec<u32> {
        let recent = (0..).zip(&self.serials).filter(|(_, serial)| **serial >= count);
        recent.map(|(slot, _)| slot).filter(|slot| self.slots[*slot as usize].is_some()).collect()
    }

    fn count_changes(&mut self) {
        self.changes += std::mem::take(&mut self.entered).max(std::mem::take(&mut self.left));
    }

    /// The index in `levels` of the one with this radius, which is built if need be.
    pub fn ensure_level(&mut self, radius: Mm, gamma: f64) -> usize {
        let is_wanted = |level: &ClusterLevel| level.radius == radius && level.gamma == gamma;
        if let Some(index) = self.levels.iter().position(is_wanted) {
            return index;
        }
        let mut level = ClusterLevel::new(&self.network, radius, gamma);
        for slot in self.slots_from(0) {
            level.insert(slot, self.path(slot));
        }
        self.levels.push(level);
        self.levels.len() - 1
    }

    /// Matches every trip that has been put off.
    pub fn match_all_deferred(&mut self) {
        self.match_deferred(usize::MAX);
    }

    /// The trips that have been put off will be matched before a shortlist is next due, given how
    /// many changes it has seen already.
    pub fn expect_renewal(&mut self, changes_since_renewal: u64) {
        let since_now = changes_since_renewal as i64 - self.changes as i64;
        self.renewal_offset = self.renewal_offset.max(Some(since_now));
    }

    /// The trips that have been put off will be matched at the next change.
    pub fn announce_renewal(&self) {
        self.is_renewal_announced.store(true, Relaxed);
    }

    pub fn are_all_matched(&self) -> bool {
        self.deferred.is_empty()
    }

    fn match_deferred(&mut self, most: usize) {
        let trips = Vec::from_iter(std::iter::from_fn(|| self.deferred.pop_first()).take(most));
        let paths: Vec<_> = trips.par_iter().map(|(_, trip)| self.match_trip(trip)).collect();
        for ((id, _), path) in trips.into_iter().zip(paths) {
            // Another version of the program may have judged otherwise whether it is on the map.
            if let Some(path) = path {
                self.set_path(id.index(), path);
            }
        }
    }

    fn match_trip(&self, trip: &Trip) -> Option<TripPath> {
        self.network.with_hub_search(|hubs| TripPath::new(&self.network, hubs, trip))
    }

    fn add(&mut self, id: TripId, path: Option<TripPath>) {
        let Some(path) = path else {
            self.unmatched += 1;
            metrics::counter!("trailwatch_unmatched_trips_total").increment(1);
            return;
        };
        let slot = id.index();
        if self.slots.len() <= slot {
            self.slots.resize_with(slot + 1, || None);
            self.generations.resize(slot + 1, 0);
            self.serials.resize(slot + 1, 0);
        }
        debug_assert!(self.slots[slot].is_none(), "a slot is emptied before it is used again");
        self.set_path(slot, path);
        self.serials[slot] = self.matched;
        self.matched += 1;
        self.entered += 1;
        self.len += 1;
    }

    /// The slot must be empty, or have a path with no nodes.
    fn set_path(&mut self, slot: usize, path: TripPath) {
        for node in path.nodes() {
            debug_assert!(self.traffic[node as usize] < u32::MAX, "a node's count never wraps");
            self.traffic[node as usize] += 1;
        }
        for level in &mut self.levels {
            level.insert(slot as u32, &path);
        }
        self.slots[slot] = Some(path);
    }
}

impl TripIndex for MatchedTrips {
    fn insert(&mut self, id: TripId, trip: &Trip) {
        self.insert_all(&[(id, trip)]);
    }

    fn insert_all(&mut self, trips: &[(TripId, &Trip)]) {
        if let Some(on_the_map) = self.known_on_the_map.take() {
            for &(id, trip) in trips {
                let path =
                    Some(TripPath::unknown(trip)).filter(|path| on_the_map.contains(&path.hash));
                if path.is_some() {
                    self.deferred.insert(id, trip.clone());
                }
                self.add(id, path);
            }
            self.known_on_the_map = Some(on_the_map);
            return;
        }
        let paths: Vec<_> = trips.par_iter().map(|(_, trip)| self.match_trip(trip)).collect();
        for ((id, _), path) in trips.iter().zip(paths) {
            self.add(*id, path);
        }
    }

    fn end_change(&mut self) {
        self.count_changes();
        let changes = self.renewal_offset.map_or(0, |offset| offset + self.changes as i64);
        let is_urgent = std::mem::take(self.is_renewal_announced.get_mut())
            || is_due_for_renewal(changes.unsigned_abs(), self.len);
        let part = DEFERRED_PER_CHANGE.min(self.len.div_ceil(CHANGES_TO_MATCH_DEFERRED));
        self.match_deferred(if is_urgent { usize::MAX } else { part });
    }

    fn remove(&mut self, id: TripId, _: &Trip) {
        let Some(trip) = self.slots.get_mut(id.index()).and_then(Option::take) else { return };
        self.deferred.remove(&id);
        for node in trip.nodes() {
            debug_assert!(self.traffic[node as usize] > 0, "a trip takes back only what it added");
            self.traffic[node as usize] -= 1;
        }
        for level in &mut self.levels {
            level.remove(id.index() as u32);
        }
        debug_assert!(self.len > 0, "every trip in a slot is counted");
        self.left += 1;
        self.len -= 1;
        self.generations[id.index()] = self.generations[id.index()].wrapping_add(1);
    }
}
