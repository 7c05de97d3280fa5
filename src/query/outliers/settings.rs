use serde::{Deserialize, Serialize};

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
    /// List this many objects: those that are farthest from their `min_peers`-th nearest other.
    /// `distance` is then not used.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub k: Option<usize>,
    /// An object with fewer fixes than this in its trips is neither listed nor a peer.
    pub min_fixes: u64,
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
    /// Exact: looks again only at what a changed object touches.
    #[default]
    Auto,
    /// Compares all pairs.
    Exact,
    /// Approximate: hashes shortened patterns. It may miss a peer, and never invents one.
    Lsh,
}

impl Default for Outliers {
    fn default() -> Self {
        Self {
            cell: 1000.0,
            distance: 0.2,
            min_peers: 3,
            k: None,
            min_fixes: 0,
            algorithm: Algorithm::Auto,
            paa: 4,
        }
    }
}
