//! `auto`: whole trips, best first. A trip's lower bound comes at first from the box around all of
//! it, and then from the boxes of its stretches. Its fixes are read only if it can still rank.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{boxes::distance_at_least, state::SearchState};

/// Trips are taken in batches, lowest first bound first. Each batch lowers the cutoff, which rules
/// out most of the trips that are left without sorting them, so the first batch is small.
const MIN_FIRST_BATCH: usize = 256;
/// Each batch is this many times as large as the last, so that there are few passes over the rest.
const BATCH_GROWTH: usize = 8;

/// A trip's rough summed distance in the high half, and its slot in the low half. Floats that are
/// not negative have the order of their bits, so these sort by distance.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct BoundedTrip(u64);

impl BoundedTrip {
    fn new(rough_distance: f32, slot: usize) -> Self {
        Self(u64::from(rough_distance.to_bits()) << 32 | slot as u64)
    }

    fn rough_distance(self) -> f32 {
        f32::from_bits((self.0 >> 32) as u32)
    }

    fn slot(self) -> usize {
        self.0 as u32 as usize
    }
}

pub(super) fn search(state: &mut SearchState<'_>) {
    let points = &state.matcher.rough_points;
    let error = points.iter().map(|point| point.error).sum();
    let distances = state.index.trip_boxes.summed_distances(points).into_iter().enumerate();
    let mut waiting: Vec<_> = distances.map(|(slot, sum)| BoundedTrip::new(sum, slot)).collect();
    let mut batch_size = MIN_FIRST_BATCH.max(BATCH_GROWTH * state.best.capacity);
    while !waiting.is_empty() {
        if batch_size < waiting.len() {
            waiting.select_nth_unstable(batch_size);
        }
        let mut batch: BinaryHeap<_> = waiting
            .drain(..batch_size.min(waiting.len()))
            .filter_map(|trip| tighten(state, trip, error))
            .map(Reverse)
            .collect();
        while let Some(Reverse(trip)) = batch.pop()
            && can_rank(state, trip.rough_distance(), error)
        {
            if let Some(indexed) = state.index.trip_in_slot(trip.slot()) {
                state.score(indexed.id);
            }
        }
        waiting.retain(|trip| can_rank(state, trip.rough_distance(), error));
        batch_size *= BATCH_GROWTH;
    }
}

/// Bounds a trip by the boxes of its stretches. Returns `None` if its slot is empty or it cannot rank.
#[inline]
fn tighten(state: &SearchState<'_>, trip: BoundedTrip, error: f64) -> Option<BoundedTrip> {
    let indexed = state.index.trip_in_slot(trip.slot())?;
    if !can_rank(state, trip.rough_distance(), error) {
        return None;
    }
    let mut sum = 0.0;
    for point in &state.matcher.rough_points {
        sum += indexed.stretch_boxes.distance_to_nearest(point);
        // Most trips are ruled out after a point or two.
        if !can_rank(state, sum, error) {
            return None;
        }
    }
    Some(BoundedTrip::new(sum, trip.slot()))
}

/// `error` is the summed rounding error of the query's points.
#[inline]
fn can_rank(state: &SearchState<'_>, rough_distance: f32, error: f64) -> bool {
    state.matcher.lower_bound(distance_at_least(rough_distance, error)) <= state.best.cutoff()
}
