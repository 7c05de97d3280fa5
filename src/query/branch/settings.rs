use serde::{Deserialize, Serialize};

use crate::{
    model::{Id, Position},
    query::{Listing, Site},
};

/// Which new location saves people the most distance? It needs a `[network]`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Branch {
    /// The branches that there are.
    pub facilities: Listing<Site>,
    /// Where another could be.
    pub candidates: Listing<Site>,
    /// Candidates to add to those, or to replace.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub add: Vec<Site>,
    /// Candidates to leave out.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub remove: Vec<Id>,
    /// Where the users are. By default that is learnt from their trips.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub places: Option<Listing<Place>>,
    /// For learning places: the kernel's standard deviation, and the side of a cell, in metres.
    pub bandwidth: f64,
    /// How many candidates to list.
    pub k: usize,
    /// How they are ranked. All give the same answer.
    pub algorithm: Algorithm,
}

/// Somewhere that a user spends time.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Place {
    /// Whose it is.
    pub user: Id,
    /// Where it is. It is snapped to the nearest point of the nearest road.
    pub at: Position,
    /// The chance that the user is there.
    pub probability: f64,
}

/// How candidates are ranked.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Algorithm {
    /// A running total for each candidate, which each place adds to once.
    #[default]
    Auto,
    /// Walks out from every place at every evaluation.
    En,
    /// Joins the candidates with circles around the places, and walks only where it matters.
    Nsj,
    /// Keeps a table of the places that reach each node.
    Lnb,
}

impl Default for Branch {
    fn default() -> Self {
        Self {
            facilities: Listing::Inline(Vec::new()),
            candidates: Listing::Inline(Vec::new()),
            add: Vec::new(),
            remove: Vec::new(),
            places: None,
            bandwidth: 100.0,
            k: 1,
            algorithm: Algorithm::default(),
        }
    }
}

impl Branch {
    /// The default settings, for paths or `Vec`s of sites.
    pub fn new(facilities: impl Into<Listing<Site>>, candidates: impl Into<Listing<Site>>) -> Self {
        Self { facilities: facilities.into(), candidates: candidates.into(), ..Self::default() }
    }
}

impl Place {
    /// A place of a user.
    pub fn new(user: impl Into<Id>, at: Position, probability: f64) -> Self {
        Self { user: user.into(), at, probability }
    }
}
