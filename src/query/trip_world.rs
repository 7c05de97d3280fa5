//! What a query over trips sees: the trips that it admits, and the indexes over them.

use std::any::Any;

use crate::{
    fleet::{Trip, TripId, TripTable},
    model::Space,
};

/// Trips are given to an index this many at a time. That is enough to share among threads, and it
/// bounds the memory that an index needs while it is filled from a large window.
const INSERT_BATCH: usize = 4_096;

/// An index over the window of trips, which the world keeps up to date for whoever needs it.
pub(crate) trait TripIndex: Any + Send + Sync {
    fn insert(&mut self, id: TripId, trip: &Trip);

    /// An index overrides this if it can insert many trips faster than one by one.
    fn insert_all(&mut self, trips: &[(TripId, &Trip)]) {
        for (id, trip) in trips {
            self.insert(*id, trip);
        }
    }

    fn remove(&mut self, id: TripId, trip: &Trip);
}

struct SharedIndex {
    index: Box<dyn TripIndex>,
    /// Whether a query has asked for it since [`TripWorld::unshare`].
    is_wanted: bool,
}

/// Queries with one condition share one. Every index has been given exactly the trips in `trips`.
pub(crate) struct TripWorld {
    pub space: Space,
    pub trips: TripTable,
    indexes: Vec<SharedIndex>,
}

impl TripWorld {
    pub(super) fn new(space: Space) -> Self {
        Self { space, trips: TripTable::default(), indexes: Vec::new() }
    }

    /// The index for which `suits` is true. If there is none, `make` gives an empty one, which is
    /// filled with the window's trips and kept.
    pub fn share<T: TripIndex>(
        &mut self,
        suits: impl Fn(&T) -> bool,
        make: impl FnOnce() -> T,
    ) -> &mut T {
        let place = match self.position(suits) {
            Some(place) => place,
            None => {
                let mut index = make();
                insert_in_batches(&mut index, self.trips.iter());
                self.indexes.push(SharedIndex { index: Box::new(index), is_wanted: true });
                self.indexes.len() - 1
            }
        };
        let SharedIndex { index, is_wanted } = &mut self.indexes[place];
        *is_wanted = true;
        (index.as_mut() as &mut dyn Any).downcast_mut().expect("it was found by its type")
    }

    /// An index that the caller has [shared](TripWorld::share).
    pub fn index<T: TripIndex>(&self, suits: impl Fn(&T) -> bool) -> &T {
        let found =
            self.position(suits).map(|place| self.indexes[place].index.as_ref() as &dyn Any);
        found.and_then(<dyn Any>::downcast_ref).expect("a query shares an index before it uses it")
    }

    /// Until they are shared again, [`TripWorld::drop_unshared`] drops all its indexes.
    pub(super) fn unshare(&mut self) {
        for shared in &mut self.indexes {
            shared.is_wanted = false;
        }
    }

    pub(super) fn drop_unshared(&mut self) {
        self.indexes.retain(|shared| shared.is_wanted);
    }

    /// Shows every index the latest change of the trips.
    pub(super) fn update_indexes(&mut self) {
        for SharedIndex { index, .. } in &mut self.indexes {
            // Removals come first, because a new trip may have the slot of one that left.
            for (id, trip) in self.trips.left() {
                index.remove(id, trip);
            }
            insert_in_batches(index.as_mut(), self.trips.entered());
        }
    }

    fn position<T: TripIndex>(&self, suits: impl Fn(&T) -> bool) -> Option<usize> {
        let fits = |index: &dyn Any| index.downcast_ref().is_some_and(&suits);
        self.indexes.iter().position(|shared| fits(shared.index.as_ref()))
    }
}

fn insert_in_batches<'a>(
    index: &mut dyn TripIndex,
    trips: impl Iterator<Item = (TripId, &'a Trip)>,
) {
    let mut trips = trips.peekable();
    while trips.peek().is_some() {
        index.insert_all(&Vec::from_iter(trips.by_ref().take(INSERT_BATCH)));
    }
}
