//! Reads the network from whichever source the config names.

use super::{
    Network, NetworkConfig, Node, RoadGraph, builder::NetworkBuilder, osm, road::Traversal, tables,
};
use crate::{
    model::{Crs, Invalid, Position},
    table::ReferenceFiles,
};

impl NetworkConfig {
    /// Reads the network. Without an `origin`, the middle of the map is the origin.
    pub(crate) fn load(
        &self,
        files: &ReferenceFiles,
        origin: Option<Position>,
    ) -> Result<Network, Invalid> {
        let build = |builder: NetworkBuilder| builder.build(self, files.crs, origin);
        if let Some(graph) = &self.graph {
            read_graph(graph, files.crs)
                .and_then(build)
                .map_err(|problem| Invalid::unusable("graph", problem))
        } else if let Some(path) = &self.osm {
            osm::read(path, self.profile, files)
                .and_then(build)
                .map_err(|problem| Invalid::unusable("osm", problem))
        } else if let (Some(nodes), Some(edges)) = (&self.nodes, &self.edges) {
            build(tables::read(nodes, edges, self.directed, files)?)
                .map_err(|problem| Invalid::unusable("edges", problem))
        } else {
            Err(Invalid::new("nodes", "and `edges` are needed, or else `osm`"))
        }
    }
}

fn read_graph(graph: &RoadGraph, crs: Crs) -> Result<NetworkBuilder, String> {
    let mut builder = NetworkBuilder::default();
    for (number, position) in graph.nodes.iter().enumerate() {
        crs.check(*position)?;
        builder.add_node(number.to_string().into(), *position, true);
    }
    for &(ends, is_one_way) in &graph.edges {
        if ends.iter().any(|end| *end >= graph.nodes.len()) {
            return Err(format!("the edge {ends:?} has an unknown node"));
        }
        builder.add_edge(ends.map(|end| end as Node), None, Traversal::one_way_if(is_one_way));
    }
    Ok(builder)
}
