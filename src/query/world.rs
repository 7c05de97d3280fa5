//! The state that all queries share.

use std::{collections::BTreeMap, time::Duration};

use super::{TripWorld, matching_trips::MatchingTrips};
use crate::{
    condition::Condition,
    fleet::{Fleet, ObjectTable, Outages, Trip, TripWindow},
    model::{Id, Space, Timestamp},
};

pub(crate) struct World {
    pub space: Space,
    pub fleet: Fleet,
    pub window: TripWindow,
    pub outages: Outages,
    /// Its table is the window's.
    pub all_trips: TripWorld,
    matching_trips: BTreeMap<Condition, MatchingTrips>,
    /// Whether the table of objects has changed since the trips were judged.
    has_a_new_table: bool,
    /// The name of the query that is being prepared.
    pub sharer: Id,
}

impl World {
    pub fn new(space: Space, fleet: Fleet, window: TripWindow) -> Self {
        Self {
            space,
            outages: Outages::new(fleet.stale_after()),
            fleet,
            window,
            all_trips: TripWorld::new(space),
            matching_trips: BTreeMap::new(),
            has_a_new_table: false,
            sharer: Id::default(),
        }
    }

    /// Before any query has been prepared.
    pub fn set_space(&mut self, space: Space) {
        self.space = space;
        self.all_trips.space = space;
    }

    /// Each object is judged by it from its next fix, and the trips at the window's next slide.
    pub fn set_object_table(&mut self, table: ObjectTable) {
        self.fleet.set_object_table(table);
        self.has_a_new_table = true;
    }

    /// Makes the world keep the trips that match the condition.
    pub fn share_trips(&mut self, condition: Option<&Condition>) -> &mut TripWorld {
        let Some(condition) = condition else {
            self.all_trips.sharer.clone_from(&self.sharer);
            return &mut self.all_trips;
        };
        let matches = |trip: &Trip| condition.matches(&trip.facts(&self.fleet.fields.table));
        let judge_all = || MatchingTrips::new(self.space, &self.all_trips.trips, matches);
        let matching = self.matching_trips.entry(condition.clone()).or_insert_with(judge_all);
        matching.is_wanted = true;
        matching.world.sharer.clone_from(&self.sharer);
        &mut matching.world
    }

    /// A query's share of the time that updating the indexes of trips has taken.
    pub fn upkeep_for(&self, query: &Id) -> Duration {
        let filtered = self.matching_trips.values().map(|matching| &matching.world);
        filtered.chain([&self.all_trips]).map(|world| world.upkeep_for(query)).sum()
    }

    /// Trips that the caller has [shared](World::share_trips).
    pub fn trips(&self, condition: Option<&Condition>) -> &TripWorld {
        condition.map_or(&self.all_trips, |condition| &self.matching_trips[condition].world)
    }

    /// How many trips the condition has judged, and how many of those matched.
    pub fn judged_trips(&self, condition: &Condition) -> Option<(u64, u64)> {
        self.matching_trips.get(condition).map(|matching| (matching.judged, matching.matched))
    }

    /// Drops every index, subset and set of trips that `claim` does not share again.
    pub fn drop_unshared(&mut self, claim: impl FnOnce(&mut Self)) {
        self.fleet.unshare_subsets();
        self.all_trips.unshare();
        for matching in self.matching_trips.values_mut() {
            matching.is_wanted = false;
            matching.world.unshare();
        }
        claim(self);
        self.fleet.drop_unshared_subsets();
        self.all_trips.drop_unshared();
        self.matching_trips.retain(|_, matching| {
            matching.world.drop_unshared();
            matching.is_wanted
        });
    }

    /// Moves the window as [`TripWindow::slide`] does, and brings every index up to date. Returns
    /// whether any trip entered or left.
    pub fn slide_trips(&mut self, now: Timestamp, is_end: bool) -> bool {
        let has_changed = self.window.slide(&mut self.all_trips.trips, now, is_end);
        if has_changed {
            self.all_trips.update_indexes();
            metrics::gauge!("trailwatch_trips").set(self.all_trips.trips.len() as f64);
        }
        let has_a_new_table = std::mem::take(&mut self.has_a_new_table);
        for (condition, matching) in &mut self.matching_trips {
            let matches = |trip: &Trip| condition.matches(&trip.facts(&self.fleet.fields.table));
            if has_a_new_table {
                matching.rejudge(&self.all_trips.trips, has_changed, matches);
            } else if has_changed {
                matching.follow(&self.all_trips.trips, matches);
            }
        }
        has_changed
    }
}
