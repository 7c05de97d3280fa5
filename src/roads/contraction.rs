//! Builds a contraction hierarchy, after Geisberger and others.
//!
//! Nodes are taken out of the network one by one, the least important first. Where the only
//! shortest path between two neighbours ran through the node, a *shortcut* joins them. Every
//! distance can then be found by going only up to more important nodes, and then only down.
//!
//! The `fast_paths` crate does this too, but keeps its arcs private, and labels and tables need them.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{Direction, Node, packed_lists::PackedLists, road::RoadArc};

/// A search for another way round a node gives up after settling this many. That can only add a
/// shortcut that was not needed.
const MAX_SETTLED: usize = 100;
/// Priorities are whole numbers, in which one level of the hierarchy counts this much.
const PRIORITY_UNIT: u64 = 1_000;
const UNREACHED: u32 = u32::MAX;

/// A node, with the arcs that it had when it was taken out. They all lead to more important nodes.
pub(super) struct ContractedNode {
    pub node: Node,
    /// Indexed by [`Direction`].
    pub arcs: [Vec<RoadArc>; 2],
}

/// Every node, the least important first.
pub(super) fn contract(arcs: &[PackedLists<RoadArc>; 2]) -> Vec<ContractedNode> {
    let node_count = arcs[0].list_count();
    let mut graph = RemainingGraph::new(arcs);
    let mut search = WitnessSearch::new(node_count);
    let mut shortcuts = Vec::new();
    let mut queue = BinaryHeap::with_capacity(node_count);
    for node in 0..node_count as Node {
        graph.find_shortcuts(node, &mut search, &mut shortcuts);
        queue.push(Reverse((graph.priority(node, &shortcuts), node)));
    }
    let mut contracted = Vec::with_capacity(node_count);
    // A priority is worked out again only when its node comes to the front.
    while let Some(Reverse((_, node))) = queue.pop() {
        graph.find_shortcuts(node, &mut search, &mut shortcuts);
        let priority = graph.priority(node, &shortcuts);
        if queue.peek().is_some_and(|Reverse((next, _))| *next < priority) {
            queue.push(Reverse((priority, node)));
        } else {
            contracted.push(graph.remove(node, &shortcuts));
        }
    }
    contracted
}

/// A road or a shortcut, as seen from one of its ends.
#[derive(Debug, Clone, Copy)]
struct Link {
    other: Node,
    length: u32,
    /// How many roads it stands for.
    roads: u32,
}

struct Shortcut {
    from: Node,
    link: Link,
}

/// The nodes that have not been taken out. Each link is listed at both of its ends.
struct RemainingGraph {
    outgoing: Vec<Vec<Link>>,
    incoming: Vec<Vec<Link>>,
    /// For each node, the length of the longest chain of removed nodes that leads up to it.
    levels: Vec<u32>,
}

impl RemainingGraph {
    fn new(arcs: &[PackedLists<RoadArc>; 2]) -> Self {
        let node_count = arcs[0].list_count();
        let links = |direction| {
            let link = |arc: &RoadArc| Link { other: arc.to, length: arc.length, roads: 1 };
            let of_node = |node| arcs[direction as usize].get(node).iter().map(link).collect();
            (0..node_count as Node).map(of_node).collect()
        };
        Self {
            outgoing: links(Direction::Forward),
            incoming: links(Direction::Backward),
            levels: vec![0; node_count],
        }
    }

    /// Sets `shortcuts` to those that taking the node out would need.
    fn find_shortcuts(
        &self,
        node: Node,
        search: &mut WitnessSearch,
        shortcuts: &mut Vec<Shortcut>,
    ) {
        shortcuts.clear();
        for inward in &self.incoming[node as usize] {
            let first = shortcuts.len();
            for outward in &self.outgoing[node as usize] {
                let length = inward.length.saturating_add(outward.length);
                if outward.other != inward.other && length != UNREACHED {
                    let roads = inward.roads.saturating_add(outward.roads);
                    let link = Link { other: outward.other, length, roads };
                    shortcuts.push(Shortcut { from: inward.other, link });
                }
            }
            search.drop_needless(self, node, shortcuts, first);
        }
    }

    /// A node goes early if it leaves few and short shortcuts, and few have gone around it.
    fn priority(&self, node: Node, shortcuts: &[Shortcut]) -> u64 {
        let links = || self.incoming[node as usize].iter().chain(&self.outgoing[node as usize]);
        let removed = links().count() as u64;
        let removed_roads: u64 = links().map(|link| u64::from(link.roads)).sum();
        let added = shortcuts.len() as u64;
        let added_roads: u64 = shortcuts.iter().map(|added| u64::from(added.link.roads)).sum();
        PRIORITY_UNIT * u64::from(self.levels[node as usize])
            + PRIORITY_UNIT * added / removed.max(1)
            + 3 * PRIORITY_UNIT * added_roads / removed_roads.max(1)
    }

    fn remove(&mut self, node: Node, shortcuts: &[Shortcut]) -> ContractedNode {
        let outgoing = std::mem::take(&mut self.outgoing[node as usize]);
        let incoming = std::mem::take(&mut self.incoming[node as usize]);
        let level_above = self.levels[node as usize] + 1;
        for (links, other_ends) in
            [(&outgoing, &mut self.incoming), (&incoming, &mut self.outgoing)]
        {
            for link in links {
                let other = link.other as usize;
                other_ends[other].retain(|back| back.other != node);
                self.levels[other] = self.levels[other].max(level_above);
            }
        }
        for &Shortcut { from, link } in shortcuts {
            keep_shorter(&mut self.outgoing[from as usize], link);
            keep_shorter(&mut self.incoming[link.other as usize], Link { other: from, ..link });
        }
        let arc = |link: Link| RoadArc { to: link.other, length: link.length };
        let arcs = [outgoing, incoming].map(|links| links.into_iter().map(arc).collect());
        ContractedNode { node, arcs }
    }
}

fn keep_shorter(links: &mut Vec<Link>, new: Link) {
    match links.iter_mut().find(|link| link.other == new.other) {
        Some(known) if new.length < known.length => *known = new,
        Some(_) => {}
        None => links.push(new),
    }
}

/// Dijkstra's algorithm, looking for ways round a node that are as short as the ways through it.
struct WitnessSearch {
    /// All [`UNREACHED`] between searches.
    distances: Vec<u32>,
    reached: Vec<Node>,
    /// A distance in the high half and a node in the low half, which compare in one step.
    queue: BinaryHeap<Reverse<u64>>,
}

impl WitnessSearch {
    fn new(node_count: usize) -> Self {
        Self {
            distances: vec![UNREACHED; node_count],
            reached: Vec::new(),
            queue: BinaryHeap::new(),
        }
    }

    /// Drops those of `shortcuts[first..]`, which all start at one node, that have a way round.
    fn drop_needless(
        &mut self,
        graph: &RemainingGraph,
        avoided: Node,
        shortcuts: &mut Vec<Shortcut>,
        first: usize,
    ) {
        let Some(start) = shortcuts.get(first).map(|shortcut| shortcut.from) else { return };
        // The last one without a way round is then the longest, and says how far to look.
        shortcuts[first..]
            .sort_unstable_by_key(|shortcut| (shortcut.link.length, shortcut.link.other));
        self.reach(start, 0);
        let mut settled = 0;
        while settled < MAX_SETTLED
            && let Some(longest) = shortcuts[first..].last().map(|shortcut| shortcut.link)
        {
            if self.has_way_round(longest) {
                shortcuts.pop();
                continue;
            }
            let Some(Reverse(entry)) = self.queue.pop() else { break };
            let (distance, node) = ((entry >> u32::BITS) as u32, entry as Node);
            if distance > longest.length {
                break;
            }
            if distance > self.distances[node as usize] {
                continue;
            }
            settled += 1;
            for link in &graph.outgoing[node as usize] {
                let onward = distance.saturating_add(link.length);
                if onward <= longest.length && link.other != avoided {
                    self.reach(link.other, onward);
                }
            }
        }
        shortcuts.extract_if(first.., |shortcut| self.has_way_round(shortcut.link)).for_each(drop);
        self.queue.clear();
        for node in self.reached.drain(..) {
            self.distances[node as usize] = UNREACHED;
        }
    }

    fn has_way_round(&self, shortcut: Link) -> bool {
        self.distances[shortcut.other as usize] <= shortcut.length
    }

    #[inline]
    fn reach(&mut self, node: Node, distance: u32) {
        if distance < self.distances[node as usize] {
            self.distances[node as usize] = distance;
            self.reached.push(node);
            self.queue.push(Reverse(u64::from(distance) << u32::BITS | u64::from(node)));
        }
    }
}
