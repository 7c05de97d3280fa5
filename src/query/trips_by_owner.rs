//! Each object's trips in the window.

use std::collections::BTreeMap;

use super::{TripIndex, TripWorld};
use crate::{
    fleet::{Trip, TripId},
    model::{Id, Timestamp},
};

/// Every trip in the window is in its owner's list once, with its start time. Each list is in order
/// of that time, and none is empty.
#[derive(Debug, Default)]
pub(crate) struct TripsByOwner(BTreeMap<Id, Vec<(Timestamp, TripId)>>);

impl TripsByOwner {
    /// Makes the world keep this index.
    pub fn share(world: &mut TripWorld) {
        world.share(|_: &Self| true, Self::default);
    }

    fn of(world: &TripWorld) -> &Self {
        world.index(|_: &Self| true)
    }

    /// The objects that have a trip, in order.
    pub fn all(world: &TripWorld) -> impl Iterator<Item = &Id> {
        Self::of(world).0.keys()
    }

    /// The object's trip that started last.
    pub fn latest(world: &TripWorld, owner: &Id) -> Option<TripId> {
        Self::of(world).0.get(owner)?.last().map(|(_, id)| *id)
    }

    /// One object's trips, in order of time.
    pub fn trips<'a>(world: &'a TripWorld, owner: &Id) -> impl Iterator<Item = &'a Trip> + use<'a> {
        let trips = Self::of(world).0.get(owner).into_iter().flatten();
        trips.map(|(_, id)| &world.trips[*id])
    }
}

impl TripIndex for TripsByOwner {
    fn insert(&mut self, id: TripId, trip: &Trip) {
        let start = trip.first().time;
        let trips = self.0.entry(trip.owner.clone()).or_default();
        debug_assert!(trips.iter().all(|(_, other)| *other != id), "a trip is listed only once");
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
