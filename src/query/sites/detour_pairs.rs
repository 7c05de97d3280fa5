//! The few pairs of a trip's nodes that decide its detour to every site.
//!
//! The detour of leaving a trip at node k and rejoining it at node l ≥ k is
//! d(k, s) + d(s, l) − d(k, l). If a shortest path from k − 1 to l runs through k, the triangle
//! inequality says that (k − 1, l) is no worse than (k, l), and likewise at the other end. So only
//! the pairs that cannot be widened in this way matter. A trip that takes a shortest path has just
//! one, from its start to its end.

use crate::roads::{Direction, Mm, Network, Node, Search};

/// A node at which to leave a trip, and the same or a later one at which to rejoin it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct DetourPair {
    pub leave: Node,
    pub rejoin: Node,
    /// The shortest distance from one to the other.
    pub length: Mm,
}

/// How many nodes the searches for one run of a trip may settle.
#[derive(Debug, Clone, Copy)]
pub(super) struct SearchLimits {
    each_search: usize,
    /// After this many in all, searches are shorter, and they start only where the trip itself
    /// stops being a shortest path.
    in_all: usize,
}

impl SearchLimits {
    pub const NONE: Self = Self { each_search: usize::MAX, in_all: usize::MAX };
    /// Keeps a long, winding trip from searching most of the map from each of its nodes. A missed
    /// pair can only overstate a detour, so utilities stay lower bounds.
    pub const BOUNDED: Self = Self { each_search: 2_500, in_all: 15_000 };
}

/// Once `in_all` is used up, searches are this many times shorter, so the rest of the run is cheap.
const LATE_SEARCH_DIVISOR: usize = 5;

/// Appends the pairs of a run of nodes, grouped by where they leave it.
pub(super) fn find(
    network: &Network,
    search: &mut Search,
    run: &[Node],
    limits: SearchLimits,
    pairs: &mut Vec<DetourPair>,
) {
    let travelled = distances_along(network, run);
    let whole = end_to_end(network, search, run);
    pairs.push(whole);
    if whole.length == travelled[run.len() - 1] {
        return;
    }

    let mut start = 0;
    let mut settled_in_all = 0;
    while start + 1 < run.len() {
        let ahead = &run[start..];
        let travelled = &travelled[start..];
        let is_thorough = settled_in_all < limits.in_all;
        let allowed =
            if is_thorough { limits.each_search } else { limits.each_search / LATE_SEARCH_DIVISOR };
        let (shortest, settled) = shortest_distances(network, search, ahead, allowed);
        settled_in_all += settled;

        // Whether a shortest path to the next node runs through node `i`.
        let can_widen = |i: usize| {
            let step = |next: &Mm| *next == shortest[i] + travelled[i + 1] - travelled[i];
            shortest.get(i + 1).is_some_and(step)
        };
        for end in (0..shortest.len()).filter(|end| !can_widen(*end)) {
            let pair = DetourPair { leave: ahead[0], rejoin: ahead[end], length: shortest[end] };
            if pair != whole {
                pairs.push(pair);
            }
        }

        // The trip itself is a shortest path as far as this node.
        let is_direct = |i: &usize| shortest[*i] == travelled[*i] - travelled[0];
        let last_direct = (0..shortest.len()).take_while(is_direct).count() - 1;
        // If the search was cut short, the next one overlaps it by half, to miss fewer pairs.
        let was_cut_short = shortest.len() < ahead.len();
        let mut advance = if was_cut_short { last_direct / 2 + 1 } else { last_direct + 1 };
        if is_thorough {
            // A later start adds no pair while all the shortest paths from here run through it.
            for end in (last_direct + 1..shortest.len()).filter(|end| !can_widen(end - 1)) {
                advance = advance.min(nodes_in_common(search, ahead, end));
            }
        }
        start += advance;
    }
}

/// How far the trip has gone at each node of the run.
fn distances_along(network: &Network, run: &[Node]) -> Vec<Mm> {
    let mut total = 0;
    let mut travelled = vec![0];
    for step in run.windows(2) {
        let arcs = network.arcs(step[0], Direction::Forward);
        let arc = arcs.iter().find(|arc| arc.to == step[1]);
        total += Mm::from(arc.expect("a matched trip follows the roads").length);
        travelled.push(total);
    }
    travelled
}

/// The pair of the run's first and last nodes.
fn end_to_end(network: &Network, search: &mut Search, run: &[Node]) -> DetourPair {
    let first = run[0];
    let last = run[run.len() - 1];
    let remaining =
        |node| Some(network.min_path_length(network.point(node).distance(network.point(last))));
    search.start_towards(Direction::Forward, [(first, 0)], remaining);
    while let Some((node, _)) = search.settle_towards(network, Mm::MAX, remaining) {
        if node == last {
            break;
        }
    }
    DetourPair { leave: first, rejoin: last, length: search.distance(last).unwrap_or_default() }
}

/// The distance from the first node to each node in turn, until `allowed` nodes have been settled;
/// and how many were settled.
fn shortest_distances(
    network: &Network,
    search: &mut Search,
    nodes: &[Node],
    allowed: usize,
) -> (Vec<Mm>, usize) {
    let mut distances = Vec::new();
    let mut settled = 0;
    search.start(Direction::Forward, [(nodes[0], 0)]);
    while let Some(node) = nodes.get(distances.len()) {
        if let Some(distance) = search.distance(*node) {
            distances.push(distance);
        } else if settled < allowed && search.settle(network, Mm::MAX).is_some() {
            settled += 1;
        } else {
            break;
        }
    }
    (distances, settled)
}

/// How many of `nodes` the search's path to `nodes[end]` follows before it leaves them.
fn nodes_in_common(search: &Search, nodes: &[Node], end: usize) -> usize {
    let backwards: Vec<Node> = search.path_back(nodes[end]).collect();
    backwards.iter().rev().zip(nodes).take_while(|(a, b)| a == b).count()
}
