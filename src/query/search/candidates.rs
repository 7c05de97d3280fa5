//! What the paper's methods share: the trips met so far, the test for stopping, and refinement.

use foldhash::HashMap;

use super::standing::Hunt;
use crate::{fleet::TripId, model::Timestamp};

#[derive(Debug)]
struct Candidate {
    trip: TripId,
    /// How many points have their nearest fix, their summed distance, and their times.
    matched: usize,
    times: (Timestamp, Timestamp),
    /// Scored, or ruled out by its span.
    is_done: bool,
}

pub(super) struct Candidates<'a, 'w> {
    pub hunt: &'a mut Hunt<'w>,
    /// Every fix nearer than this to each point has been seen.
    pub radii: Vec<f64>,
    places: HashMap<TripId, usize>,
    list: Vec<Candidate>,
    /// For each candidate and point, the distance to its nearest fix; NaN until that is known.
    slots: Vec<f64>,
}

impl<'a, 'w> Candidates<'a, 'w> {
    pub fn new(hunt: &'a mut Hunt<'w>) -> Self {
        let (places, list, slots) = Default::default();
        Self { radii: vec![0.0; hunt.matcher.points.len()], hunt, places, list, slots }
    }

    /// Takes a fix near a point. A trip's first for that point must be its nearest.
    pub fn meet(&mut self, trip: TripId, point: usize, distance: f64, time: Timestamp) {
        let (width, place) =
            (self.radii.len(), *self.places.entry(trip).or_insert(self.list.len()));
        if place == self.list.len() {
            self.list.push(Candidate { trip, matched: 0, times: (time, time), is_done: false });
            self.slots.resize(self.slots.len() + width, f64::NAN);
        }
        let (candidate, slot) = (&mut self.list[place], &mut self.slots[place * width + point]);
        if candidate.is_done || !slot.is_nan() {
            return;
        }
        let (first, last) = (candidate.times.0.min(time), candidate.times.1.max(time));
        (*slot, candidate.times, candidate.matched) =
            (distance, (first, last), candidate.matched + 1);
        // The one-pass rule: a span can only grow as more points are matched.
        candidate.is_done = self.hunt.matcher.is_too_slow(last - first);
        if candidate.matched == width {
            self.complete(place);
        }
    }

    /// Whether a trip that has not been met could still rank.
    pub fn is_open(&self) -> bool {
        self.hunt.matcher.bound(self.radii.iter().sum()) <= self.hunt.best.cutoff()
    }

    /// Scores the partial matches of the highest potential (Equation 5).
    pub fn complete_promising(&mut self) {
        let potential = |place: usize| {
            let lead: f64 =
                self.known(place).filter_map(|(slot, radius)| Some(radius - slot?)).sum();
            (lead / (self.radii.len() - self.list[place].matched) as f64, place)
        };
        let mut open: Vec<_> = self.unfinished().map(potential).collect();
        let count = self.hunt.best.room.min(open.len());
        if count < open.len() {
            open.select_nth_unstable_by(count, |a, b| b.0.total_cmp(&a.0));
        }
        open[..count].iter().for_each(|(_, place)| self.complete(*place));
    }

    /// Scores the rest in order of their lower bounds, until none can rank.
    pub fn refine(mut self) {
        let bound = |place| {
            self.hunt
                .matcher
                .bound(self.known(place).map(|(slot, radius)| slot.unwrap_or(radius)).sum())
        };
        let mut open: Vec<_> = self.unfinished().map(|place| (bound(place), place)).collect();
        open.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        for (bound, place) in open {
            if bound > self.hunt.best.cutoff() {
                return;
            }
            self.complete(place);
        }
    }

    fn unfinished(&self) -> impl Iterator<Item = usize> {
        (0..self.list.len()).filter(|place| !self.list[*place].is_done)
    }

    fn known(&self, place: usize) -> impl Iterator<Item = (Option<f64>, f64)> {
        let slots = self.slots[place * self.radii.len()..].iter();
        slots
            .zip(&self.radii)
            .map(|(slot, radius)| (Some(*slot).filter(|slot| !slot.is_nan()), *radius))
    }

    fn complete(&mut self, place: usize) {
        if !std::mem::replace(&mut self.list[place].is_done, true) {
            self.hunt.score(self.list[place].trip);
        }
    }
}
