//! From the nodes and edges that a file lists to a [`Network`].

use std::collections::BTreeMap;

use super::{Network, NetworkConfig, Node, Road, network::NetworkNode, road::Traversal};
use crate::model::{Crs, Id, Position, Space};

/// The longest edge in metres. Its millimetres must fit in 32 bits.
pub(super) const LONGEST_EDGE: f64 = 4e6;

#[derive(Debug)]
struct ListedNode {
    id: Id,
    position: Position,
    is_junction: bool,
}

#[derive(Debug)]
struct ListedEdge {
    ends: [Node; 2],
    metres: Option<f64>,
    traversal: Traversal,
}

#[derive(Debug, Default)]
pub(super) struct NetworkBuilder {
    nodes: Vec<ListedNode>,
    edges: Vec<ListedEdge>,
}

impl NetworkBuilder {
    /// See [`NetworkNode::is_junction`].
    pub fn add_node(&mut self, id: Id, position: Position, is_junction: bool) -> Node {
        self.nodes.push(ListedNode { id, position, is_junction });
        self.nodes.len() as Node - 1
    }

    /// An edge with no `metres` is as long as its straight line.
    pub fn add_edge(&mut self, ends: [Node; 2], metres: Option<f64>, traversal: Traversal) {
        self.edges.push(ListedEdge { ends, metres, traversal });
    }

    pub fn build(
        self,
        config: &NetworkConfig,
        crs: Crs,
        origin: Option<Position>,
    ) -> Result<Network, String> {
        let centre = || Space::bulk(self.nodes.iter().map(|node| node.position));
        let origin = origin.or_else(centre).unwrap_or_default();
        let space = Space::new(crs, origin);
        let project = |ListedNode { id, position, is_junction }| NetworkNode {
            id,
            position,
            point: space.project(position),
            is_junction,
        };
        let nodes: Vec<_> = self.nodes.into_iter().map(project).collect();
        let roads = merge_edges(&nodes, self.edges)?;
        if roads.is_empty() {
            return Err(format!(
                "the map is empty: it has {} nodes and no usable road",
                nodes.len()
            ));
        }
        log_summary(nodes.len(), &roads);
        Ok(Network::new(nodes, roads, origin, space, config))
    }
}

/// Edges are straight, so all those between two nodes become one road, which has the least length
/// in each direction. An edge from a node to itself is dropped.
fn merge_edges(nodes: &[NetworkNode], edges: Vec<ListedEdge>) -> Result<Vec<Road>, String> {
    let mut roads = BTreeMap::<[Node; 2], [Option<u32>; 2]>::new();
    for ListedEdge { ends: [a, b], metres, traversal } in edges {
        if a == b {
            continue;
        }
        let from = &nodes[a as usize];
        let to = &nodes[b as usize];
        let metres = metres.unwrap_or_else(|| from.point.distance(to.point));
        if metres > LONGEST_EDGE {
            return Err(format!(
                "the edge from {:?} to {:?} is over 4,000 km long",
                from.id, to.id
            ));
        }
        let length = (metres * 1e3).round() as u32;
        let lengths = roads.entry([a.min(b), a.max(b)]).or_default();
        // A road's first end is its lower node.
        let mut allow = |from: Node, to: Node| {
            let known = &mut lengths[usize::from(from > to)];
            *known = Some(known.map_or(length, |known| known.min(length)));
        };
        if traversal != Traversal::BackwardOnly {
            allow(a, b);
        }
        if traversal != Traversal::ForwardOnly {
            allow(b, a);
        }
    }
    Ok(roads.into_iter().map(|(ends, lengths)| Road { ends, lengths }).collect())
}

fn log_summary(node_count: usize, roads: &[Road]) {
    tracing::info!("the map has {node_count} nodes and {} roads", roads.len());
    let sizes = piece_sizes(node_count, roads);
    if sizes.len() > 1 {
        let largest = sizes.iter().max().unwrap_or(&0);
        tracing::warn!(
            "the map is in {} pieces: {} nodes are cut off from the largest",
            sizes.len(),
            node_count - largest
        );
    }
}

/// How many nodes each connected piece of the map has, ignoring one-way rules. It uses union-find.
fn piece_sizes(node_count: usize, roads: &[Road]) -> Vec<usize> {
    fn root(parents: &mut [Node], mut node: Node) -> Node {
        while parents[node as usize] != node {
            parents[node as usize] = parents[parents[node as usize] as usize];
            node = parents[node as usize];
        }
        node
    }
    let mut parents: Vec<Node> = (0..node_count as Node).collect();
    for road in roads {
        let first = root(&mut parents, road.ends[0]);
        let second = root(&mut parents, road.ends[1]);
        parents[first as usize] = second;
    }
    let mut sizes = vec![0; node_count];
    for node in 0..node_count as Node {
        sizes[root(&mut parents, node) as usize] += 1;
    }
    sizes.retain(|size| *size > 0);
    sizes
}
