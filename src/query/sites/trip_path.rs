//! One trip as a path on the roads.

use std::hash::BuildHasher;

use super::detour_pairs::{self, DetourPair, PairsWanted};
use crate::{
    fleet::Trip,
    roads::{HubSearch, Network, Node},
};

/// Identifies a trip. Unlike its slot, it is the same after a restart.
pub(super) fn hash_of(trip: &Trip) -> u64 {
    foldhash::quality::FixedState::default().hash_one((trip.owner.as_str(), trip.first().time))
}

/// A trip that is on the map, at least in part.
#[derive(Debug)]
pub(super) struct TripPath {
    /// The nodes of each stretch that it spent on the map.
    runs: Vec<Vec<Node>>,
    /// See [`hash_of`].
    pub hash: u64,
    /// See [`PairsWanted::Main`].
    pub main_pairs: Box<[DetourPair]>,
}

impl TripPath {
    /// `None` if the trip is wholly off the map.
    pub fn new(network: &Network, hubs: &mut HubSearch<'_>, trip: &Trip) -> Option<Self> {
        let mut runs = network.match_trip(trip, Some(hubs));
        if runs.is_empty() {
            return None;
        }
        runs.shrink_to_fit();
        for run in &mut runs {
            run.shrink_to_fit();
        }
        let mut path = Self { runs, ..Self::unknown(trip) };
        path.main_pairs = path.find_pairs(network, hubs, PairsWanted::Main).into();
        Some(path)
    }

    /// Stands in for a trip that is known to be on the map, until it is matched.
    pub fn unknown(trip: &Trip) -> Self {
        Self { runs: Vec::new(), hash: hash_of(trip), main_pairs: Box::default() }
    }

    pub fn nodes(&self) -> impl Iterator<Item = Node> {
        self.runs.iter().flatten().copied()
    }

    pub fn find_pairs(
        &self,
        network: &Network,
        hubs: &mut HubSearch<'_>,
        wanted: PairsWanted,
    ) -> Vec<DetourPair> {
        let mut pairs = Vec::new();
        for run in &self.runs {
            detour_pairs::find(network, hubs, run, wanted, &mut pairs);
        }
        pairs
    }
}
