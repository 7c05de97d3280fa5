//! The Viterbi algorithm, over the lanes near each fix of a trip.
//!
//! A fix's states are the lanes near it, likelier the closer they are. The likelihood of going from
//! one to the next is in [`transition`](super::transition).
//!
//! A cost is the negative natural logarithm of a likelihood.

use super::{Mm, Node, road::Lane, router::Router};

/// How many roads are considered for each fix. It bounds the work of a step where roads are dense.
pub(super) const ROADS_PER_FIX: usize = 8;
pub(super) const LANES_PER_FIX: usize = 2 * ROADS_PER_FIX;
/// Errors are Gaussian up to this many standard deviations. Beyond it their cost grows only
/// linearly, since real errors have long tails.
const GAUSSIAN_DEVIATIONS: f64 = 3.0;

/// A lane near a fix.
#[derive(Debug, Clone, Copy)]
pub(super) struct NearbyLane {
    pub lane: Lane,
    /// Its distance from the fix.
    pub metres: f64,
}

/// The likeliest way for a trip to be on one lane at one fix.
#[derive(Debug)]
pub(super) struct LaneState {
    pub lane: Lane,
    pub cost: f64,
    /// The index of the state that it comes from, among those of the fix before.
    pub previous: usize,
    /// How far it has come, if by a shortest path from the end of that state's lane.
    pub way_through_nodes: Option<Mm>,
}

/// The states of the first fix of a run.
pub(super) fn first_states(lanes: &[NearbyLane], noise: f64) -> Vec<LaneState> {
    let state = |near: &NearbyLane| LaneState {
        lane: near.lane,
        cost: emission_cost(near.metres, noise),
        previous: 0,
        way_through_nodes: None,
    };
    lanes.iter().map(state).collect()
}

/// The cost of a fix being this far from its lane.
pub(super) fn emission_cost(metres: f64, noise: f64) -> f64 {
    let deviations = metres / noise;
    if deviations < GAUSSIAN_DEVIATIONS {
        0.5 * deviations * deviations
    } else {
        // The parabola's tangent at that point.
        GAUSSIAN_DEVIATIONS * deviations - 0.5 * GAUSSIAN_DEVIATIONS * GAUSSIAN_DEVIATIONS
    }
}

/// The nodes of the likeliest path through the states of two or more fixes. Each end goes to the
/// nearer node of its road.
pub(super) fn likeliest_path(
    router: &mut Router<'_, '_>,
    layers: &[Vec<LaneState>],
) -> Option<Vec<Node>> {
    let (last, earlier) = layers.split_last()?;
    if earlier.is_empty() {
        return None;
    }
    let mut state = last.iter().min_by(|a, b| a.cost.total_cmp(&b.cost))?;
    let mut nodes = vec![state.lane.nearer_node()];
    for layer in earlier.iter().rev() {
        let previous = &layer[state.previous];
        if let Some(length) = state.way_through_nodes {
            router.path_back(previous.lane.end(), state.lane.start(), length, &mut nodes);
        }
        state = previous;
    }
    // On a path within one lane, noise can put the first fix nearer the lane's end than the last
    // fix is. That node is left out, or the path would run against the lane.
    let first = state.lane.nearer_node();
    if nodes.len() > 1 || first == state.lane.start() {
        nodes.push(first);
    }
    nodes.dedup();
    nodes.reverse();
    Some(nodes)
}
