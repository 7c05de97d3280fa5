//! What the choice needs to know about a site.

use std::collections::BTreeMap;

use super::sketch::Sketch;

/// A trip that a site can serve.
#[derive(Debug, Clone, Copy)]
pub(super) struct TripDetour {
    /// The trip's slot in the window.
    pub slot: u32,
    /// In millimetres.
    pub detour: u32,
}

/// The trips that one site can serve, with the site's cost and capacity.
#[derive(Debug, Clone, Default)]
pub(super) struct SiteCoverage {
    pub trips: Vec<TripDetour>,
    pub cost: f64,
    pub capacity: Option<u32>,
    /// A sketch of `trips`, if the query chooses with sketches.
    pub sketch: Option<Sketch>,
}

/// The sites whose detours have been measured, by their index in the query's list of sites.
pub(super) type MeasuredSites = BTreeMap<usize, SiteCoverage>;
