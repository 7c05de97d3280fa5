//! What the kinds that read the window of trips have in common.

use foldhash::HashSet;

use super::{Answer, LeftOut, Outlet, Query, SavedQueryState, TripWorld, World};
use crate::{
    condition::Condition,
    fleet::{Fleet, Retention, Trip},
    model::{Id, Item, Position, Record, Span, Timestamp},
    stored::current as stored,
};

/// A kind whose answer depends on the window of trips alone.
pub(crate) trait OverTrips: Send {
    /// Whether it needs the trips at all.
    fn reads_trips(&self) -> bool {
        true
    }

    /// See [`Query::prepare`].
    fn prepare(&mut self, world: &mut TripWorld);

    /// Works the answer out from the whole window.
    fn recompute(&mut self, world: &TripWorld);

    /// Updates the answer for the trips that left and entered the window in its latest change.
    fn update(&mut self, world: &TripWorld);

    /// Works the answer out once, and keeps nothing for later updates.
    fn answer_once(&mut self, world: &TripWorld) {
        self.recompute(world);
    }

    /// Takes the ids of the answer that a checkpoint saved. A kind that keeps its published answer
    /// until another is clearly better needs them to go on as it would have.
    fn resume(&mut self, _incumbent: &[Id]) {}

    /// What else its later answers depend on, for a kind that does not choose at every evaluation.
    fn save_choice(&self, _world: &TripWorld) -> Option<stored::Choice> {
        None
    }

    /// See [`Query::restore_choice`].
    fn restore_choice(&mut self, _choice: stored::Choice) {}

    fn items(&self) -> &[Item];

    /// The trip that the item at `index` takes its name and fields from, if it is of an object.
    fn trip_of<'a>(&self, _world: &'a TripWorld, _index: usize) -> Option<&'a Trip> {
        None
    }

    /// Fills in whatever the record has besides its items.
    fn describe(&self, _world: &TripWorld, _record: &mut Record) {}

    /// See [`Query::lines`].
    fn lines(&self, _world: &TripWorld, _wanted: &HashSet<Id>) -> Vec<(Id, Vec<Position>)> {
        Vec::new()
    }

    /// See [`Query::warning`].
    fn warning(&self) -> Option<String> {
        None
    }

    /// See [`Query::left_out`].
    fn left_out(&self) -> Vec<LeftOut> {
        Vec::new()
    }
}

/// Makes a [`Query`] of an [`OverTrips`].
pub(crate) struct TripQuery<K> {
    kind: K,
    every: Span,
    filter: Option<Condition>,
    /// The version of the window that the answer is for.
    version: Option<u64>,
    /// The ids that a checkpoint held. They are saved again until the query has been evaluated.
    incumbent: Vec<Id>,
    is_prepared: bool,
    has_seen_a_trip: bool,
}

impl<K: OverTrips + 'static> TripQuery<K> {
    pub fn boxed(kind: K, every: Span) -> Box<dyn Query> {
        Box::new(Self {
            kind,
            every,
            filter: None,
            version: None,
            incumbent: Vec::new(),
            is_prepared: false,
            has_seen_a_trip: false,
        })
    }

    /// Brings the answer up to date with the window.
    fn refresh<'a>(&'a mut self, world: &'a World) -> CurrentAnswer<'a, K> {
        self.has_seen_a_trip |= world.all_trips.trips.len() > 0;
        let fleet = &world.fleet;
        let world = world.trips(self.filter.as_ref());
        let version = world.trips.version();
        debug_assert!(self.version.is_none_or(|seen| seen <= version), "versions never fall");
        match self.version {
            Some(seen) if seen == version => {}
            Some(seen) if seen + 1 == version => self.kind.update(world),
            _ => self.kind.recompute(world),
        }
        self.version = Some(version);
        CurrentAnswer { kind: &self.kind, world, fleet }
    }
}

impl<K: OverTrips + 'static> Query for TripQuery<K> {
    fn cadence(&self) -> Span {
        self.every
    }

    fn retention(&self) -> Retention {
        Retention { trips: self.kind.reads_trips(), ..Retention::default() }
    }

    fn prepare(&mut self, world: &mut World, filter: Option<&Condition>) {
        self.filter = filter.cloned();
        self.is_prepared = true;
        self.kind.prepare(world.share_trips(filter));
    }

    fn evaluate(&mut self, world: &World, now: Timestamp, outlet: &mut dyn Outlet) -> Timestamp {
        outlet.offer(now, &self.refresh(world));
        world.window.next_change()
    }

    fn answer_once(&mut self, world: &World, now: Timestamp, outlet: &mut dyn Outlet) {
        let fleet = &world.fleet;
        let world = world.trips(self.filter.as_ref());
        self.kind.answer_once(world);
        outlet.conclude(now, &CurrentAnswer { kind: &self.kind, world, fleet });
    }

    fn finish(&mut self, world: &World, end: Timestamp, outlet: &mut dyn Outlet) {
        outlet.conclude(end, &self.refresh(world));
    }

    fn lines(&self, world: &World, wanted: &HashSet<Id>) -> Vec<(Id, Vec<Position>)> {
        let world = world.trips(self.filter.as_ref());
        // If the window has changed since the answer, the trips that it refers to may be gone.
        if self.version == Some(world.trips.version()) {
            self.kind.lines(world, wanted)
        } else {
            Vec::new()
        }
    }

    fn restore_choice(&mut self, choice: stored::Choice) {
        self.kind.restore_choice(choice);
    }

    fn save(&self, world: &World) -> SavedQueryState {
        let incumbent = if self.version.is_some() {
            self.kind.items().iter().map(|item| item.id.clone()).collect()
        } else {
            self.incumbent.clone()
        };
        let world = self.is_prepared.then(|| world.trips(self.filter.as_ref()));
        let choice = world.and_then(|world| self.kind.save_choice(world));
        SavedQueryState { incumbent, choice, ..SavedQueryState::default() }
    }

    fn resume(&mut self, _: &World, saved: SavedQueryState) {
        self.kind.resume(&saved.incumbent);
        self.incumbent = saved.incumbent;
    }

    fn left_out(&self) -> Vec<LeftOut> {
        self.kind.left_out()
    }

    fn warning(&self, _: &World) -> Option<String> {
        if let Some(warning) = self.kind.warning() {
            return Some(warning);
        }
        let lacks_trips = self.kind.reads_trips() && !self.has_seen_a_trip;
        lacks_trips.then(|| "no trip has closed so far; see the [trips] table".to_owned())
    }
}

/// Shows a kind's items to an [`Outlet`].
struct CurrentAnswer<'a, K> {
    kind: &'a K,
    world: &'a TripWorld,
    fleet: &'a Fleet,
}

impl<K: OverTrips> Answer for CurrentAnswer<'_, K> {
    fn id(&self, index: usize) -> Option<&Id> {
        self.kind.items().get(index).map(|item| &item.id)
    }

    fn describe(&self, record: &mut Record) {
        record.items = self.kind.items().to_vec();
        for (index, item) in record.items.iter_mut().enumerate() {
            let Some(trip) = self.kind.trip_of(self.world, index) else { break };
            self.fleet.fields.label(item, &trip.facts(&self.fleet.fields.table));
            // Some feeds give a name only now and then, so a first fix may well lack it.
            if item.name.is_none() {
                let live = self.fleet.find(&trip.owner).filter(|owner| self.fleet.is_live(*owner));
                item.name = live.and_then(|owner| self.fleet.name(owner)).map(Into::into);
            }
        }
        self.kind.describe(self.world, record);
    }
}
