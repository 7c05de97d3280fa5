//! One level of NetClus: the nodes clustered by Greedy-GDSP at one radius, each cluster with its
//! neighbours and the trips that pass through it. All distances here are round trips.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::journeys::Journey;
use crate::roads::{Direction, Mm, Network, Node, Search};

/// The radius of level 0, in millimetres.
const BASE_RADIUS: f64 = 10_000.0;
/// While clusters are chosen, sets of up to this many nodes are kept and not searched for again.
const LARGEST_STORED: usize = 24;
const UNCLUSTERED: u32 = u32::MAX;

/// The radius R of the level that serves a detour τ: 4R ≤ τ < 4R(1 + γ).
pub(super) fn radius_for(detour: Mm, gamma: f64) -> Mm {
    let level = (detour as f64 / 4.0 / BASE_RADIUS).log(1.0 + gamma).floor();
    (BASE_RADIUS * (1.0 + gamma).powf(level)) as Mm
}

#[derive(Debug, Default)]
pub(super) struct Cluster {
    /// Itself and the clusters whose centres are within 4R(1 + γ), nearest first.
    pub neighbours: Vec<(u32, u32)>,
    /// The slots of the trips through it, each with its least distance to the centre.
    pub trips: Vec<(u32, u32)>,
}

#[derive(Debug)]
pub(super) struct Level {
    pub radius: Mm,
    pub gamma: f64,
    /// Each node's cluster, and its distance to the centre.
    pub homes: Vec<(u32, u32)>,
    pub clusters: Vec<Cluster>,
    /// For each trip's slot: its clusters in ascending order, and its place in each one's list.
    entries: Vec<Box<[(u32, u32)]>>,
}

impl Level {
    pub fn new(network: &Network, radius: Mm, gamma: f64) -> Self {
        network.with_search(|out| {
            network.with_search(|back| {
                let mut around = |node, limit, found: &mut _| {
                    round_trips(network, [out, back], node, limit, found)
                };
                let (homes, centres) =
                    dominate(network.nodes.len(), |node, found| around(node, 2 * radius, found));
                let mut found = Vec::new();
                let cluster = |&centre: &Node| {
                    around(centre, (4.0 * radius as f64 * (1.0 + gamma)) as Mm, &mut found);
                    let is_centre = |(node, _): &&(Node, u32)| {
                        centres[homes[*node as usize].0 as usize] == *node
                    };
                    let neighbours = found
                        .iter()
                        .filter(is_centre)
                        .map(|(node, far)| (homes[*node as usize].0, *far));
                    Cluster { neighbours: neighbours.collect(), trips: Vec::new() }
                };
                let clusters = centres.iter().map(cluster).collect();
                Self { radius, gamma, homes, clusters, entries: Vec::new() }
            })
        })
    }

    pub fn insert(&mut self, slot: u32, journey: &Journey) {
        let mut passed: Vec<_> = journey.nodes().map(|node| self.homes[node as usize]).collect();
        passed.sort_unstable();
        passed.dedup_by_key(|(cluster, _)| *cluster);
        let enter = |&(cluster, distance): &(u32, u32)| {
            let trips = &mut self.clusters[cluster as usize].trips;
            trips.push((slot, distance));
            (cluster, trips.len() as u32 - 1)
        };
        let entries = passed.iter().map(enter).collect();
        self.entries.resize_with(self.entries.len().max(slot as usize + 1), Box::default);
        self.entries[slot as usize] = entries;
    }

    pub fn remove(&mut self, slot: u32) {
        for (cluster, place) in std::mem::take(&mut self.entries[slot as usize]) {
            let trips = &mut self.clusters[cluster as usize].trips;
            trips.swap_remove(place as usize);
            if let Some(&(moved, _)) = trips.get(place as usize) {
                let entries = &mut self.entries[moved as usize];
                entries[entries.partition_point(|entry| entry.0 < cluster)].1 = place;
            }
        }
    }
}

/// The nodes within a round trip of `limit`, nearest first. The way out prunes the way back.
fn round_trips(
    network: &Network,
    [out, back]: [&mut Search; 2],
    node: Node,
    limit: Mm,
    found: &mut Vec<(Node, u32)>,
) {
    out.start(Direction::Forward, [(node, 0)]);
    while out.settle(network, limit).is_some() {}
    found.clear();
    back.start(Direction::Backward, [(node, 0)]);
    while let Some((other, distance)) =
        back.settle_towards(network, limit, |other| out.distance(other))
    {
        found.extend(out.distance(other).map(|there| (other, (there + distance) as u32)));
    }
}

/// Greedy-GDSP: the node that dominates the most unclustered nodes becomes a centre, until none is
/// left. Counts only fall, so one is worked out again only when it leads. Only small sets are stored.
fn dominate(
    nodes: usize,
    mut dominated: impl FnMut(Node, &mut Vec<(Node, u32)>),
) -> (Vec<(u32, u32)>, Vec<Node>) {
    let (mut homes, mut centres, mut found) =
        (vec![(UNCLUSTERED, 0); nodes], Vec::new(), Vec::new());
    let mut small = Vec::with_capacity(nodes);
    let count = |node| {
        dominated(node, &mut found);
        small.push((found.len() <= LARGEST_STORED).then(|| Box::<[_]>::from(&found[..])));
        (found.len(), Reverse(node))
    };
    let mut queue: BinaryHeap<_> = (0..nodes as Node).map(count).collect();
    while let Some((count, Reverse(node))) = queue.pop() {
        if homes[node as usize].0 != UNCLUSTERED {
            continue;
        }
        match &small[node as usize] {
            Some(set) => set[..].clone_into(&mut found),
            None => dominated(node, &mut found),
        }
        found.retain(|(other, _)| homes[*other as usize].0 == UNCLUSTERED);
        if found.len() < count {
            queue.push((found.len(), Reverse(node)));
            continue;
        }
        found.iter().for_each(|&(other, distance)| {
            homes[other as usize] = (centres.len() as u32, distance)
        });
        centres.push(node);
    }
    (homes, centres)
}
