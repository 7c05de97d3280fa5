//! Small random street maps, with every distance worked out by Floyd and Warshall.

use rand::{RngExt, seq::IndexedRandom};
use rand_pcg::Pcg64Mcg;
use trailwatch::{Position, config::RoadGraph};

use crate::trips::distance;

/// A place part of the way along an edge.
#[derive(Debug, Clone, Copy)]
pub struct Spot {
    pub edge: usize,
    pub share: f64,
}

pub struct Streets {
    pub graph: RoadGraph,
    /// Infinite where there is no way.
    pub distances: Vec<Vec<f64>>,
}

impl Streets {
    /// A jittered lattice with streets missing and one-way, so that it has islands and dead ends.
    pub fn random(side: usize, rng: &mut Pcg64Mcg) -> Self {
        let mut place = |line: usize| line as f64 * 200.0 + rng.random_range(-40.0..40.0);
        let nodes: Vec<Position> =
            (0..side * side).map(|i| [place(i % side), place(i / side)]).collect();
        let across = (0..side * side).filter(|i| (i + 1) % side != 0).map(|i| [i, i + 1]);
        let mut edges = Vec::new();
        for [a, b] in across.chain((0..side * (side - 1)).map(|i| [i, i + side])) {
            if rng.random_ratio(4, 5) {
                edges.push((if rng.random() { [a, b] } else { [b, a] }, rng.random_ratio(1, 3)));
            }
        }
        let mut distances = vec![vec![f64::INFINITY; nodes.len()]; nodes.len()];
        for (node, row) in distances.iter_mut().enumerate() {
            row[node] = 0.0;
        }
        let mut streets = Self { graph: RoadGraph::new(nodes, edges), distances };
        for [a, b] in streets.arcs() {
            streets.distances[a][b] = streets.length([a, b]);
        }
        for via in 0..side * side {
            let onward = streets.distances[via].clone();
            for row in &mut streets.distances {
                let there = row[via];
                for (known, onward) in row.iter_mut().zip(&onward) {
                    *known = known.min(there + onward);
                }
            }
        }
        streets
    }

    fn arcs(&self) -> Vec<[usize; 2]> {
        (0..self.graph.edges.len())
            .flat_map(|edge| self.lanes(Spot { edge, share: 0.0 }))
            .map(|(arc, _)| arc)
            .collect()
    }

    fn length(&self, [a, b]: [usize; 2]) -> f64 {
        distance(self.graph.nodes[a], self.graph.nodes[b])
    }

    /// Each arc through a spot, with the share of it that comes before.
    fn lanes(&self, spot: Spot) -> Vec<([usize; 2], f64)> {
        let ([a, b], one_way) = self.graph.edges[spot.edge];
        let mut lanes = vec![([a, b], spot.share)];
        if !one_way {
            lanes.push(([b, a], 1.0 - spot.share));
        }
        lanes
    }

    /// Up to `steps` streets at random, with no U-turn. It may loop.
    pub fn wander(&self, steps: usize, rng: &mut Pcg64Mcg) -> Vec<usize> {
        let arcs = self.arcs();
        let mut path = arcs.choose(rng).unwrap().to_vec();
        for _ in 1..steps {
            let onward = arcs
                .iter()
                .filter(|[a, b]| *a == path[path.len() - 1] && *b != path[path.len() - 2]);
            path.extend(Vec::from_iter(onward).choose(rng).map(|arc| arc[1]));
        }
        path
    }

    /// A node, or a place well inside an edge.
    pub fn spot(&self, rng: &mut Pcg64Mcg) -> Spot {
        let share = if rng.random() { 0.0 } else { rng.random_range(0.1..0.9) };
        Spot { edge: rng.random_range(0..self.graph.edges.len()), share }
    }

    pub fn position(&self, spot: Spot) -> Position {
        let [a, b] = self.graph.edges[spot.edge].0.map(|node| self.graph.nodes[node]);
        [0, 1].map(|axis| a[axis] + (b[axis] - a[axis]) * spot.share)
    }

    /// The distance from a node to a spot.
    pub fn to(&self, node: usize, spot: Spot) -> f64 {
        let by = |(arc, share): ([usize; 2], f64)| {
            self.distances[node][arc[0]] + self.length(arc) * share
        };
        self.lanes(spot).into_iter().map(by).fold(f64::INFINITY, f64::min)
    }

    /// The distance from a spot to a node.
    pub fn from(&self, spot: Spot, node: usize) -> f64 {
        if spot.share == 0.0 {
            return self.distances[self.graph.edges[spot.edge].0[0]][node];
        }
        let by = |(arc, share): ([usize; 2], f64)| {
            self.length(arc) * (1.0 - share) + self.distances[arc[1]][node]
        };
        self.lanes(spot).into_iter().map(by).fold(f64::INFINITY, f64::min)
    }
}
