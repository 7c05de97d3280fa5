//! The network as a [contraction hierarchy](super::contraction), with hub labels.
//!
//! A node's *label* lists a few more important nodes, its *hubs*, with their distances. For any two
//! nodes, some hub of both lies on a shortest path between them. So a distance costs one pass over
//! two short lists, however far apart the nodes are (Abraham and others).
//!
//! Distances over 4,294 km, whose millimetres do not fit in 32 bits, are not relied on.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{Direction, Mm, Node, contraction::contract, packed_lists::PackedLists, road::RoadArc};

/// Labels are made from the top down until they have this many hubs in all, which is 96 MB. A node
/// without one climbs to the nodes that have one.
const MAX_HUBS: usize = 12_000_000;
const HUBS_PER_CACHE_LINE: usize = 64 / size_of::<Hub>();
const UNREACHED: u32 = u32::MAX;

/// A node's place in the hierarchy. The most important node has rank 0.
pub(super) type Rank = u32;

/// A more important node, and the distance to or from it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Hub {
    pub rank: Rank,
    pub distance: u32,
}

/// Each pair of lists is indexed by [`Direction`], and then by rank.
#[derive(Debug)]
pub(super) struct Hierarchy {
    ranks: Vec<Rank>,
    upward: [PackedLists<Hub>; 2],
    /// A label has its own node first, and then the rest from near to far.
    labels: [PackedLists<Hub>; 2],
}

impl Hierarchy {
    /// `arcs` has each node's arcs, by [`Direction`].
    pub fn new(arcs: &[PackedLists<RoadArc>; 2]) -> Self {
        Self::with_room_for(arcs, MAX_HUBS)
    }

    pub fn with_room_for(arcs: &[PackedLists<RoadArc>; 2], max_hubs: usize) -> Self {
        let contracted = contract(arcs);
        let mut ranks = vec![0; contracted.len()];
        for (rank, contracted) in (0..).zip(contracted.iter().rev()) {
            ranks[contracted.node as usize] = rank;
        }
        let mut upward = [PackedLists::new(), PackedLists::new()];
        for contracted in contracted.into_iter().rev() {
            let hub = |arc: RoadArc| Hub { rank: ranks[arc.to as usize], distance: arc.length };
            for (lists, arcs) in upward.iter_mut().zip(contracted.arcs) {
                lists.push(arcs.into_iter().map(hub));
            }
        }
        let mut hierarchy =
            Self { ranks, upward, labels: [PackedLists::new(), PackedLists::new()] };
        hierarchy.make_labels(max_hubs);
        hierarchy
    }

    pub fn node_count(&self) -> usize {
        self.ranks.len()
    }

    #[inline]
    pub fn rank(&self, node: Node) -> Rank {
        self.ranks[node as usize]
    }

    /// The steps up that a search in this direction can take.
    #[inline]
    pub fn upward(&self, rank: Rank, direction: Direction) -> &[Hub] {
        self.upward[direction as usize].get(rank)
    }

    pub fn has_every_label(&self) -> bool {
        self.labels[0].list_count() == self.node_count()
    }

    /// Calls `each` with lists that together hold all the hubs of a node, each list with a distance
    /// to add to its own. Each goes from near to far. A hub may come again with a longer distance.
    #[inline]
    pub fn for_each_label(
        &self,
        node: Node,
        direction: Direction,
        mut each: impl FnMut(&[Hub], Mm),
    ) {
        let labels = &self.labels[direction as usize];
        let rank = self.rank(node);
        if (rank as usize) < labels.list_count() {
            each(labels.get(rank), 0);
        } else {
            self.climb_to_labels(rank, direction, &mut each);
        }
    }

    /// Reads the start of a node's label, so that it is in the cache when it is needed. The misses
    /// of many such reads overlap, where those of searches would be waited for one by one.
    #[inline]
    pub fn prefetch(&self, node: Node, direction: Direction) {
        let labels = &self.labels[direction as usize];
        let rank = self.rank(node);
        if (rank as usize) < labels.list_count() {
            let label = labels.get(rank);
            let read = |line: usize| label[(line * HUBS_PER_CACHE_LINE).min(label.len() - 1)].rank;
            std::hint::black_box(read(0) ^ read(1) ^ read(2));
        }
    }

    fn climb_to_labels(&self, from: Rank, direction: Direction, each: &mut dyn FnMut(&[Hub], Mm)) {
        let labels = &self.labels[direction as usize];
        // The least important comes out first, and of its entries the shortest.
        let mut queue = BinaryHeap::from([(from, Reverse(0))]);
        let mut previous = None;
        while let Some((rank, Reverse(distance))) = queue.pop() {
            if previous.replace(rank) == Some(rank) {
                continue;
            }
            if (rank as usize) < labels.list_count() {
                each(labels.get(rank), distance);
                continue;
            }
            each(&[Hub { rank, distance: 0 }], distance);
            for above in self.upward(rank, direction) {
                queue.push((above.rank, Reverse(distance + Mm::from(above.distance))));
            }
        }
    }

    fn make_labels(&mut self, max_hubs: usize) {
        let mut distances = vec![UNREACHED; self.node_count()];
        let mut mentions = vec![0; self.node_count()];
        for rank in 0..self.node_count() as Rank {
            if self.labels.iter().map(PackedLists::item_count).sum::<usize>() >= max_hubs {
                break;
            }
            for direction in [Direction::Forward, Direction::Backward] {
                let label = self.label_for(rank, direction, &mut distances, &mut mentions);
                self.labels[direction as usize].push(label);
            }
        }
    }

    /// Merges the labels of the nodes above, less each hub that is as near by way of a higher one.
    /// The slices are working memory by rank, and are all [`UNREACHED`] and 0 before and after.
    fn label_for(
        &self,
        rank: Rank,
        direction: Direction,
        distances: &mut [u32],
        mentions: &mut [usize],
    ) -> Vec<Hub> {
        let upward = self.upward(rank, direction);
        let mut merged = Vec::new();
        for above in upward {
            for hub in self.labels[direction as usize].get(above.rank) {
                let index = hub.rank as usize;
                if mentions[index] == 0 {
                    merged.push(hub.rank);
                }
                mentions[index] += 1;
                distances[index] =
                    above.distance.saturating_add(hub.distance).min(distances[index]);
            }
        }
        let mut label = Vec::with_capacity(merged.len() + 1);
        label.push(Hub { rank, distance: 0 });
        for &hub in &merged {
            let distance = distances[hub as usize];
            let is_as_near_through = |higher: &Hub| {
                distances[higher.rank as usize].saturating_add(higher.distance) <= distance
            };
            let higher_hubs = &self.labels[direction.opposite() as usize].get(hub)[1..];
            // Every way starts with a step up, so a hub that all those steps have is needed here too.
            let is_needed = mentions[hub as usize] == upward.len()
                || !higher_hubs
                    .iter()
                    .take_while(|higher| higher.distance <= distance)
                    .any(is_as_near_through);
            if is_needed && distance != UNREACHED {
                label.push(Hub { rank: hub, distance });
            }
        }
        label[1..].sort_unstable_by_key(|hub| hub.distance);
        for hub in merged {
            distances[hub as usize] = UNREACHED;
            mentions[hub as usize] = 0;
        }
        label
    }
}
