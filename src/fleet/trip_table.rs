//! Some trips, each in a slot, and the latest change to them.

use slab::Slab;

use super::Trip;

/// A trip's slot in a table. Slots are reused, so no answer may depend on their order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TripId(u32);

impl TripId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug, Default)]
pub(crate) struct TripTable {
    /// The most recently vacated slot is reused first.
    slots: Slab<Trip>,
    entered: Vec<TripId>,
    left: Vec<(TripId, Trip)>,
    version: u64,
}

impl TripTable {
    /// Takes some trips out, and then puts others in. Returns whether there were any.
    pub fn change(&mut self, leaving: Vec<TripId>, entering: Vec<Trip>) -> bool {
        if leaving.is_empty() && entering.is_empty() {
            return false;
        }
        self.left = leaving.into_iter().map(|id| (id, self.slots.remove(id.index()))).collect();
        self.entered =
            entering.into_iter().map(|trip| TripId(self.slots.insert(trip) as u32)).collect();
        self.version += 1;
        true
    }

    /// Counts the changes.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// The trips that the latest change took out. Their slots may already belong to trips that
    /// entered in the same change.
    pub fn left(&self) -> impl Iterator<Item = (TripId, &Trip)> {
        self.left.iter().map(|(id, trip)| (*id, trip))
    }

    /// The trips that the latest change put in, in the order in which they were given.
    pub fn entered(&self) -> impl Iterator<Item = (TripId, &Trip)> {
        self.entered.iter().map(|id| (*id, &self[*id]))
    }

    pub fn iter(&self) -> impl Iterator<Item = (TripId, &Trip)> {
        self.slots.iter().map(|(index, trip)| (TripId(index as u32), trip))
    }

    pub fn len(&self) -> usize {
        self.slots.len()
    }
}

impl std::ops::Index<TripId> for TripTable {
    type Output = Trip;

    fn index(&self, id: TripId) -> &Trip {
        self.slots.get(id.index()).expect("indexes forget a trip when it leaves the window")
    }
}
