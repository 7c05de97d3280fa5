//! Distances from the nearest of a few nodes to any other, read from hub labels.

use super::{Direction, Mm, Network, Node, hierarchy::Hierarchy, search_memory::HubMemory};

/// A distance is stored above this many bits, which hold the index of its source. One comparison
/// then finds the nearest source, and of equally near ones the first.
const SOURCE_BITS: u32 = 8;
/// Leaves room to add any distance.
const UNREACHED: Mm = Mm::MAX / 2;

/// Beyond any distance, and below [`UNREACHED`] even when it is shifted.
const FARTHEST: Mm = UNREACHED >> (SOURCE_BITS + 1);

/// Gives the same distances as a [`Search`](super::Search), at a cost that hardly grows with them.
#[derive(Debug)]
pub(crate) struct HubSearch<'a> {
    pub(super) hierarchy: &'a Hierarchy,
    memory: HubMemory,
    direction: Direction,
    limit: Mm,
}

impl Network {
    /// Lends a [`HubSearch`]. The first call builds the hierarchy.
    pub fn with_hub_search<T>(&self, work: impl FnOnce(&mut HubSearch<'_>) -> T) -> T {
        let memory = self.hub_memory.take_or(|| HubMemory {
            distances: vec![UNREACHED; self.nodes.len()],
            reached: Vec::new(),
        });
        let mut search = HubSearch {
            hierarchy: self.hierarchy(),
            memory,
            direction: Direction::Forward,
            limit: 0,
        };
        let result = work(&mut search);
        self.hub_memory.give_back(search.memory);
        result
    }
}

impl HubSearch<'_> {
    /// Starts again, from up to 256 nodes that each have a distance already. Nodes farther than `limit`
    /// are not reached, and the lower it is, the less of each label is read.
    pub fn start(
        &mut self,
        direction: Direction,
        sources: impl IntoIterator<Item = (Node, Mm)>,
        limit: Mm,
    ) {
        let HubMemory { distances, reached } = &mut self.memory;
        for rank in reached.drain(..) {
            distances[rank as usize] = UNREACHED;
        }
        self.direction = direction;
        self.limit = limit.min(FARTHEST);
        for (source, (node, distance)) in (0..).zip(sources) {
            debug_assert!(source < 1 << SOURCE_BITS, "a source's index fits below its distance");
            self.hierarchy.for_each_label(node, direction, |label, climbed| {
                let start = (distance + climbed) << SOURCE_BITS | source;
                let reach = limit - distance - climbed;
                for hub in label.iter().take_while(|hub| Mm::from(hub.distance) <= reach) {
                    reached.push(hub.rank);
                    let known = &mut distances[hub.rank as usize];
                    *known = (start + (Mm::from(hub.distance) << SOURCE_BITS)).min(*known);
                }
            });
        }
    }

    /// A node's distance, if it is within the limit.
    #[inline]
    pub fn distance(&self, node: Node) -> Option<Mm> {
        self.nearest_source(node).map(|(_, distance)| distance)
    }

    /// The index of the source that gives a node its distance, and that distance.
    #[inline]
    pub fn nearest_source(&self, node: Node) -> Option<(usize, Mm)> {
        let distances = &self.memory.distances[..];
        let beyond_limit = (self.limit + 1) << SOURCE_BITS;
        let mut least = beyond_limit;
        self.hierarchy.for_each_label(node, self.direction.opposite(), |label, climbed| {
            for hub in label {
                let onward = (climbed + Mm::from(hub.distance)) << SOURCE_BITS;
                if onward >= least {
                    break;
                }
                least = least.min(distances[hub.rank as usize] + onward);
            }
        });
        (least < beyond_limit)
            .then_some((least as usize % (1 << SOURCE_BITS), least >> SOURCE_BITS))
    }
}
