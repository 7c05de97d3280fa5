use serde::{Deserialize, Serialize};

use crate::{
    model::{Id, Position},
    query::Listing,
};

/// The settings of a `routes` query. Each field is a config key.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Routes {
    /// A GTFS zip or folder, a GeoJSON file, a table of stops, or the routes themselves.
    pub routes: Listing<Route>,
    /// Routes that join those, or replace the ones with their ids.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub add: Vec<Route>,
    /// Ids of routes to leave out.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub remove: Vec<Id>,
    /// A fix is near a route if a stop is within this many metres.
    pub radius: f64,
    /// How many routes to list.
    pub k: usize,
    /// How much of a trip counts as served.
    pub service: Service,
    /// Whether routes are judged alone or together.
    pub select: Select,
    /// How the answer is found.
    pub algorithm: Algorithm,
    /// How the tree stores trips for `points` and `length`.
    pub form: Form,
    /// With `cover`, the published routes change only when another set serves more trips by this
    /// share: with 0.01, over 1% more.
    pub margin: f64,
}

/// A line, as its stops.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Route {
    /// Its id in records.
    pub id: Id,
    /// What people call it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// In any order.
    pub stops: Vec<Position>,
}

/// A trip's service, from 0 to 1.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Service {
    /// 1 if its first and last fixes are both near.
    #[default]
    Endpoints,
    /// The share of its fixes that are near.
    Points,
    /// The share of its length in segments with both ends near.
    Length,
}

/// Which routes are listed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Select {
    /// Those that serve the most, each by itself.
    #[default]
    Top,
    /// Those that serve the most together.
    Cover,
}

/// How a `routes` answer is found. `top` is exact under all of them.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Algorithm {
    /// The TQ-tree with z-ordered buckets; for `cover`, greedy and then local search.
    #[default]
    Auto,
    /// The same with a plain list in each node of the tree: the paper's TQ(B).
    Basic,
    /// For `cover`, the optimum over every set of `k` routes.
    Exact,
}

/// How the tree stores a trip of many fixes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Form {
    /// Whole, in the smallest node that holds it. This takes little memory.
    #[default]
    Full,
    /// Piece by piece. This answers new questions faster when trips are long.
    Segmented,
}

impl Default for Routes {
    fn default() -> Self {
        Self {
            routes: Listing::Inline(Vec::new()),
            add: Vec::new(),
            remove: Vec::new(),
            radius: 400.0,
            k: 5,
            service: Service::default(),
            select: Select::default(),
            algorithm: Algorithm::default(),
            form: Form::default(),
            margin: 0.01,
        }
    }
}

impl Routes {
    /// The default settings, for a path or a `Vec` of routes.
    pub fn new(routes: impl Into<Listing<Route>>) -> Self {
        Self { routes: routes.into(), ..Self::default() }
    }
}

impl Route {
    /// A route with no name but its id.
    pub fn new(id: impl Into<Id>, stops: Vec<Position>) -> Self {
        Self { id: id.into(), name: None, stops }
    }
}
