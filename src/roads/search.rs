//! Dijkstra's algorithm and A*, a node at a time, so that each caller decides when to stop.

use std::cmp::Reverse;

use super::{
    Direction, Mm, Network, Node,
    search_memory::{NodeLabel, SearchMemory},
};

const NO_PARENT: Node = Node::MAX;

/// One search at a time. Starting another costs nothing, whatever the size of the network.
#[derive(Debug)]
pub(crate) struct Search {
    memory: SearchMemory,
    direction: Direction,
}

impl Network {
    /// Lends a [`Search`], which `work` must start before it reads any distance.
    pub fn with_search<T>(&self, work: impl FnOnce(&mut Search) -> T) -> T {
        let memory = self.search_memory.take_or(|| SearchMemory::new(self.nodes.len()));
        let mut search = Search { memory, direction: Direction::Forward };
        let result = work(&mut search);
        self.search_memory.give_back(search.memory);
        result
    }
}

impl Search {
    /// Starts again, from nodes that each have a distance already.
    pub fn start(&mut self, direction: Direction, sources: impl IntoIterator<Item = (Node, Mm)>) {
        self.start_towards(direction, sources, |_| Some(0));
    }

    /// Starts an A* search. See [`Search::settle_towards`] for `remaining`.
    pub fn start_towards(
        &mut self,
        direction: Direction,
        sources: impl IntoIterator<Item = (Node, Mm)>,
        remaining: impl Fn(Node) -> Option<Mm>,
    ) {
        self.memory.reset();
        self.direction = direction;
        for (node, distance) in sources {
            self.relax(node, distance, NO_PARENT, &remaining);
        }
    }

    /// Settles the nearest node that is left, if it is within `limit`.
    #[inline]
    pub fn settle(&mut self, network: &Network, limit: Mm) -> Option<(Node, Mm)> {
        self.settle_towards(network, limit, |_| Some(0))
    }

    /// Settles the node whose distance plus `remaining` is least, if that sum is within `limit`,
    /// and returns it with its distance.
    ///
    /// `remaining` is the estimate of A*. Along an arc it must never fall by more than the arc's
    /// length. A node for which it is `None` is passed over.
    #[inline]
    pub fn settle_towards(
        &mut self,
        network: &Network,
        limit: Mm,
        remaining: impl Fn(Node) -> Option<Mm>,
    ) -> Option<(Node, Mm)> {
        loop {
            let &Reverse((estimate, node)) = self.memory.queue.peek()?;
            if estimate > limit {
                return None;
            }
            self.memory.queue.pop();
            let label = &mut self.memory.labels[node as usize];
            debug_assert!(label.stamp >= self.memory.stamp, "a queued node has been reached");
            if label.stamp == self.memory.stamp {
                label.stamp += 1;
                let distance = label.distance;
                for arc in network.arcs(node, self.direction) {
                    self.relax(arc.to, distance + Mm::from(arc.length), node, &remaining);
                }
                return Some((node, distance));
            }
        }
    }

    /// A node's distance, if it has been settled.
    #[inline]
    pub fn distance(&self, node: Node) -> Option<Mm> {
        let label = &self.memory.labels[node as usize];
        (label.stamp > self.memory.stamp).then_some(label.distance)
    }

    /// The nodes from a settled one back to a source.
    pub fn path_back(&self, node: Node) -> impl Iterator<Item = Node> {
        debug_assert!(self.distance(node).is_some(), "only a settled node has a final path");
        std::iter::successors(Some(node), |node| {
            let parent = self.memory.labels[*node as usize].parent;
            (parent != NO_PARENT).then_some(parent)
        })
    }

    /// Queues `node` if it is not settled, and this is the shortest way to it so far.
    #[inline]
    fn relax(
        &mut self,
        node: Node,
        distance: Mm,
        parent: Node,
        remaining: impl Fn(Node) -> Option<Mm>,
    ) {
        let stamp = self.memory.stamp;
        let label = &mut self.memory.labels[node as usize];
        let is_shorter = label.stamp < stamp || (label.stamp == stamp && distance < label.distance);
        if is_shorter && let Some(remaining) = remaining(node) {
            *label = NodeLabel { distance, parent, stamp };
            self.memory.queue.push(Reverse((distance + remaining, node)));
        }
    }
}
