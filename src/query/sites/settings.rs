//! The config keys of a `sites` query.

use serde::{Deserialize, Serialize};

use crate::{
    model::Id,
    query::{Listing, Site},
};

/// The settings of a `sites` query. Each field is a config key.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Sites {
    /// The candidates. By default, every junction, under its node's id.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sites: Option<Listing<Site>>,
    /// Candidates that join those, or replace the ones with their ids.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub add: Vec<Site>,
    /// Ids of candidates to leave out.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub remove: Vec<Id>,
    /// Facilities that are there already.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub existing: Option<Listing<Site>>,
    /// How many sites to choose; 5 unless there is a `budget` or a `share`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub k: Option<usize>,
    /// What the chosen sites may cost together, in place of `k`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub budget: Option<f64>,
    /// Choose the fewest sites that cover this share of the trips, in place of `k`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub share: Option<f64>,
    /// The longest detour, in metres, at which a site serves a trip.
    pub detour: f64,
    /// How a trip's utility falls with its detour.
    pub preference: Preference,
    /// What the choice is for.
    pub objective: Objective,
    /// How the answer is found.
    pub algorithm: Algorithm,
    /// The radius of clusters grows by this share from one level of NetClus to the next.
    pub gamma: f64,
    /// Choose with this many Flajolet-Martin sketches of each site's trips.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sketches: Option<usize>,
    /// The published sites change only when another set is better by this share: with 0.01, by
    /// over 1%.
    pub margin: f64,
}

/// A trip's utility at a detour d within τ.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Preference {
    /// 1.
    #[default]
    Binary,
    /// 1 − d/τ.
    Linear,
    /// (1 − d/τ)².
    Convex,
}

/// What sites are chosen for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Objective {
    /// The most summed utility.
    #[default]
    Utility,
    /// The least summed detour, however long, after reaching as many trips as can be reached.
    LeastDetour,
}

/// How a `sites` answer is found; see the [module's docs](super).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Algorithm {
    /// NetClus, or every site where that is as cheap.
    #[default]
    Auto,
    /// A shortlist from the NetClus index, refined with true detours.
    Netclus,
    /// Inc-Greedy on the true detours to every site.
    Greedy,
    /// The optimum, for small inputs.
    Exact,
}

impl Default for Sites {
    fn default() -> Self {
        Self {
            sites: None,
            add: Vec::new(),
            remove: Vec::new(),
            existing: None,
            k: None,
            budget: None,
            share: None,
            detour: 800.0,
            preference: Preference::default(),
            objective: Objective::default(),
            algorithm: Algorithm::default(),
            gamma: 0.75,
            sketches: None,
            margin: 0.01,
        }
    }
}
