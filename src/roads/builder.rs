//! From the nodes and edges that a file lists to a [`Network`].

use std::collections::BTreeMap;

use super::{
    Network, NetworkConfig, Node,
    network::{Junction, Road},
};
use crate::model::{Crs, Id, Position, Space};

/// The longest edge, in metres, whose millimetres fit in 32 bits.
pub(super) const LONGEST_EDGE: f64 = 4e6;

/// Whether an edge may be travelled from its first node to its second, and back.
pub(super) type Ways = [bool; 2];

#[derive(Debug, Default)]
pub(super) struct Builder {
    nodes: Vec<(Id, Position, bool)>,
    edges: Vec<([Node; 2], Option<f64>, Ways)>,
}

impl Builder {
    /// A node that is no junction only shapes a road, and is not a site by default.
    pub fn node(&mut self, id: Id, position: Position, is_junction: bool) -> Node {
        self.nodes.push((id, position, is_junction));
        self.nodes.len() as Node - 1
    }

    /// Without a length, it is the straight line.
    pub fn edge(&mut self, ends: [Node; 2], metres: Option<f64>, ways: Ways) {
        self.edges.push((ends, metres, ways));
    }

    pub fn build(
        self,
        config: &NetworkConfig,
        crs: Crs,
        origin: Option<Position>,
    ) -> Result<Network, String> {
        let centre = || Space::bulk(self.nodes.iter().map(|node| node.1));
        let origin = origin.or_else(centre).unwrap_or_default();
        let space = Space::new(crs, origin);
        let junction = |(id, position, is_junction)| Junction {
            id,
            position,
            point: space.project(position),
            is_junction,
        };
        let nodes: Vec<_> = self.nodes.into_iter().map(junction).collect();
        // Edges are straight, so all those between two nodes are one road.
        let mut roads = BTreeMap::<[Node; 2], [Option<u32>; 2]>::new();
        for ([a, b], metres, ways) in
            self.edges.into_iter().filter(|([a, b], _, ways)| a != b && ways.contains(&true))
        {
            let metres =
                metres.unwrap_or_else(|| nodes[a as usize].point.distance(nodes[b as usize].point));
            if metres > LONGEST_EDGE {
                let [a, b] = [a, b].map(|node| &nodes[node as usize].id);
                return Err(format!("the edge from {a:?} to {b:?} is over 4,000 km long"));
            }
            let (lengths, length) =
                (roads.entry([a.min(b), a.max(b)]).or_default(), (metres * 1e3).round() as u32);
            for way in (0..2).filter(|way| ways[*way]) {
                let slot = &mut lengths[way ^ usize::from(a > b)];
                *slot = Some(slot.map_or(length, |known| known.min(length)));
            }
        }
        if roads.is_empty() {
            return Err(format!(
                "the map is empty: it has {} nodes and no usable road",
                nodes.len()
            ));
        }
        let roads: Vec<_> =
            roads.into_iter().map(|(ends, lengths)| Road { ends, lengths }).collect();
        report_pieces(nodes.len(), &roads);
        Ok(Network::new(nodes, roads, origin, space, config))
    }
}

fn report_pieces(nodes: usize, roads: &[Road]) {
    fn root(parents: &mut [Node], mut node: Node) -> Node {
        while parents[node as usize] != node {
            parents[node as usize] = parents[parents[node as usize] as usize];
            node = parents[node as usize];
        }
        node
    }
    let mut parents: Vec<Node> = (0..nodes as Node).collect();
    for road in roads {
        let [a, b] = road.ends.map(|end| root(&mut parents, end));
        parents[a as usize] = b;
    }
    let mut sizes = vec![0; nodes];
    (0..nodes as Node).for_each(|node| sizes[root(&mut parents, node) as usize] += 1);
    let (pieces, largest) =
        (sizes.iter().filter(|size| **size > 0).count(), sizes.iter().max().unwrap_or(&0));
    tracing::info!("the map has {nodes} nodes and {} roads", roads.len());
    if pieces > 1 {
        tracing::warn!(
            "the map is in {pieces} pieces: {} nodes are cut off from the largest",
            nodes - largest
        );
    }
}
