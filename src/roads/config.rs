//! The config keys of the road network.

use std::{path::PathBuf, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{Profile, RoadGraph};
use crate::model::{Crs, Invalid, ensure};

/// The `[network]` table: an OpenStreetMap file, or a list of nodes and a list of edges.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct NetworkConfig {
    /// OpenStreetMap data, as PBF, XML or JSON.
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

impl From<RoadGraph> for NetworkConfig {
    fn from(graph: RoadGraph) -> Self {
        Self { graph: Some(Arc::new(graph)), ..Self::default() }
    }
}

impl Default for NetworkConfig {
    fn default() -> Self {
        Self {
            osm: None,
            profile: Profile::default(),
            nodes: None,
            edges: None,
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
}
