//! Dijkstra's algorithm and A*, a node at a time, so that each caller decides when to stop.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{Direction, Mm, Network, Node};

const NO_PARENT: Node = Node::MAX;

#[derive(Debug, Clone, Copy, Default)]
struct Label {
    distance: Mm,
    parent: Node,
    /// Even if the node was seen in the search of that number, and one more once it is settled.
    mark: u32,
}

/// One search at a time. Starting another costs nothing, whatever the size of the network.
#[derive(Debug)]
pub(crate) struct Search {
    labels: Vec<Label>,
    mark: u32,
    heap: BinaryHeap<Reverse<(Mm, Node)>>,
    direction: Direction,
}

impl Search {
    pub(super) fn new(nodes: usize) -> Self {
        Self {
            labels: vec![Label::default(); nodes],
            mark: 0,
            heap: BinaryHeap::new(),
            direction: Direction::Forward,
        }
    }

    /// Starts again, from nodes that each have a distance already.
    pub fn start(&mut self, direction: Direction, sources: impl IntoIterator<Item = (Node, Mm)>) {
        self.start_towards(direction, sources, |_| Some(0));
    }

    /// See [`Search::settle_towards`].
    pub fn start_towards(
        &mut self,
        direction: Direction,
        sources: impl IntoIterator<Item = (Node, Mm)>,
        rest: impl Fn(Node) -> Option<Mm>,
    ) {
        if self.mark > u32::MAX - 4 {
            *self = Self::new(self.labels.len());
        }
        (self.mark, self.direction) = (self.mark + 2, direction);
        self.heap.clear();
        sources
            .into_iter()
            .for_each(|(node, distance)| self.offer(node, distance, NO_PARENT, &rest));
    }

    /// Settles the nearest node that is left, if it is within `limit`.
    #[inline]
    pub fn settle(&mut self, network: &Network, limit: Mm) -> Option<(Node, Mm)> {
        self.settle_towards(network, limit, |_| Some(0))
    }

    /// Settles the node whose distance plus `rest` is least, if that sum is within `limit`, and
    /// returns it with its distance. `rest` must never fall by more than the length of an arc; a
    /// node for which it is `None` is passed over.
    #[inline]
    pub fn settle_towards(
        &mut self,
        network: &Network,
        limit: Mm,
        rest: impl Fn(Node) -> Option<Mm>,
    ) -> Option<(Node, Mm)> {
        loop {
            self.heap.peek().filter(|Reverse((key, _))| *key <= limit)?;
            let Reverse((_, node)) = self.heap.pop()?;
            let label = &mut self.labels[node as usize];
            if label.mark == self.mark {
                label.mark += 1;
                let distance = label.distance;
                for &(next, length) in network.arcs(node, self.direction) {
                    self.offer(next, distance + Mm::from(length), node, &rest);
                }
                return Some((node, distance));
            }
        }
    }

    /// A settled node's distance.
    #[inline]
    pub fn distance(&self, node: Node) -> Option<Mm> {
        let label = &self.labels[node as usize];
        (label.mark > self.mark).then_some(label.distance)
    }

    /// The nodes from a settled one back to a source.
    pub fn path_back(&self, node: Node) -> impl Iterator<Item = Node> {
        std::iter::successors(Some(node), |node| {
            Some(self.labels[*node as usize].parent).filter(|p| *p != NO_PARENT)
        })
    }

    #[inline]
    fn offer(&mut self, node: Node, distance: Mm, parent: Node, rest: impl Fn(Node) -> Option<Mm>) {
        let label = &mut self.labels[node as usize];
        if (label.mark < self.mark || (label.mark == self.mark && distance < label.distance))
            && let Some(rest) = rest(node)
        {
            *label = Label { distance, parent, mark: self.mark };
            self.heap.push(Reverse((distance + rest, node)));
        }
    }
}

impl Network {
    /// Every node's distance from the sources, or [`u32::MAX`] if there is no way.
    ///
    /// Most nodes only shape a road. Those are walked through at once and never meet the heap, which
    /// makes this several times faster than a [`Search`] of the whole network.
    pub fn distances(
        &self,
        direction: Direction,
        sources: impl Iterator<Item = (Node, Mm)>,
    ) -> Vec<u32> {
        let (mut distances, mut heap) = (vec![u32::MAX; self.nodes.len()], BinaryHeap::new());
        for (node, distance) in sources {
            distances[node as usize] = distances[node as usize].min(distance as u32);
            heap.push(Reverse((distance as u32, node)));
        }
        while let Some(Reverse((distance, node))) = heap.pop() {
            if distance > distances[node as usize] {
                continue;
            }
            for &(first, length) in self.arcs(node, direction) {
                let (mut before, mut here, mut distance) =
                    (node, first, distance.saturating_add(length));
                while distance < distances[here as usize] {
                    distances[here as usize] = distance;
                    let (next, length) = match *self.arcs(here, direction) {
                        [only] => only,
                        [back, onward] | [onward, back] if back.0 == before => onward,
                        _ => {
                            heap.push(Reverse((distance, here)));
                            break;
                        }
                    };
                    (before, here, distance) = (here, next, distance.saturating_add(length));
                }
            }
        }
        distances
    }
}
