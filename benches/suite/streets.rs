//! A generated road network, and a plain Dijkstra for the baselines.

use std::{cmp::Reverse, collections::BinaryHeap};

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use trailwatch::config::RoadGraph;

/// Junctions come first among the nodes, row by row.
pub const SIDE: usize = 157;

/// 270,000 nodes over 43 km square, about as the NetClus paper's Beijing has: a jittered lattice with
/// straight avenues every eighth block, a tenth of the other streets missing, and five or six nodes
/// that shape each street.
pub fn city() -> RoadGraph {
    let (mut rng, mut graph) = (Pcg64Mcg::seed_from_u64(1), RoadGraph::default());
    let mut place = |line: usize| {
        line as f64 * 275.0
            + if line.is_multiple_of(8) { 0.0 } else { rng.random_range(-80.0..80.0) }
    };
    graph.nodes = (0..SIDE * SIDE).map(|i| [place(i % SIDE), place(i / SIDE)]).collect();
    let across = (0..SIDE * SIDE).filter(|i| (i + 1) % SIDE != 0).map(|i| ([i, i + 1], i / SIDE));
    for ([a, b], line) in across.chain((0..SIDE * (SIDE - 1)).map(|i| ([i, i + SIDE], i % SIDE))) {
        if line.is_multiple_of(8) || rng.random_ratio(9, 10) {
            let (parts, from, to, mut last) =
                (rng.random_range(6..=7), graph.nodes[a], graph.nodes[b], a);
            for part in 1..parts {
                let share = f64::from(part) / f64::from(parts);
                graph.nodes.push([0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * share));
                graph
                    .edges
                    .push(([std::mem::replace(&mut last, graph.nodes.len() - 1), last], false));
            }
            graph.edges.push(([last, b], false));
        }
    }
    graph
}

pub struct Dijkstra {
    arcs: Vec<Vec<(u32, u32)>>,
    /// Millimetres, and the node before.
    pub labels: Vec<(u64, u32)>,
    touched: Vec<u32>,
    heap: BinaryHeap<Reverse<(u64, u32)>>,
}

impl Dijkstra {
    /// For two-way edges, given as their nodes and metres.
    pub fn new(nodes: usize, edges: impl Iterator<Item = ([usize; 2], f64)>) -> Self {
        let mut arcs = vec![Vec::new(); nodes];
        for ([a, b], metres) in edges {
            for (from, to) in [(a, b), (b, a)] {
                arcs[from].push((to as u32, (metres * 1e3).round() as u32));
            }
        }
        Self {
            arcs,
            labels: vec![(u64::MAX, 0); nodes],
            touched: Vec::new(),
            heap: BinaryHeap::new(),
        }
    }

    pub fn planar(graph: &RoadGraph) -> Self {
        let length = |[a, b]: [[f64; 2]; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
        Self::new(
            graph.nodes.len(),
            graph.edges.iter().map(|(ends, _)| (*ends, length(ends.map(|end| graph.nodes[end])))),
        )
    }

    /// Settles nodes in order of distance, for as long as `go_on` says.
    pub fn run(&mut self, sources: &[(usize, u64)], mut go_on: impl FnMut(usize, u64) -> bool) {
        self.touched.drain(..).for_each(|node| self.labels[node as usize].0 = u64::MAX);
        self.heap.clear();
        sources.iter().for_each(|&(node, distance)| self.offer(node as u32, distance, node as u32));
        while let Some(Reverse((distance, node))) = self.heap.pop() {
            if distance > self.labels[node as usize].0 {
                continue;
            } else if !go_on(node as usize, distance) {
                return;
            }
            for arc in 0..self.arcs[node as usize].len() {
                let (next, length) = self.arcs[node as usize][arc];
                self.offer(next, distance + u64::from(length), node);
            }
        }
    }

    fn offer(&mut self, node: u32, distance: u64, parent: u32) {
        if distance < self.labels[node as usize].0 {
            self.labels[node as usize] = (distance, parent);
            self.touched.push(node);
            self.heap.push(Reverse((distance, node)));
        }
    }
}
