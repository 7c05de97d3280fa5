//! The window's trips as paths on the roads, shared by all `sites` queries, with the levels of
//! NetClus that they need.

use std::{
    hash::BuildHasher,
    sync::{Arc, OnceLock},
};

use rayon::prelude::*;

use super::{
    chords::{self, Chord, Effort},
    level::Level,
};
use crate::{
    fleet::{Trip, TripId},
    query::TripIndex,
    roads::{Mm, Network, Node},
};

/// A trip that is on the map, at least in part.
#[derive(Debug)]
pub(super) struct Journey {
    runs: Vec<Vec<Node>>,
    /// Journeys are numbered as they come, so that a cache can tell which are new to it.
    pub serial: u64,
    /// The same for this trip in every run of the program.
    pub hash: u64,
    chords: OnceLock<Box<[Chord]>>,
}

impl Journey {
    pub fn nodes(&self) -> impl Iterator<Item = Node> {
        self.runs.iter().flatten().copied()
    }

    pub fn find_chords(&self, network: &Network, effort: Effort) -> Vec<Chord> {
        let mut found = Vec::new();
        network.with_search(|search| {
            self.runs.iter().for_each(|run| chords::find(network, search, run, effort, &mut found))
        });
        found
    }

    /// The chords that a bounded effort finds.
    pub fn chords(&self, network: &Network) -> &[Chord] {
        self.chords.get_or_init(|| self.find_chords(network, Effort::BOUNDED).into())
    }
}

#[derive(Debug)]
pub(super) struct Journeys {
    network: Arc<Network>,
    /// By the trips' slots.
    pub slots: Vec<Option<Journey>>,
    pub len: usize,
    /// How many times the journeys pass each node.
    pub traffic: Vec<u32>,
    pub levels: Vec<Level>,
    /// How many trips have been on the map, which is the next serial, and how many off it.
    pub matched: u64,
    pub unmatched: u64,
}

impl Journeys {
    pub fn new(network: Arc<Network>) -> Self {
        let traffic = vec![0; network.nodes.len()];
        Self {
            network,
            slots: Vec::new(),
            len: 0,
            traffic,
            levels: Vec::new(),
            matched: 0,
            unmatched: 0,
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (u32, &Journey)> {
        (0..).zip(&self.slots).filter_map(|(slot, journey)| Some((slot, journey.as_ref()?)))
    }

    /// The place in `levels` of the one with this radius, which is built if need be.
    pub fn level(&mut self, radius: Mm, gamma: f64) -> usize {
        self.levels
            .iter()
            .position(|level| (level.radius, level.gamma) == (radius, gamma))
            .unwrap_or_else(|| {
                let mut level = Level::new(&self.network, radius, gamma);
                self.iter().for_each(|(slot, journey)| level.insert(slot, journey));
                self.levels.push(level);
                self.levels.len() - 1
            })
    }
}

impl TripIndex for Journeys {
    fn insert(&mut self, id: TripId, trip: &Trip) {
        self.insert_all(&[(id, trip)]);
    }

    fn insert_all(&mut self, trips: &[(TripId, &Trip)]) {
        let matches: Vec<_> =
            trips.par_iter().map(|(_, trip)| self.network.match_trip(trip)).collect();
        for (&(id, trip), mut runs) in trips.iter().zip(matches) {
            if runs.is_empty() {
                self.unmatched += 1;
                metrics::counter!("trailwatch_unmatched_trips_total").increment(1);
                continue;
            }
            runs.iter_mut().for_each(Vec::shrink_to_fit);
            let hash = foldhash::quality::FixedState::default()
                .hash_one((trip.owner.as_str(), trip.first().time));
            let journey = Journey { runs, serial: self.matched, hash, chords: OnceLock::new() };
            journey.nodes().for_each(|node| self.traffic[node as usize] += 1);
            self.levels.iter_mut().for_each(|level| level.insert(id.index() as u32, &journey));
            self.slots.resize_with(self.slots.len().max(id.index() + 1), || None);
            self.slots[id.index()] = Some(journey);
            (self.matched, self.len) = (self.matched + 1, self.len + 1);
        }
    }

    fn remove(&mut self, id: TripId, _: &Trip) {
        if let Some(journey) = self.slots.get_mut(id.index()).and_then(Option::take) {
            journey.nodes().for_each(|node| self.traffic[node as usize] -= 1);
            self.levels.iter_mut().for_each(|level| level.remove(id.index() as u32));
            self.len -= 1;
        }
    }
}
