//! What a query over trips sees: the trips that it admits, and the indexes over them.

use std::{
    any::Any,
    time::{Duration, Instant},
};

use crate::{
    fleet::{Trip, TripId, TripTable},
    model::{Id, Space},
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

    /// Follows the removals and insertions of one change of the window.
    fn end_change(&mut self) {}
}

struct SharedIndex {
    index: Box<dyn TripIndex>,
    /// The queries that have asked for it since [`TripWorld::unshare`].
    users: Vec<Id>,
    /// The time that its updates have taken.
    upkeep: Duration,
}

/// Queries with one condition share one. Every index has been given exactly the trips in `trips`.
pub(crate) struct TripWorld {
    pub space: Space,
    pub trips: TripTable,
    indexes: Vec<SharedIndex>,
    /// The query that is being prepared.
    pub(super) sharer: Id,
}

impl TripWorld {
    pub(super) fn new(space: Space) -> Self {
        Self { space, trips: TripTable::default(), indexes: Vec::new(), sharer: Id::default() }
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
                self.indexes.push(SharedIndex {
                    index: Box::new(index),
                    users: Vec::new(),
                    upkeep: Duration::ZERO,
                });
                self.indexes.len() - 1
            }
        };
        let SharedIndex { index, users, .. } = &mut self.indexes[place];
        if !users.contains(&self.sharer) {
            users.push(self.sharer.clone());
        }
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
            shared.users.clear();
        }
    }

    pub(super) fn drop_unshared(&mut self) {
        self.indexes.retain(|shared| !shared.users.is_empty());
    }

    /// Shows every index the latest change of the trips.
    pub(super) fn update_indexes(&mut self) {
        for SharedIndex { index, upkeep, .. } in &mut self.indexes {
            let began = Instant::now();
            // Removals come first, because a new trip may have the slot of one that left.
            for (id, trip) in self.trips.left() {
                index.remove(id, trip);
            }
            insert_in_batches(index.as_mut(), self.trips.entered());
            index.end_change();
            *upkeep += began.elapsed();
        }
    }

    /// A query's share of the time that updating its indexes has taken.
    pub(super) fn upkeep_for(&self, query: &Id) -> Duration {
        let used = self.indexes.iter().filter(|shared| shared.users.contains(query));
        used.map(|shared| shared.upkeep / shared.users.len() as u32).sum()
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
