//! What the kinds that read the window of trips have in common.

use foldhash::HashSet;

use super::{Answer, Outlet, Query, SavedQueryState, World};
use crate::{
    fleet::Retention,
    model::{Id, Item, Position, Record, Span, Timestamp},
};

/// A kind whose answer depends on the window of trips alone.
pub(crate) trait OverTrips: Send {
    /// Whether it needs the trips at all.
    fn reads_trips(&self) -> bool {
        true
    }

    /// See [`Query::prepare`].
    fn prepare(&mut self, world: &mut World);

    /// Works the answer out from the whole window.
    fn restart(&mut self, world: &World);

    /// Follows the trips that have just left and entered.
    fn follow(&mut self, world: &World);

    /// Works the answer out once, with nothing kept for following.
    fn answer_once(&mut self, world: &World) {
        self.restart(world);
    }

    /// Takes up an answer that stands until another beats it.
    fn resume(&mut self, _incumbent: &[Id]) {}

    fn items(&self) -> &[Item];

    /// Fills in whatever the record has besides its items.
    fn describe(&self, _world: &World, _record: &mut Record) {}

    /// See [`Query::lines`].
    fn lines(&self, _world: &World, _wanted: &HashSet<Id>) -> Vec<(Id, Vec<Position>)> {
        Vec::new()
    }

    /// See [`Query::warning`].
    fn warning(&self) -> Option<String> {
        None
    }
}

/// Makes a [`Query`] of an [`OverTrips`].
pub(crate) struct TripQuery<K> {
    kind: K,
    every: Span,
    /// The version of the window that the answer is for.
    version: Option<u64>,
    /// From a checkpoint, until there is an answer again.
    incumbent: Vec<Id>,
    has_seen_a_trip: bool,
}

impl<K: OverTrips + 'static> TripQuery<K> {
    pub fn boxed(kind: K, every: Span) -> Box<dyn Query> {
        Box::new(Self { kind, every, version: None, incumbent: Vec::new(), has_seen_a_trip: false })
    }

    fn refresh<'a>(&'a mut self, world: &'a World) -> Listed<'a, K> {
        let version = world.trips.version();
        match self.version.replace(version) {
            Some(seen) if seen == version => {}
            Some(seen) if seen + 1 == version => self.kind.follow(world),
            _ => self.kind.restart(world),
        }
        self.has_seen_a_trip |= world.trips.len() > 0;
        Listed(&self.kind, world)
    }
}

impl<K: OverTrips + 'static> Query for TripQuery<K> {
    fn cadence(&self) -> Span {
        self.every
    }

    fn retention(&self) -> Retention {
        Retention { trips: self.kind.reads_trips(), ..Retention::default() }
    }

    fn prepare(&mut self, world: &mut World) {
        self.kind.prepare(world);
    }

    fn evaluate(&mut self, world: &World, now: Timestamp, outlet: &mut dyn Outlet) -> Timestamp {
        outlet.offer(now, &self.refresh(world));
        world.trips.next_change()
    }

    fn answer_once(&mut self, world: &World, now: Timestamp, outlet: &mut dyn Outlet) {
        self.kind.answer_once(world);
        outlet.conclude(now, &Listed(&self.kind, world));
    }

    fn finish(&mut self, world: &World, end: Timestamp, outlet: &mut dyn Outlet) {
        outlet.conclude(end, &self.refresh(world));
    }

    fn lines(&self, world: &World, wanted: &HashSet<Id>) -> Vec<(Id, Vec<Position>)> {
        // What it holds of a window that has since moved on may be gone.
        if self.version == Some(world.trips.version()) {
            self.kind.lines(world, wanted)
        } else {
            Vec::new()
        }
    }

    fn save(&self, _: &World) -> SavedQueryState {
        let listed = || self.kind.items().iter().map(|item| item.id.clone()).collect();
        SavedQueryState {
            incumbent: if self.version.is_some() { listed() } else { self.incumbent.clone() },
            ..SavedQueryState::default()
        }
    }

    fn resume(&mut self, _: &World, saved: SavedQueryState) {
        self.kind.resume(&saved.incumbent);
        self.incumbent = saved.incumbent;
    }

    fn warning(&self) -> Option<String> {
        let no_trips = || "no trip has closed so far; see the [trips] table".to_owned();
        self.kind
            .warning()
            .or_else(|| (!self.has_seen_a_trip && self.kind.reads_trips()).then(no_trips))
    }
}

struct Listed<'a, K>(&'a K, &'a World);

impl<K: OverTrips> Answer for Listed<'_, K> {
    fn id(&self, index: usize) -> Option<&Id> {
        self.0.items().get(index).map(|item| &item.id)
    }

    fn describe(&self, record: &mut Record) {
        record.items = self.0.items().to_vec();
        self.0.describe(self.1, record);
    }
}
