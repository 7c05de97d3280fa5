//! The objects that have enough fixes to be compared.

use std::collections::BTreeMap;

use slab::Slab;

use super::patterns::PatternIndex;
use crate::{
    fleet::TripId,
    model::{Id, Position},
    query::{TripWorld, TripsByOwner},
};

pub(super) struct ComparedObject {
    pub id: Id,
    pub last_trip: TripId,
    /// Where that trip ended.
    pub position: Position,
}

/// Gives each a small number, its *slot*. Slots are reused, so no answer may depend on their order.
#[derive(Default)]
pub(super) struct ComparedObjects {
    pub slots: BTreeMap<Id, usize>,
    pub objects: Slab<ComparedObject>,
}

impl ComparedObjects {
    /// Looks again at an object whose trips have changed. Returns the slot that it has or had.
    pub fn update(
        &mut self,
        world: &TripWorld,
        index: &PatternIndex,
        min_fixes: u64,
        id: &Id,
    ) -> Option<usize> {
        let has_enough = index.by_object.get(id).is_some_and(|own| own.total >= min_fixes as f64);
        let Some(last_trip) = TripsByOwner::latest(world, id).filter(|_| has_enough) else {
            let slot = self.slots.remove(id)?;
            self.objects.remove(slot);
            return Some(slot);
        };
        let end = world.trips[last_trip].last().point;
        let position = world.space.publish(end.x, end.y);
        let object = ComparedObject { id: id.clone(), last_trip, position };
        if let Some(&slot) = self.slots.get(id) {
            self.objects[slot] = object;
            return Some(slot);
        }
        let slot = self.objects.insert(object);
        self.slots.insert(id.clone(), slot);
        Some(slot)
    }
}
