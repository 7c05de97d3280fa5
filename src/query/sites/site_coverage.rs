//! What the choice needs to know about a site.

use std::collections::BTreeMap;

use super::{matched_trips::MatchedTrips, sketch::Sketch};

/// A trip that a site can serve.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct TripDetour {
    /// The trip's slot in the window.
    pub slot: u32,
    /// Which of the trips that have had that slot it is.
    pub generation: u32,
    /// In millimetres.
    pub detour: u32,
}

impl TripDetour {
    #[inline]
    pub fn new(trips: &MatchedTrips, slot: u32, detour: u32) -> Self {
        Self { slot, generation: trips.generations[slot as usize], detour }
    }

    /// Whether the trip is still in the window.
    #[inline]
    pub fn is_in(&self, trips: &MatchedTrips) -> bool {
        trips.generations[self.slot as usize] == self.generation
    }
}

/// Those of some trips that one site can serve.
#[derive(Debug)]
pub(super) struct SiteTrips {
    pub site: usize,
    pub trips: Vec<TripDetour>,
}

impl SiteTrips {
    pub fn none(site: usize) -> Self {
        Self { site, trips: Vec::new() }
    }
}

/// The trips that one site can serve, with the site's cost and capacity.
#[derive(Debug, Clone, Default)]
pub(super) struct SiteCoverage {
    /// A trip that leaves the window stays here until [`SiteCoverage::drop_departed`].
    pub trips: Vec<TripDetour>,
    pub cost: f64,
    pub capacity: Option<u32>,
    /// A sketch of `trips`, if the query chooses with sketches.
    pub sketch: Option<Sketch>,
}

impl SiteCoverage {
    pub fn drop_departed(&mut self, trips: &MatchedTrips) {
        self.trips.retain(|trip| trip.is_in(trips));
    }

    /// Makes the sketch afresh, if there are to be any `copies`.
    pub fn sketch(&mut self, trips: &MatchedTrips, copies: Option<usize>) {
        let hashes = self.trips.iter().map(|trip| trips.path(trip.slot).hash);
        self.sketch = copies.map(|copies| Sketch::new(copies, hashes));
    }
}

/// The sites whose detours have been measured, by their index in the query's list of sites.
pub(super) type MeasuredSites = BTreeMap<usize, SiteCoverage>;
