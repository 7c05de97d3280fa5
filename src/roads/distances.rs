//! Dijkstra's algorithm over the whole network at once.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{Direction, Mm, Network, Node};

/// The distance of a node to which there is no way.
const UNREACHED: u32 = u32::MAX;

impl Network {
    /// Every node's distance from the sources in millimetres, or `u32::MAX`.
    ///
    /// Most nodes only shape a road, and have one way onward. Those are walked through at once and
    /// never queued, which saves most of the work that a [`Search`](super::Search) would do.
    pub fn distances(
        &self,
        direction: Direction,
        sources: impl Iterator<Item = (Node, Mm)>,
    ) -> Vec<u32> {
        let mut distances = vec![UNREACHED; self.nodes.len()];
        let mut queue = BinaryHeap::new();
        for (node, distance) in sources {
            distances[node as usize] = distances[node as usize].min(distance as u32);
            queue.push(Reverse((distance as u32, node)));
        }
        while let Some(Reverse((distance, node))) = queue.pop() {
            if distance > distances[node as usize] {
                continue;
            }
            for arc in self.arcs(node, direction) {
                let mut previous = node;
                let mut here = arc.to;
                let mut distance = distance.saturating_add(arc.length);
                while distance < distances[here as usize] {
                    distances[here as usize] = distance;
                    let onward = match *self.arcs(here, direction) {
                        [only] => only,
                        [back, onward] | [onward, back] if back.to == previous => onward,
                        _ => {
                            queue.push(Reverse((distance, here)));
                            break;
                        }
                    };
                    previous = here;
                    here = onward.to;
                    distance = distance.saturating_add(onward.length);
                }
            }
        }
        distances
    }
}
