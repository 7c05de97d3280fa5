//! Greedy-GDSP, which splits the network's nodes into clusters. All distances here are round trips.

use std::{cmp::Reverse, collections::BinaryHeap};

use crate::roads::{Direction, Mm, Network, Node, Search};

/// While centres are chosen, a node's surroundings are kept if they have at most this many nodes.
/// Larger ones are searched for again, so that memory stays linear in the size of the network.
const MAX_STORED_NODES: usize = 24;
const UNCLUSTERED: u32 = u32::MAX;

/// A cluster, and the distance from some place to its centre.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ClusterDistance {
    pub cluster: u32,
    pub distance: u32,
}

/// Finds the nodes within a round trip of a node.
pub(super) struct RoundTripSearch<'a> {
    pub network: &'a Network,
    pub outward: &'a mut Search,
    pub backward: &'a mut Search,
}

impl RoundTripSearch<'_> {
    /// Sets `found` to the nodes within `limit` and their distances, nearest first. The distances
    /// out guide the search back, so that it visits no other nodes.
    pub fn find(&mut self, node: Node, limit: Mm, found: &mut Vec<(Node, u32)>) {
        self.outward.start(Direction::Forward, [(node, 0)]);
        while self.outward.settle(self.network, limit).is_some() {}
        let distance_out = |other| self.outward.distance(other);
        found.clear();
        self.backward.start(Direction::Backward, [(node, 0)]);
        while let Some((other, back)) =
            self.backward.settle_towards(self.network, limit, distance_out)
        {
            if let Some(there) = distance_out(other) {
                found.push((other, (there + back) as u32));
            }
        }
    }
}

/// Every node is in exactly one cluster.
pub(super) struct Clustering {
    /// Each node's cluster.
    pub homes: Vec<ClusterDistance>,
    /// Each cluster's centre.
    pub centres: Vec<Node>,
}

impl Clustering {
    /// The node with the most unclustered nodes within `limit` becomes their centre, until none is
    /// left. Those counts only fall, so one is worked out again only when it is the largest.
    pub fn new(search: &mut RoundTripSearch<'_>, limit: Mm) -> Self {
        let node_count = search.network.nodes.len();
        let mut found = Vec::new();
        let mut stored = Vec::with_capacity(node_count);
        let mut counts = Vec::with_capacity(node_count);
        for node in 0..node_count as Node {
            search.find(node, limit, &mut found);
            stored.push((found.len() <= MAX_STORED_NODES).then(|| Box::<[_]>::from(&found[..])));
            counts.push((found.len(), Reverse(node)));
        }

        let mut homes = vec![ClusterDistance { cluster: UNCLUSTERED, distance: 0 }; node_count];
        let mut centres = Vec::new();
        let mut queue = BinaryHeap::from(counts);
        while let Some((count, Reverse(node))) = queue.pop() {
            if homes[node as usize].cluster != UNCLUSTERED {
                continue;
            }
            match &stored[node as usize] {
                Some(nodes) => nodes[..].clone_into(&mut found),
                None => search.find(node, limit, &mut found),
            }
            found.retain(|(other, _)| homes[*other as usize].cluster == UNCLUSTERED);
            debug_assert!(found.len() <= count, "a count of unclustered nodes never rises");
            if found.len() < count {
                queue.push((found.len(), Reverse(node)));
                continue;
            }
            for &(other, distance) in &found {
                homes[other as usize] = ClusterDistance { cluster: centres.len() as u32, distance };
            }
            centres.push(node);
        }
        Self { homes, centres }
    }
}
