//! One search in progress, whatever its algorithm.

use super::{index::StretchIndex, matching::TripMatcher};
use crate::{
    fleet::{Trip, TripId, TripTable},
    model::Id,
};

pub(super) struct SearchState<'a> {
    pub matcher: &'a TripMatcher,
    pub index: &'a StretchIndex,
    pub trips: &'a TripTable,
    pub best: BestTrips,
}

impl SearchState<'_> {
    /// Computes a trip's exact value, and keeps the trip if it ranks.
    pub fn score(&mut self, id: TripId) {
        let trip = &self.trips[id];
        if let Some(indexed) = self.index.trip_in_slot(id.index())
            && let Some(value) = self.matcher.value(trip, &indexed.stretch_boxes)
        {
            self.best.offer(id, trip, value);
        }
    }
}

/// Trips are ordered by value, and then by name.
#[derive(Debug, Clone, PartialEq, PartialOrd)]
pub(super) struct ScoredTrip {
    pub value: f64,
    pub name: Id,
    pub trip: TripId,
}

/// The best of the trips that have been offered.
///
/// Invariant: `list` ascends, and has at most `capacity` trips.
#[derive(Debug)]
pub(super) struct BestTrips {
    pub list: Vec<ScoredTrip>,
    pub capacity: usize,
}

impl BestTrips {
    pub fn is_full(&self) -> bool {
        self.list.len() >= self.capacity
    }

    /// No trip of a higher value can join.
    pub fn cutoff(&self) -> f64 {
        match self.list.last() {
            Some(last) if self.is_full() => last.value,
            _ => f64::MAX,
        }
    }

    fn offer(&mut self, id: TripId, trip: &Trip, value: f64) {
        debug_assert!(self.list.len() <= self.capacity);
        if value <= self.cutoff() {
            let scored = ScoredTrip { value, name: trip.name(), trip: id };
            let position = self.list.partition_point(|other| *other < scored);
            self.list.insert(position, scored);
            self.list.truncate(self.capacity);
        }
    }
}
