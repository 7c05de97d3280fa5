//! The few pairs of a trip's nodes that decide its detour to every site.
//!
//! The detour by way of nodes k ≤ l is d(k, s) + d(s, l) − d(k, l). If a shortest path from k − 1
//! to l runs through k, the triangle inequality says that (k − 1, l) is no worse than (k, l), and
//! likewise at the other end. What is left are the *chords*. A trip that takes a shortest path has
//! one, from its start to its end.

use crate::roads::{Direction, Mm, Network, Node, Search};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Chord {
    pub from: Node,
    pub to: Node,
    /// The shortest distance between them.
    pub length: Mm,
}

/// How many nodes the searches for one run of a trip may settle.
#[derive(Debug, Clone, Copy)]
pub(super) struct Effort {
    each_search: usize,
    /// After this many in all, only chords along the trip's own shortest stretches are sought.
    in_all: usize,
}

impl Effort {
    pub const EXACT: Self = Self { each_search: usize::MAX, in_all: usize::MAX };
    /// A missed chord can only overstate a detour, so utilities stay lower bounds.
    pub const BOUNDED: Self = Self { each_search: 2_500, in_all: 15_000 };
}

/// Appends the chords of a run of nodes, grouped by where they start.
pub(super) fn find(
    network: &Network,
    search: &mut Search,
    run: &[Node],
    effort: Effort,
    chords: &mut Vec<Chord>,
) {
    let mut along = vec![0];
    for pair in run.windows(2) {
        let arc =
            network.arcs(pair[0], Direction::Forward).iter().find(|(next, _)| *next == pair[1]);
        along.push(
            along[along.len() - 1] + Mm::from(arc.expect("a matched trip follows the roads").1),
        );
    }
    let (first, last) = (run[0], run[run.len() - 1]);
    let rest = |node| Some(network.at_least(network.point(node).distance(network.point(last))));
    search.start_towards(Direction::Forward, [(first, 0)], rest);
    while search.settle_towards(network, Mm::MAX, rest).is_some_and(|(node, _)| node != last) {}
    let whole = Chord { from: first, to: last, length: search.distance(last).unwrap_or_default() };
    chords.push(whole);
    if whole.length == along[run.len() - 1] {
        return;
    }

    let (mut start, mut spent) = (0, 0);
    while start + 1 < run.len() {
        let (ahead, along) = (&run[start..], &along[start..]);
        let is_thorough = spent < effort.in_all;
        let allowed = if is_thorough { effort.each_search } else { effort.each_search / 5 };
        let (distances, settled) = distances(network, search, ahead, allowed);
        // The trip's own nodes are a shortest path as far as here.
        let direct =
            (0..distances.len()).take_while(|i| distances[*i] == along[*i] - along[0]).count() - 1;
        let extends = |i: usize| {
            distances.get(i + 1).is_some_and(|next| *next == distances[i] + along[i + 1] - along[i])
        };
        let mut next = if distances.len() < ahead.len() { direct / 2 + 1 } else { direct + 1 };
        for end in (0..distances.len()).filter(|end| !extends(*end)) {
            let chord = Chord { from: ahead[0], to: ahead[end], length: distances[end] };
            chords.extend(Some(chord).filter(|chord| *chord != whole));
        }
        // A later start is covered by this one until some shortest path leaves the trip before it.
        for end in (direct + 1..distances.len()).filter(|end| is_thorough && !extends(end - 1)) {
            let back: Vec<Node> = search.path_back(ahead[end]).collect();
            next = next.min(back.iter().rev().zip(ahead).take_while(|(a, b)| a == b).count());
        }
        (start, spent) = (start + next, spent + settled);
    }
}

/// The distances from the first node to as many of those that follow, in turn, as the effort
/// allows; and the effort used.
fn distances(
    network: &Network,
    search: &mut Search,
    nodes: &[Node],
    allowed: usize,
) -> (Vec<Mm>, usize) {
    let (mut distances, mut settled) = (Vec::new(), 0);
    search.start(Direction::Forward, [(nodes[0], 0)]);
    while let Some(node) = nodes.get(distances.len()) {
        match search.distance(*node) {
            Some(distance) => distances.push(distance),
            None if settled < allowed && search.settle(network, Mm::MAX).is_some() => settled += 1,
            None => break,
        }
    }
    (distances, settled)
}
