//! One trip as a path on the roads.

use std::{hash::BuildHasher, sync::OnceLock};

use super::detour_pairs::{self, DetourPair, SearchLimits};
use crate::{
    fleet::Trip,
    roads::{Network, Node},
};

/// A trip that is on the map, at least in part.
#[derive(Debug)]
pub(super) struct TripPath {
    /// The nodes of each stretch that it spent on the map.
    runs: Vec<Vec<Node>>,
    /// Trips are numbered as they come, so that a cache can tell which are new to it.
    pub serial: u64,
    /// Identifies the trip in sketches. Unlike the serial, it is the same after a restart.
    pub hash: u64,
    pairs: OnceLock<Box<[DetourPair]>>,
}

impl TripPath {
    pub fn new(trip: &Trip, mut runs: Vec<Vec<Node>>, serial: u64) -> Self {
        for run in &mut runs {
            run.shrink_to_fit();
        }
        let hash = foldhash::quality::FixedState::default()
            .hash_one((trip.owner.as_str(), trip.first().time));
        Self { runs, serial, hash, pairs: OnceLock::new() }
    }

    pub fn nodes(&self) -> impl Iterator<Item = Node> {
        self.runs.iter().flatten().copied()
    }

    pub fn find_pairs(&self, network: &Network, limits: SearchLimits) -> Vec<DetourPair> {
        let mut pairs = Vec::new();
        network.with_search(|search| {
            for run in &self.runs {
                detour_pairs::find(network, search, run, limits, &mut pairs);
            }
        });
        pairs
    }

    /// The pairs that bounded searches find. They are searched for once, and then kept.
    pub fn pairs(&self, network: &Network) -> &[DetourPair] {
        self.pairs.get_or_init(|| self.find_pairs(network, SearchLimits::BOUNDED).into())
    }
}
