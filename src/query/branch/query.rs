//! The query: learns the places of each object whose trips have changed, and ranks the candidates.

use std::{collections::BTreeSet, path::Path};

use rayon::prelude::*;

use super::{Branch, Planner, learn};
use crate::{
    model::{Id, Invalid, Item, ensure},
    query::{
        LeftOut, Listing, OverTrips, Query, Settings, Setup, TripQuery, TripWorld, TripsByOwner,
        settings::check_k,
    },
};

impl Settings for Branch {
    fn check(&self, setup: &Setup) -> Result<(), Invalid> {
        let none = Listing::Inline(Vec::new());
        ensure(setup.has_network, "kind", "needs a [network] table")?;
        ensure(self.facilities != none, "facilities", "is needed: a table of id, lon and lat")?;
        ensure(
            self.candidates != none || !self.add.is_empty(),
            "candidates",
            "is needed: a table of id, lon and lat",
        )?;
        ensure((1.0..=1e6).contains(&self.bandwidth), "bandwidth", "must be from 1 m to 1,000 km")?;
        check_k(self.k)
    }

    fn paths(&self) -> Vec<&Path> {
        let places = self.places.as_ref().and_then(Listing::path);
        [self.facilities.path(), self.candidates.path(), places].into_iter().flatten().collect()
    }

    fn reads_the_feed(&self) -> bool {
        self.places.is_none()
    }

    fn build(&self, _: &Id, setup: &Setup) -> Result<Box<dyn Query>, Invalid> {
        let bandwidth = self.places.is_none().then_some(self.bandwidth);
        let query = BranchQuery { planner: self.planner(setup)?, bandwidth, items: Vec::new() };
        Ok(TripQuery::boxed(query, setup.every))
    }
}

struct BranchQuery {
    planner: Planner,
    /// `None` if the places are listed rather than learnt.
    bandwidth: Option<f64>,
    items: Vec<Item>,
}

impl BranchQuery {
    fn learn_places(&mut self, world: &TripWorld, owners: BTreeSet<Id>, bandwidth: f64) {
        let trips: Vec<_> =
            owners.iter().map(|owner| Vec::from_iter(TripsByOwner::trips(world, owner))).collect();
        let places: Vec<_> =
            trips.par_iter().map(|trips| learn::places(trips, bandwidth)).collect();
        for (owner, places) in owners.iter().zip(places) {
            self.planner.set_points(owner, &places);
        }
    }
}

impl OverTrips for BranchQuery {
    fn reads_trips(&self) -> bool {
        self.bandwidth.is_some()
    }

    fn prepare(&mut self, world: &mut TripWorld) {
        if self.reads_trips() {
            TripsByOwner::share(world);
        }
    }

    fn recompute(&mut self, world: &TripWorld) {
        if let Some(bandwidth) = self.bandwidth {
            // Users that have no trips left are included, so that their places are removed.
            let owners = TripsByOwner::all(world).chain(self.planner.users()).cloned().collect();
            self.learn_places(world, owners, bandwidth);
        }
        self.items = self.planner.rank();
    }

    fn update(&mut self, world: &TripWorld) {
        if let Some(bandwidth) = self.bandwidth {
            let changed = world.trips.left().chain(world.trips.entered());
            self.learn_places(
                world,
                changed.map(|(_, trip)| trip.owner.clone()).collect(),
                bandwidth,
            );
            self.items = self.planner.rank();
        }
    }

    fn items(&self) -> &[Item] {
        &self.items
    }

    fn left_out(&self) -> Vec<LeftOut> {
        self.planner.left_out().into()
    }

    fn warning(&self) -> Option<String> {
        self.planner.warning()
    }
}
