//! The query: learns again the places of the objects whose trips changed, and ranks.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::{Planner, learn};
use crate::{
    model::{Id, Item},
    query::{OverTrips, Owners, World},
};

pub(super) struct BranchQuery {
    pub planner: Planner,
    /// `None` if the places are given.
    pub bandwidth: Option<f64>,
    pub items: Vec<Item>,
}

impl BranchQuery {
    fn learn(&mut self, world: &World, owners: BTreeSet<Id>, bandwidth: f64) {
        let trips: Vec<_> =
            owners.iter().map(|owner| Vec::from_iter(Owners::trips(world, owner))).collect();
        let places: Vec<_> =
            trips.par_iter().map(|trips| learn::places(trips, bandwidth)).collect();
        owners
            .iter()
            .zip(places)
            .for_each(|(owner, places)| _ = self.planner.set_points(owner, places));
    }
}

impl OverTrips for BranchQuery {
    fn reads_trips(&self) -> bool {
        self.bandwidth.is_some()
    }

    fn prepare(&mut self, world: &mut World) {
        if self.reads_trips() {
            Owners::share(world);
        }
    }

    fn restart(&mut self, world: &World) {
        if let Some(bandwidth) = self.bandwidth {
            self.learn(
                world,
                Owners::all(world).chain(self.planner.users()).cloned().collect(),
                bandwidth,
            );
        }
        self.items = self.planner.rank();
    }

    fn follow(&mut self, world: &World) {
        if let Some(bandwidth) = self.bandwidth {
            let changed = world.trips.left().chain(world.trips.entered());
            self.learn(world, changed.map(|(_, trip)| trip.owner.clone()).collect(), bandwidth);
            self.items = self.planner.rank();
        }
    }

    fn items(&self) -> &[Item] {
        &self.items
    }

    fn warning(&self) -> Option<String> {
        self.planner.warning()
    }
}
