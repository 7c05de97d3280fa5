use serde::{Deserialize, Serialize};

use super::standing::OutliersQuery;
use crate::{
    model::{Id, Invalid, ensure},
    query::{Query, Settings, Setup, TripQuery},
};

/// Who travels unlike everyone else? An object's pattern is the share of its trips' fixes in each
/// cell of the map.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Outliers {
    /// The side of a cell, in metres.
    pub cell: f64,
    /// Two objects whose patterns are within this Euclidean distance are peers.
    pub distance: f64,
    /// An object with fewer peers is listed.
    pub min_peers: usize,
    /// How peers are found.
    pub algorithm: Algorithm,
    /// With `lsh`, how many cells are stored as one.
    pub paa: u32,
}

/// How peers are found.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Algorithm {
    /// Exact: tries likely peers first, and stops at `min_peers`.
    #[default]
    Auto,
    /// Compares all pairs.
    Exact,
    /// Approximate: hashes shortened patterns. It may miss a peer, and never invents one.
    Lsh,
}

impl Default for Outliers {
    fn default() -> Self {
        Self { cell: 1000.0, distance: 0.2, min_peers: 3, algorithm: Algorithm::Auto, paa: 4 }
    }
}

impl Settings for Outliers {
    fn check(&self, _: &Setup) -> Result<(), Invalid> {
        ensure((1.0..=1e7).contains(&self.cell), "cell", "must be from 1 m to 10,000 km")?;
        ensure((0.0..=2.0).contains(&self.distance), "distance", "must be from 0 to 2")?;
        ensure((1..=10_000).contains(&self.min_peers), "min_peers", "must be from 1 to 10,000")?;
        ensure((1..=1_024).contains(&self.paa), "paa", "must be from 1 to 1,024")
    }

    fn build(&self, _: &Id, setup: &Setup) -> Result<Box<dyn Query>, Invalid> {
        Ok(TripQuery::boxed(
            OutliersQuery { settings: self.clone(), items: Vec::new() },
            setup.every,
        ))
    }
}
