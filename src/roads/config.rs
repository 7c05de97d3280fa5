use std::{path::PathBuf, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{Network, Node, Profile, builder::Builder, lists, osm};
use crate::{
    model::{Crs, Invalid, Position, ensure},
    table::Files,
};

/// The `[network]` table: an OpenStreetMap file, or a list of nodes and a list of edges.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct NetworkConfig {
    /// OpenStreetMap data, as PBF or XML.
    pub osm: Option<PathBuf>,
    /// Whose roads to take from it.
    pub profile: Profile,
    /// A table of `id`, `lon` and `lat`.
    pub nodes: Option<PathBuf>,
    /// A table of `from` and `to`, and optionally `length` and `oneway`.
    pub edges: Option<PathBuf>,
    /// Whether an edge with no `oneway` value goes one way.
    pub directed: bool,
    /// A fix farther than this many metres from every road is off the map.
    pub match_radius: f64,
    /// A site or place farther than this from every road is left out.
    pub snap_radius: f64,
    /// A network made by the program, in place of any file.
    #[serde(skip)]
    pub graph: Option<Arc<RoadGraph>>,
}

/// A road network in memory.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct RoadGraph {
    /// Each node's position. Its id is its place here.
    pub nodes: Vec<Position>,
    /// The two nodes of each road, and whether it goes only from the first to the second.
    pub edges: Vec<([usize; 2], bool)>,
}

impl From<RoadGraph> for NetworkConfig {
    fn from(graph: RoadGraph) -> Self {
        Self { graph: Some(Arc::new(graph)), ..Self::default() }
    }
}

impl RoadGraph {
    /// A network of these nodes and roads.
    pub fn new(nodes: Vec<Position>, edges: Vec<([usize; 2], bool)>) -> Self {
        Self { nodes, edges }
    }

    fn builder(&self, crs: Crs) -> Result<Builder, String> {
        let mut builder = Builder::default();
        for (number, position) in self.nodes.iter().enumerate() {
            crs.check(*position)?;
            builder.node(number.to_string().into(), *position, true);
        }
        for &(ends, one_way) in &self.edges {
            if ends.iter().any(|end| *end >= self.nodes.len()) {
                return Err(format!("the edge {ends:?} has an unknown node"));
            }
            builder.edge(ends.map(|end| end as Node), None, [true, !one_way]);
        }
        Ok(builder)
    }
}

impl Default for NetworkConfig {
    fn default() -> Self {
        let (osm, profile, nodes, edges) = Default::default();
        Self {
            osm,
            profile,
            nodes,
            edges,
            directed: false,
            match_radius: 80.0,
            snap_radius: 1_000.0,
            graph: None,
        }
    }
}

impl NetworkConfig {
    pub(crate) fn check(&self, crs: Crs) -> Result<(), Invalid> {
        if self.osm.is_some() {
            ensure(
                self.nodes.is_none() && self.edges.is_none(),
                "osm",
                "cannot be used with `nodes` or `edges`",
            )?;
            ensure(
                crs == Crs::Wgs84,
                "osm",
                "has longitudes and latitudes, but input.crs is \"planar\"",
            )?;
        } else if self.graph.is_none() {
            ensure(self.nodes.is_some(), "nodes", "and `edges` are needed, or else `osm`")?;
            ensure(self.edges.is_some(), "edges", "is needed with `nodes`")?;
        }
        ensure(
            self.match_radius > 0.0 && self.match_radius <= 1e4,
            "match_radius",
            "must be above 0, and at most 10 km",
        )?;
        ensure(self.snap_radius > 0.0, "snap_radius", "must be above 0")
    }

    /// Reads the network. Without an `origin`, its centre becomes that.
    pub(crate) fn load(&self, files: &Files, origin: Option<Position>) -> Result<Network, Invalid> {
        let (key, builder) = match (&self.graph, &self.osm, &self.nodes, &self.edges) {
            (Some(graph), ..) => {
                ("graph", graph.builder(files.crs).map_err(|e| Invalid::unusable("graph", e))?)
            }
            (_, Some(path), ..) => (
                "osm",
                osm::read(path, self.profile, files).map_err(|e| Invalid::unusable("osm", e))?,
            ),
            (.., Some(nodes), Some(edges)) => {
                ("edges", lists::read(nodes, edges, self.directed, files)?)
            }
            _ => return Err(Invalid::new("nodes", "and `edges` are needed, or else `osm`")),
        };
        builder.build(self, files.crs, origin).map_err(|problem| Invalid::unusable(key, problem))
    }
}
