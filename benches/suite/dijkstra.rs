//! A plain Dijkstra, for the baselines and for generating trips.

use std::{cmp::Reverse, collections::BinaryHeap};

use trailwatch::config::RoadGraph;

const UNREACHED: u64 = u64::MAX;

/// A two-way road between two nodes.
#[derive(Clone, Copy)]
pub struct Edge {
    pub ends: [usize; 2],
    pub metres: f64,
}

#[derive(Clone, Copy)]
struct Neighbour {
    node: u32,
    millimetres: u32,
}

#[derive(Clone, Copy)]
struct Label {
    millimetres: u64,
    /// The node before, on the way from the source. The source's is itself.
    parent: u32,
}

pub struct Dijkstra {
    neighbours: Vec<Vec<Neighbour>>,
    labels: Vec<Label>,
    /// The nodes whose labels the next search must reset.
    touched: Vec<u32>,
    queue: BinaryHeap<Reverse<(u64, u32)>>,
}

impl Dijkstra {
    pub fn new(nodes: usize, edges: impl Iterator<Item = Edge>) -> Self {
        let mut neighbours = vec![Vec::new(); nodes];
        for Edge { ends: [a, b], metres } in edges {
            let millimetres = (metres * 1e3).round() as u32;
            neighbours[a].push(Neighbour { node: b as u32, millimetres });
            neighbours[b].push(Neighbour { node: a as u32, millimetres });
        }
        Self {
            neighbours,
            labels: vec![Label { millimetres: UNREACHED, parent: 0 }; nodes],
            touched: Vec::new(),
            queue: BinaryHeap::new(),
        }
    }

    /// For straight roads between positions in metres.
    pub fn planar(graph: &RoadGraph) -> Self {
        let edges = graph.edges.iter().map(|&(ends, _)| {
            let [a, b] = ends.map(|end| graph.nodes[end]);
            Edge { ends, metres: (a[0] - b[0]).hypot(a[1] - b[1]) }
        });
        Self::new(graph.nodes.len(), edges)
    }

    /// Shows `go_on` each node and its millimetres from `source`, nearest first, until it says no.
    pub fn search(&mut self, source: usize, mut go_on: impl FnMut(usize, u64) -> bool) {
        for node in self.touched.drain(..) {
            self.labels[node as usize].millimetres = UNREACHED;
        }
        self.queue.clear();
        self.relax(source as u32, Label { millimetres: 0, parent: source as u32 });
        while let Some(Reverse((distance, parent))) = self.queue.pop() {
            let node = parent as usize;
            if distance > self.labels[node].millimetres {
                continue;
            }
            if !go_on(node, distance) {
                return;
            }
            for index in 0..self.neighbours[node].len() {
                let next = self.neighbours[node][index];
                let millimetres = distance + u64::from(next.millimetres);
                self.relax(next.node, Label { millimetres, parent });
            }
        }
    }

    /// From the last search's source to a node that it reached.
    pub fn path_to(&self, mut node: usize) -> Vec<usize> {
        let mut path = vec![node];
        while self.labels[node].parent as usize != node {
            node = self.labels[node].parent as usize;
            path.push(node);
        }
        path.reverse();
        path
    }

    fn relax(&mut self, node: u32, label: Label) {
        if label.millimetres < self.labels[node as usize].millimetres {
            self.labels[node as usize] = label;
            self.touched.push(node);
            self.queue.push(Reverse((label.millimetres, node)));
        }
    }
}
