//! The window's trips as paths on the roads, shared by all `sites` queries, with the levels of
//! NetClus that they need.

use std::sync::Arc;

use rayon::prelude::*;

use super::{cluster_level::ClusterLevel, trip_path::TripPath};
use crate::{
    fleet::{Trip, TripId},
    query::{TripIndex, TripWorld},
    roads::{Mm, Network},
};

/// `len`, `traffic` and every level count exactly the trips in `slots`.
#[derive(Debug)]
pub(super) struct MatchedTrips {
    network: Arc<Network>,
    /// By the trips' slots in the window. A trip that is off the map leaves its slot empty.
    pub slots: Vec<Option<TripPath>>,
    pub len: usize,
    /// How many times the trips pass each node.
    pub traffic: Vec<u32>,
    pub levels: Vec<ClusterLevel>,
    /// How many trips have ever been on the map. It is also the next trip's serial.
    pub matched: u64,
    /// How many trips have ever been wholly off the map.
    pub unmatched: u64,
}

impl MatchedTrips {
    /// Makes the world keep this index.
    pub fn share<'a>(world: &'a mut TripWorld, network: &Arc<Network>) -> &'a mut Self {
        let empty = || Self {
            network: Arc::clone(network),
            slots: Vec::new(),
            len: 0,
            traffic: vec![0; network.nodes.len()],
            levels: Vec::new(),
            matched: 0,
            unmatched: 0,
        };
        world.share(|_: &Self| true, empty)
    }

    /// The index that has been [shared](MatchedTrips::share).
    pub fn of(world: &TripWorld) -> &Self {
        world.index(|_: &Self| true)
    }

    /// Each trip with its slot.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &TripPath)> {
        (0..).zip(&self.slots).filter_map(|(slot, trip)| Some((slot, trip.as_ref()?)))
    }

    /// Finds the new trips' detour pairs in parallel. Otherwise the threads that measure sites would
    /// all wait for the same trip.
    pub fn prepare_pairs(&self) {
        self.slots.par_iter().flatten().for_each(|trip| {
            trip.pairs(&self.network);
        });
    }

    /// The index in `levels` of the one with this radius, which is built if need be.
    pub fn ensure_level(&mut self, radius: Mm, gamma: f64) -> usize {
        let is_wanted = |level: &ClusterLevel| level.radius == radius && level.gamma == gamma;
        if let Some(index) = self.levels.iter().position(is_wanted) {
            return index;
        }
        let mut level = ClusterLevel::new(&self.network, radius, gamma);
        for (slot, trip) in self.iter() {
            level.insert(slot, trip);
        }
        self.levels.push(level);
        self.levels.len() - 1
    }

    fn add(&mut self, slot: usize, trip: TripPath) {
        if self.slots.len() <= slot {
            self.slots.resize_with(slot + 1, || None);
        }
        debug_assert!(self.slots[slot].is_none(), "a slot is emptied before it is used again");
        for node in trip.nodes() {
            debug_assert!(self.traffic[node as usize] < u32::MAX, "a node's count never wraps");
            self.traffic[node as usize] += 1;
        }
        for level in &mut self.levels {
            level.insert(slot as u32, &trip);
        }
        self.slots[slot] = Some(trip);
        self.matched += 1;
        self.len += 1;
    }
}

impl TripIndex for MatchedTrips {
    fn insert(&mut self, id: TripId, trip: &Trip) {
        self.insert_all(&[(id, trip)]);
    }

    fn insert_all(&mut self, trips: &[(TripId, &Trip)]) {
        let matches: Vec<_> =
            trips.par_iter().map(|(_, trip)| self.network.match_trip(trip)).collect();
        for (&(id, trip), runs) in trips.iter().zip(matches) {
            if runs.is_empty() {
                self.unmatched += 1;
                metrics::counter!("trailwatch_unmatched_trips_total").increment(1);
            } else {
                self.add(id.index(), TripPath::new(trip, runs, self.matched));
            }
        }
    }

    fn remove(&mut self, id: TripId, _: &Trip) {
        let Some(trip) = self.slots.get_mut(id.index()).and_then(Option::take) else { return };
        for node in trip.nodes() {
            debug_assert!(self.traffic[node as usize] > 0, "a trip takes back only what it added");
            self.traffic[node as usize] -= 1;
        }
        for level in &mut self.levels {
            level.remove(id.index() as u32);
        }
        debug_assert!(self.len > 0, "every trip in a slot is counted");
        self.len -= 1;
    }
}
