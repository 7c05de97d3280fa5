//! What the paper's methods share: the trips met so far, the test for stopping, and refinement.

use foldhash::HashMap;

use super::state::SearchState;
use crate::{fleet::TripId, model::Timestamp};

/// A trip whose nearest fix is known for at least one of the points.
#[derive(Debug)]
struct CandidateTrip {
    trip: TripId,
    /// For how many points its nearest fix is known.
    matched: usize,
    /// The times of the earliest and the latest of those fixes.
    first: Timestamp,
    last: Timestamp,
    /// Whether it has been scored, or ruled out by its span.
    is_done: bool,
}

/// Invariant: a candidate that is not done has fewer matches than there are points.
pub(super) struct CandidateTrips<'s, 'w> {
    state: &'s mut SearchState<'w>,
    /// For each point, every fix that is nearer than this has been seen.
    pub radii: Vec<f64>,
    indexes: HashMap<TripId, usize>,
    list: Vec<CandidateTrip>,
    /// A row for each candidate, with the distance from each point to its nearest fix. A distance is
    /// NaN until it is known.
    distances: Vec<f64>,
}

impl<'s, 'w> CandidateTrips<'s, 'w> {
    pub fn new(state: &'s mut SearchState<'w>) -> Self {
        Self {
            radii: vec![0.0; state.matcher.points.len()],
            state,
            indexes: HashMap::default(),
            list: Vec::new(),
            distances: Vec::new(),
        }
    }

    /// Notes a fix near a point. The first fix given for a trip and a point must be the nearest.
    pub fn add_fix(&mut self, trip: TripId, point: usize, distance: f64, time: Timestamp) {
        let point_count = self.radii.len();
        let index = *self.indexes.entry(trip).or_insert(self.list.len());
        if index == self.list.len() {
            self.list.push(CandidateTrip {
                trip,
                matched: 0,
                first: time,
                last: time,
                is_done: false,
            });
            self.distances.resize(self.distances.len() + point_count, f64::NAN);
        }
        let candidate = &mut self.list[index];
        let known = &mut self.distances[index * point_count + point];
        if candidate.is_done || !known.is_nan() {
            return;
        }
        debug_assert!(candidate.matched < point_count);
        *known = distance;
        candidate.matched += 1;
        candidate.first = candidate.first.min(time);
        candidate.last = candidate.last.max(time);
        // This is the paper's one-pass rule: a span can only grow as more points are matched.
        candidate.is_done = self.state.matcher.rules_out_span(candidate.last - candidate.first);
        if candidate.matched == point_count {
            self.score(index);
        }
    }

    /// Whether a trip that is not yet a candidate could still rank.
    pub fn unseen_can_rank(&self) -> bool {
        self.state.matcher.lower_bound(self.radii.iter().sum()) <= self.state.best.cutoff()
    }

    /// Scores the partial matches with the highest potential, which tends to lower the cutoff.
    pub fn score_promising(&mut self) {
        let mut open: Vec<_> =
            self.unfinished().map(|index| (self.potential(index), index)).collect();
        let count = self.state.best.capacity.min(open.len());
        if count < open.len() {
            open.select_nth_unstable_by(count, |(a, _), (b, _)| b.total_cmp(a));
        }
        for &(_, index) in &open[..count] {
            self.score(index);
        }
    }

    /// Scores the rest in order of their lower bounds, until none can rank.
    pub fn refine(mut self) {
        let mut open: Vec<_> =
            self.unfinished().map(|index| (self.lower_bound(index), index)).collect();
        open.sort_unstable_by(|(a, _), (b, _)| a.total_cmp(b));
        for (bound, index) in open {
            if bound > self.state.best.cutoff() {
                return;
            }
            self.score(index);
        }
    }

    /// The paper's Equation 5: how far inside their radii a candidate's matches are, divided by the
    /// number of points that it still lacks.
    fn potential(&self, index: usize) -> f64 {
        let matches = self.distances_and_radii(index).filter(|(distance, _)| !distance.is_nan());
        let lead: f64 = matches.map(|(distance, radius)| radius - distance).sum();
        lead / (self.radii.len() - self.list[index].matched) as f64
    }

    /// A fix that has not been seen is at least a radius from its point.
    fn lower_bound(&self, index: usize) -> f64 {
        let min_path_length =
            |(distance, radius): (f64, f64)| if distance.is_nan() { radius } else { distance };
        self.state.matcher.lower_bound(self.distances_and_radii(index).map(min_path_length).sum())
    }

    fn distances_and_radii(&self, index: usize) -> impl Iterator<Item = (f64, f64)> {
        let row = &self.distances[index * self.radii.len()..];
        row.iter().copied().zip(self.radii.iter().copied())
    }

    fn unfinished(&self) -> impl Iterator<Item = usize> {
        (0..self.list.len()).filter(|index| !self.list[*index].is_done)
    }

    fn score(&mut self, index: usize) {
        let candidate = &mut self.list[index];
        if !candidate.is_done {
            candidate.is_done = true;
            self.state.score(candidate.trip);
        }
    }
}
