//! Map matching with a hidden Markov model, after Newson and Krumm.
//!
//! This file decides which fixes are used and where a trip breaks. The model is in
//! [`viterbi`](super::viterbi).

use smallvec::SmallVec;

use super::{
    HubSearch, Network, Node,
    packed_lists::PackedLists,
    router::Router,
    transition::Transition,
    viterbi::{self, LaneState, NearbyLane, ROADS_PER_FIX},
};
use crate::{
    fleet::Trip,
    model::{Point, Span},
};

/// One fix off the roads is a glitch if its neighbours are this close in time. Otherwise the trip
/// has left the map.
const MAX_GLITCH_GAP: Span = Span::from_secs(60);
/// A fix is skipped if it has moved less than this many times the noise, because so small a move
/// says nothing of direction.
const MIN_MOVE_IN_NOISES: f64 = 2.0;

/// The nearest road is not always the right one, so distances to it understate the noise. The
/// estimate is their upper quartile times this.
const NOISE_FACTOR: f64 = 1.5;
/// Distances are divided by the noise, so even fixes exactly on the roads are given this much.
const MIN_NOISE_METRES: f64 = 0.5;
/// Fixes farther off than this more likely follow a road that the map lacks.
const MAX_NOISE_METRES: f64 = 30.0;

/// A long way round is believed only if there was time for it, at this many times the trip's best
/// speed in a straight line, and within these metres a second. Detours have turns, so they are slower
/// than an open road.
const DETOUR_SPEED_FACTOR: f64 = 2.5;
const SLOWEST_DETOUR: f64 = 6.0;
const FASTEST_DETOUR: f64 = 20.0;

/// Reflections in a street of tall buildings put a fix up to this far behind the one before it.
const LONGEST_STEP_BACK_METRES: f64 = 50.0;
/// A fix that is sent late is further behind, by as much as the last step and at most this.
const LONGEST_STALE_STEP_METRES: f64 = 150.0;
/// A move is backwards if it turns by over 120°, which no corner of a street grid does.
const BACKWARDS_COSINE: f64 = -0.5;
/// How many fixes to look ahead for where the trip goes next. It bounds the work while it stands.
const FIXES_TO_LOOK_AHEAD: usize = 64;

/// How far the matching of a trip has got.
#[derive(Clone, Copy)]
struct MatchedSoFar {
    /// The last fix that was given a layer of states.
    last_used: Point,
    /// The one before that, in the same run.
    used_before: Option<Point>,
    /// The index of the last fix that was on the map.
    last_on_map: usize,
}

impl MatchedSoFar {
    /// Whether the trip has stayed on the map from here to the fix at `index`, but for one glitch.
    fn continues_to(self, trip: &Trip, index: usize) -> bool {
        match index - self.last_on_map {
            1 => true,
            2 => trip.fixes[index].time - trip.fixes[self.last_on_map].time <= MAX_GLITCH_GAP,
            _ => false,
        }
    }

    /// Whether the fix at `index` lies a little behind a trip that then goes on the same way. After a
    /// real turn, the trip does not.
    fn is_step_back(self, trip: &Trip, index: usize) -> bool {
        let (here, next) = (self.last_used, trip.fixes[index].point);
        let is_near = |point: Point| point.distance(here) <= LONGEST_STEP_BACK_METRES;
        let last_step = self.used_before.map_or(0.0, |from| from.distance(here));
        let may_be_stale = next.distance(here) <= last_step.min(LONGEST_STALE_STEP_METRES);
        if !(is_near(next) || may_be_stale)
            || self.used_before.is_some_and(|from| !turns_back(from, here, next))
        {
            return false;
        }
        let later = trip.fixes[index + 1..].iter().take(FIXES_TO_LOOK_AHEAD);
        let onward = later.map(|fix| fix.point).find(|point| !is_near(*point));
        match (self.used_before, onward) {
            (Some(from), Some(onward)) => !turns_back(from, here, onward),
            (None, Some(onward)) => turns_back(here, next, onward),
            (Some(_), None) => is_near(next),
            (None, None) => false,
        }
    }
}

impl Network {
    /// The nodes that a trip passed: one run for each stretch that it spent on the map. With `hubs`
    /// the work does not grow with the distance between fixes, and only ties can fall differently.
    pub fn match_trip(&self, trip: &Trip, hubs: Option<&mut HubSearch<'_>>) -> Vec<Vec<Node>> {
        let mut lanes_by_fix = PackedLists::new();
        for point in trip.points() {
            lanes_by_fix.push(self.lanes_near(point));
        }
        self.with_search(|search| {
            self.match_fixes(&mut Router { network: self, search, hubs }, trip, &lanes_by_fix)
        })
    }

    fn match_fixes(
        &self,
        router: &mut Router<'_, '_>,
        trip: &Trip,
        lanes_by_fix: &PackedLists<NearbyLane>,
    ) -> Vec<Vec<Node>> {
        let noise = estimate_noise(lanes_by_fix);
        let detour_speed = detour_speed(trip);
        let mut runs = Vec::new();
        // The states of each fix that has been used in the current run.
        let mut layers: Vec<Vec<LaneState>> = Vec::new();
        let mut so_far: Option<MatchedSoFar> = None;
        for (index, lanes) in lanes_by_fix.iter().enumerate() {
            if lanes.is_empty() {
                continue;
            }
            let point = trip.fixes[index].point;
            let mut states = Vec::new();
            if let Some(so_far) = &mut so_far
                && so_far.continues_to(trip, index)
                && let Some(previous) = layers.last()
            {
                let from = so_far.last_used;
                let is_last_fix = index + 1 == trip.fixes.len();
                let is_idle = from.distance(point) < MIN_MOVE_IN_NOISES * noise && !is_last_fix;
                if is_idle || so_far.is_step_back(trip, index) {
                    so_far.last_on_map = index;
                    continue;
                }
                let elapsed = trip.fixes[index].time - trip.fixes[so_far.last_on_map].time;
                let transition = Transition::new(
                    self,
                    previous,
                    [from, point],
                    detour_speed * elapsed.seconds(),
                    noise,
                );
                states = transition.states(router, lanes);
            }
            let used_before = so_far.filter(|_| !states.is_empty()).map(|so_far| so_far.last_used);
            if states.is_empty() {
                runs.extend(viterbi::likeliest_path(router, &layers));
                layers.clear();
                states = viterbi::first_states(lanes, noise);
            }
            layers.push(states);
            so_far = Some(MatchedSoFar { last_used: point, used_before, last_on_map: index });
        }
        runs.extend(viterbi::likeliest_path(router, &layers));
        runs
    }

    /// The lanes within `match_radius` of a point, nearest first.
    fn lanes_near(&self, point: Point) -> impl Iterator<Item = NearbyLane> {
        let mut roads: SmallVec<[_; 2 * ROADS_PER_FIX]> =
            self.roads_within_match_radius(point).collect();
        roads.sort_by(|a, b| a.metres.total_cmp(&b.metres));
        roads.into_iter().take(ROADS_PER_FIX).flat_map(|near| {
            let lanes = near.road.lanes(near.share).into_iter().flatten();
            lanes.map(move |lane| NearbyLane { lane, metres: near.metres })
        })
    }
}

/// Whether a path through these three points doubles back at the second.
fn turns_back(from: Point, corner: Point, to: Point) -> bool {
    let [before, after] = [from.distance(corner), corner.distance(to)];
    // The law of cosines.
    let product = from.squared_distance(to) - before * before - after * after;
    product < 2.0 * BACKWARDS_COSINE * before * after
}

/// In metres a second.
fn detour_speed(trip: &Trip) -> f64 {
    let speeds = trip.fixes.windows(2).map(|pair| {
        pair[0].point.distance(pair[1].point) / (pair[1].time - pair[0].time).seconds()
    });
    (DETOUR_SPEED_FACTOR * speeds.fold(0.0, f64::max)).clamp(SLOWEST_DETOUR, FASTEST_DETOUR)
}

/// The receiver's standard error in metres, from how far its fixes are from the nearest road.
fn estimate_noise(lanes_by_fix: &PackedLists<NearbyLane>) -> f64 {
    let mut distances: Vec<f64> =
        lanes_by_fix.iter().filter_map(|lanes| Some(lanes.first()?.metres)).collect();
    distances.sort_unstable_by(f64::total_cmp);
    // With no fix on the map, the result is never used.
    let upper_quartile = distances.get(distances.len() * 3 / 4).copied().unwrap_or(0.0);
    (NOISE_FACTOR * upper_quartile).clamp(MIN_NOISE_METRES, MAX_NOISE_METRES)
}
