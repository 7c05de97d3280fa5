//! Chooses between a search and the hub labels for each step of a trip.

use super::{Direction, HubSearch, Mm, Network, Node, Search};

/// Over a shorter step than this many metres, a search settles so few nodes that it is the quicker.
const HUBS_FROM_METRES: f64 = 100.0;
/// The same on a map too large for every node to have a label, where hubs cost more.
const CLIMBING_FROM_METRES: f64 = 1_000.0;

pub(super) struct Router<'a, 'h> {
    pub network: &'a Network,
    pub search: &'a mut Search,
    pub hubs: Option<&'a mut HubSearch<'h>>,
}

impl<'h> Router<'_, 'h> {
    /// The hubs, if they are the quicker way to cover a straight line of this length.
    pub fn hubs_for(&mut self, metres: f64) -> Option<&mut HubSearch<'h>> {
        self.hubs.as_deref_mut().filter(|hubs| suit(hubs, metres))
    }

    /// Appends the nodes of a shortest path, last first. There must be one of at most `limit`.
    pub fn path_back(&mut self, from: Node, to: Node, limit: Mm, nodes: &mut Vec<Node>) {
        let network = self.network;
        let metres_from = |node| network.point(node).distance(network.point(to));
        if from == to {
            nodes.push(to);
        } else if let Some(hubs) =
            self.hubs.as_deref_mut().filter(|hubs| suit(hubs, metres_from(from)))
        {
            hubs.start(Direction::Backward, [(to, 0)], limit);
            let first = nodes.len();
            if walk_downhill(network, hubs, [from, to], nodes).is_some() {
                nodes[first..].reverse();
            } else {
                nodes.truncate(first);
                search_path(network, self.search, [from, to], |node| hubs.distance(node), nodes);
            }
        } else {
            let remaining = |node| Some(network.min_path_length(metres_from(node)));
            search_path(network, self.search, [from, to], remaining, nodes);
        }
    }
}

fn suit(hubs: &HubSearch<'_>, metres: f64) -> bool {
    metres >= if hubs.hierarchy.has_every_label() { HUBS_FROM_METRES } else { CLIMBING_FROM_METRES }
}

/// Appends the nodes of a shortest path, given `hubs` that measure to its end. Each step takes a road
/// that lowers the distance by its own length. `None` at a road of no length, which could lead round
/// in a circle.
fn walk_downhill(
    network: &Network,
    hubs: &HubSearch<'_>,
    [from, to]: [Node; 2],
    nodes: &mut Vec<Node>,
) -> Option<()> {
    let mut remaining = hubs.distance(from)?;
    let (mut previous, mut node) = (from, from);
    nodes.push(from);
    while node != to {
        let onward = network.arcs(node, Direction::Forward).iter().filter(|arc| arc.to != previous);
        let mut onward = onward.peekable();
        let step = loop {
            let arc = onward.next()?;
            // Some road is right, so the last needs no test. Most nodes have no other.
            let is_last = onward.peek().is_none();
            if is_last || hubs.distance(arc.to) == Some(remaining - Mm::from(arc.length)) {
                break arc;
            }
        };
        if step.length == 0 {
            return None;
        }
        remaining -= Mm::from(step.length);
        (previous, node) = (node, step.to);
        nodes.push(node);
    }
    Some(())
}

fn search_path(
    network: &Network,
    search: &mut Search,
    [from, to]: [Node; 2],
    remaining: impl Fn(Node) -> Option<Mm> + Copy,
    nodes: &mut Vec<Node>,
) {
    search.start_towards(Direction::Forward, [(from, 0)], remaining);
    while search.settle_towards(network, Mm::MAX, remaining).is_some_and(|(node, _)| node != to) {}
    nodes.extend(search.path_back(to));
}
