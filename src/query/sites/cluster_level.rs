//! One level of NetClus: the clusters of one radius, each with its neighbours and the trips that
//! pass through it. All distances here are round trips.

use super::{
    clustering::{ClusterDistance, Clustering, RoundTripSearch},
    trip_path::TripPath,
};
use crate::roads::{Mm, Network};

/// The radius of level 0, in millimetres. Every radius is this times a power of 1 + γ, so that
/// queries with similar detours share a level.
const BASE_RADIUS: f64 = 10_000.0;

/// The radius R of the level that serves a detour τ: 4R ≤ τ < 4R(1 + γ).
pub(super) fn radius_for(detour: Mm, gamma: f64) -> Mm {
    let level = (detour as f64 / 4.0 / BASE_RADIUS).log(1.0 + gamma).floor();
    (BASE_RADIUS * (1.0 + gamma).powf(level)) as Mm
}

/// A trip through a cluster.
#[derive(Debug, Clone, Copy)]
pub(super) struct PassingTrip {
    pub slot: u32,
    /// The least distance from the trip's nodes in the cluster to the centre.
    pub distance: u32,
}

#[derive(Debug)]
pub(super) struct Cluster {
    /// Itself and the clusters whose centres are within 4R(1 + γ), nearest first.
    pub neighbours: Vec<ClusterDistance>,
    pub trips: Vec<PassingTrip>,
}

/// Where a trip is in one cluster's list of trips.
#[derive(Debug, Clone, Copy)]
struct ListPosition {
    cluster: u32,
    index: u32,
}

/// The clusters' lists and `positions` mirror each other: a trip has a position if and only if that
/// entry of that list is the trip. So removing a trip never scans a list.
#[derive(Debug)]
pub(super) struct ClusterLevel {
    pub radius: Mm,
    pub gamma: f64,
    /// Each node's cluster.
    pub homes: Vec<ClusterDistance>,
    pub clusters: Vec<Cluster>,
    /// For each slot, its trip's positions in ascending order of cluster.
    positions: Vec<Box<[ListPosition]>>,
}

impl ClusterLevel {
    pub fn new(network: &Network, radius: Mm, gamma: f64) -> Self {
        network.with_search(|outward| {
            network.with_search(|backward| {
                Self::build(&mut RoundTripSearch { network, outward, backward }, radius, gamma)
            })
        })
    }

    fn build(search: &mut RoundTripSearch<'_>, radius: Mm, gamma: f64) -> Self {
        let Clustering { homes, centres } = Clustering::new(search, 2 * radius);
        let neighbour_limit = (4.0 * radius as f64 * (1.0 + gamma)) as Mm;
        let mut clusters = Vec::with_capacity(centres.len());
        let mut found = Vec::new();
        for &centre in &centres {
            search.find(centre, neighbour_limit, &mut found);
            let mut neighbours = Vec::new();
            for &(node, distance) in &found {
                let cluster = homes[node as usize].cluster;
                if centres[cluster as usize] == node {
                    neighbours.push(ClusterDistance { cluster, distance });
                }
            }
            clusters.push(Cluster { neighbours, trips: Vec::new() });
        }
        Self { radius, gamma, homes, clusters, positions: Vec::new() }
    }

    pub fn cluster(&self, index: u32) -> &Cluster {
        &self.clusters[index as usize]
    }

    pub fn insert(&mut self, slot: u32, trip: &TripPath) {
        let mut passed: Vec<_> = trip.nodes().map(|node| self.homes[node as usize]).collect();
        // Sorting puts each cluster's least distance first, and that is the one that is kept.
        passed.sort_unstable();
        passed.dedup_by_key(|home| home.cluster);
        let mut positions = Vec::with_capacity(passed.len());
        for ClusterDistance { cluster, distance } in passed {
            let trips = &mut self.clusters[cluster as usize].trips;
            positions.push(ListPosition { cluster, index: trips.len() as u32 });
            trips.push(PassingTrip { slot, distance });
        }
        let slot = slot as usize;
        if self.positions.len() <= slot {
            self.positions.resize_with(slot + 1, Box::default);
        }
        debug_assert!(self.positions[slot].is_empty(), "a slot is emptied before it is used again");
        self.positions[slot] = positions.into();
    }

    pub fn remove(&mut self, slot: u32) {
        for ListPosition { cluster, index } in std::mem::take(&mut self.positions[slot as usize]) {
            let trips = &mut self.clusters[cluster as usize].trips;
            let removed = trips.swap_remove(index as usize);
            debug_assert_eq!(removed.slot, slot, "a position points at its own trip");
            if let Some(moved) = trips.get(index as usize) {
                let positions = &mut self.positions[moved.slot as usize];
                let place = positions.partition_point(|position| position.cluster < cluster);
                debug_assert_eq!(positions[place].cluster, cluster, "a listed trip has a position");
                positions[place].index = index;
            }
        }
    }
}
