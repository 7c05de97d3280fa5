//! The state that all queries share.

use std::any::Any;

use crate::{
    fleet::{Fleet, Trip, TripId, Trips},
    model::{Space, Timestamp},
};

/// An index over the window of trips, which the world keeps up to date for whoever needs it.
pub(crate) trait TripIndex: Any + Send + Sync {
    fn insert(&mut self, id: TripId, trip: &Trip);

    /// For an index that gains from taking many at once.
    fn insert_all(&mut self, trips: &[(TripId, &Trip)]) {
        trips.iter().for_each(|(id, trip)| self.insert(*id, trip));
    }

    fn remove(&mut self, id: TripId, trip: &Trip);
}

pub(crate) struct World {
    pub space: Space,
    pub fleet: Fleet,
    pub trips: Trips,
    /// Each index, and whether it has been asked for since [`World::drop_unshared`].
    indexes: Vec<(Box<dyn TripIndex>, bool)>,
}

impl World {
    pub fn new(space: Space, fleet: Fleet, trips: Trips) -> Self {
        Self { space, fleet, trips, indexes: Vec::new() }
    }

    /// The index that `suits`. If there is none, `make` gives an empty one, and it is filled.
    pub fn share<T: TripIndex>(
        &mut self,
        suits: impl Fn(&T) -> bool,
        make: impl FnOnce() -> T,
    ) -> &mut T {
        let place = self.position(suits).unwrap_or_else(|| {
            let mut index = make();
            fill(&mut index, self.trips.iter());
            self.indexes.push((Box::new(index), true));
            self.indexes.len() - 1
        });
        let (index, wanted) = &mut self.indexes[place];
        *wanted = true;
        (index.as_mut() as &mut dyn Any).downcast_mut().expect("it was found by its type")
    }

    /// An index that the caller has [shared](World::share).
    pub fn index<T: TripIndex>(&self, suits: impl Fn(&T) -> bool) -> &T {
        let found = self.position(suits).map(|place| self.indexes[place].0.as_ref() as &dyn Any);
        found.and_then(<dyn Any>::downcast_ref).expect("a query shares an index before it uses it")
    }

    /// Drops every index that `claim` does not share again.
    pub fn drop_unshared(&mut self, claim: impl FnOnce(&mut Self)) {
        self.indexes.iter_mut().for_each(|(_, wanted)| *wanted = false);
        claim(self);
        self.indexes.retain(|(_, wanted)| *wanted);
    }

    /// See [`Trips::slide`].
    pub fn slide_trips(&mut self, now: Timestamp, is_end: bool) {
        if self.trips.slide(now, is_end) {
            for (index, _) in &mut self.indexes {
                self.trips.left().for_each(|(id, trip)| index.remove(id, trip));
                fill(index.as_mut(), self.trips.entered());
            }
            metrics::gauge!("trailwatch_trips").set(self.trips.len() as f64);
        }
    }

    fn position<T: TripIndex>(&self, suits: impl Fn(&T) -> bool) -> Option<usize> {
        let fits = |index: &dyn Any| index.downcast_ref().is_some_and(&suits);
        self.indexes.iter().position(|(index, _)| fits(index.as_ref()))
    }
}

fn fill<'a>(index: &mut dyn TripIndex, trips: impl Iterator<Item = (TripId, &'a Trip)>) {
    let mut trips = trips.peekable();
    while trips.peek().is_some() {
        index.insert_all(&Vec::from_iter(trips.by_ref().take(4_096)));
    }
}
