//! A generated road network of 270,000 nodes over 43 km square, about as the NetClus paper's
//! Beijing has: a jittered lattice with straight avenues, and a tenth of the other streets missing.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use trailwatch::config::RoadGraph;

/// Junctions along each side of the lattice.
pub const SIDE: usize = 157;
/// Junctions come first among the nodes, row by row.
pub const JUNCTIONS: usize = SIDE * SIDE;
const BLOCK_METRES: f64 = 275.0;
const JITTER_METRES: f64 = 80.0;
const BLOCKS_BETWEEN_AVENUES: usize = 8;

pub fn city() -> RoadGraph {
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    let mut graph = RoadGraph::default();
    for junction in 0..JUNCTIONS {
        let x = coordinate(junction % SIDE, &mut rng);
        let y = coordinate(junction / SIDE, &mut rng);
        graph.nodes.push([x, y]);
    }
    for junction in (0..JUNCTIONS).filter(|junction| junction % SIDE < SIDE - 1) {
        maybe_add_street(&mut graph, [junction, junction + 1], junction / SIDE, &mut rng);
    }
    for junction in 0..JUNCTIONS - SIDE {
        maybe_add_street(&mut graph, [junction, junction + SIDE], junction % SIDE, &mut rng);
    }
    graph
}

fn is_avenue(line: usize) -> bool {
    line.is_multiple_of(BLOCKS_BETWEEN_AVENUES)
}

/// Of a junction in this row or column.
fn coordinate(line: usize, rng: &mut Pcg64Mcg) -> f64 {
    let jitter =
        if is_avenue(line) { 0.0 } else { rng.random_range(-JITTER_METRES..JITTER_METRES) };
    line as f64 * BLOCK_METRES + jitter
}

/// A street has five or six nodes between its junctions, as real maps have to give it a shape.
fn maybe_add_street(graph: &mut RoadGraph, ends: [usize; 2], line: usize, rng: &mut Pcg64Mcg) {
    if !is_avenue(line) && !rng.random_ratio(9, 10) {
        return;
    }
    let parts = rng.random_range(6..=7);
    let [from, to] = ends.map(|end| graph.nodes[end]);
    let mut previous = ends[0];
    for part in 1..parts {
        let share = f64::from(part) / f64::from(parts);
        let node = graph.nodes.len();
        graph.nodes.push([0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * share));
        graph.edges.push(([previous, node], false));
        previous = node;
    }
    graph.edges.push(([previous, ends[1]], false));
}
