//! Each object's trips in the window.

use std::collections::BTreeMap;

use super::{TripIndex, World};
use crate::{
    fleet::{Trip, TripId},
    model::{Id, Timestamp},
};

#[derive(Debug, Default)]
pub(crate) struct Owners(BTreeMap<Id, Vec<(Timestamp, TripId)>>);

impl Owners {
    pub fn share(world: &mut World) {
        world.share(|_: &Self| true, Self::default);
    }

    /// The objects that have a trip, in order.
    pub fn all(world: &World) -> impl Iterator<Item = &Id> {
        world.index(|_: &Self| true).0.keys()
    }

    /// One object's trips, in order of time.
    pub fn trips<'a>(world: &'a World, owner: &Id) -> impl Iterator<Item = &'a Trip> + use<'a> {
        world
            .index(|_: &Self| true)
            .0
            .get(owner)
            .into_iter()
            .flatten()
            .map(|(_, id)| &world.trips[*id])
    }
}

impl TripIndex for Owners {
    fn insert(&mut self, id: TripId, trip: &Trip) {
        let (trips, start) = (self.0.entry(trip.owner.clone()).or_default(), trip.first().time);
        trips.insert(trips.partition_point(|(other, _)| *other < start), (start, id));
    }

    fn remove(&mut self, id: TripId, trip: &Trip) {
        if let Some(trips) = self.0.get_mut(&trip.owner) {
            trips.retain(|(_, other)| *other != id);
            if trips.is_empty() {
                self.0.remove(&trip.owner);
            }
        }
    }
}
