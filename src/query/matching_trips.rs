//! The trips of the window whose first fix matches a condition.

use foldhash::HashMap;

use super::TripWorld;
use crate::{
    fleet::{Trip, TripId, TripTable},
    model::Space,
};

pub(super) struct MatchingTrips {
    pub world: TripWorld,
    /// By its slot in the whole window, each trip's slot in `world`.
    slots: HashMap<TripId, TripId>,
    /// Whether a query has asked for it since the set of queries last changed.
    pub is_wanted: bool,
    /// How many trips it has judged, and how many of those matched.
    pub judged: u64,
    pub matched: u64,
}

impl MatchingTrips {
    pub fn new(space: Space, window: &TripTable, matches: impl Fn(&Trip) -> bool) -> Self {
        let world = TripWorld::new(space);
        let mut own =
            Self { world, slots: HashMap::default(), is_wanted: true, judged: 0, matched: 0 };
        own.rejudge(window, false, matches);
        own.judged = window.len() as u64;
        own.matched = own.slots.len() as u64;
        own
    }

    /// Follows the latest change of the window.
    pub fn follow(&mut self, window: &TripTable, matches: impl Fn(&Trip) -> bool) {
        let leaving = self.take_those_that_left(window);
        let entering = Vec::from_iter(window.entered().filter(|(_, trip)| matches(trip)));
        self.judged += window.entered().count() as u64;
        self.matched += entering.len() as u64;
        self.change(leaving, &entering);
    }

    /// Judges every trip again, and follows the window's latest change too if it `is_new`.
    pub fn rejudge(&mut self, window: &TripTable, is_new: bool, matches: impl Fn(&Trip) -> bool) {
        let mut leaving = if is_new { self.take_those_that_left(window) } else { Vec::new() };
        let mut entering = Vec::new();
        for (id, trip) in window.iter() {
            if !matches(trip) {
                leaving.extend(self.slots.remove(&id));
            } else if !self.slots.contains_key(&id) {
                entering.push((id, trip));
            }
        }
        self.change(leaving, &entering);
    }

    fn take_those_that_left(&mut self, window: &TripTable) -> Vec<TripId> {
        window.left().filter_map(|(id, _)| self.slots.remove(&id)).collect()
    }

    fn change(&mut self, leaving: Vec<TripId>, entering: &[(TripId, &Trip)]) {
        let trips = entering.iter().map(|(_, trip)| (*trip).clone()).collect();
        if self.world.trips.change(leaving, trips) {
            for ((id, _), (own, _)) in entering.iter().zip(self.world.trips.entered()) {
                self.slots.insert(*id, own);
            }
            self.world.update_indexes();
        }
    }
}
