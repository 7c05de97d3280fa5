//! Cuts each object's fixes into trips.

mod save;

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BinaryHeap},
};

use foldhash::HashMap;

use super::{Trip, TripsConfig, Waypoint, trip::TripStart};
use crate::{
    condition::Facts,
    model::{Fix, Id, Point, Timestamp},
};

/// An object has arrived once it is within `stop_radius` divided by this of where it ends up
/// standing. The whole radius would cut off the last of the approach.
const ARRIVAL_RADIUS_DIVISOR: f64 = 5.0;

/// A trip that may still grow.
#[derive(Debug, Clone, PartialEq)]
struct OpenTrip {
    label: Option<Id>,
    /// Never empty, and in order of time.
    fixes: Vec<Waypoint>,
    start: TripStart,
    /// The times of the first and last of `fixes`, which would be two cache misses to read there.
    first_time: Timestamp,
    last_time: Timestamp,
    /// Where and when the object came to be within `stop_radius` of all its later fixes.
    stay: Waypoint,
    /// Whether the stay has already ended a trip. `fixes` is then only the latest.
    is_parked: bool,
}

/// The fixes of a trip that is not in the window, and what was known at the first.
type Draft = (Vec<Waypoint>, TripStart);

/// Identifies a trip whose fixes say when it ends. Keys are ordered by that time first.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct WholeTripKey {
    end: Timestamp,
    owner: Id,
    label: Option<Id>,
}

/// The trips that have not yet been handed to the window.
///
/// Invariant: each open trip has one entry in `deadlines`, no later than when its gap runs out.
#[derive(Debug, Default)]
pub(super) struct Segmenter {
    open: HashMap<Id, OpenTrip>,
    deadlines: BinaryHeap<Reverse<(Timestamp, Id)>>,
    /// Trips whose fixes say when they end. No rule cuts them.
    whole: BTreeMap<WholeTripKey, Draft>,
    closed: Vec<Trip>,
}

impl Segmenter {
    /// Brings the object's open trip into the cache; see
    /// [`Fleet::prefetch`](super::Fleet::prefetch).
    pub fn prefetch(&self, id: &Id) {
        std::hint::black_box(self.open.get(id).map(|open| (open.stay.time, open.last_time)));
    }

    pub fn push(&mut self, rules: &TripsConfig, fix: &Fix, point: Point, facts: &Facts<'_>) {
        let next = Waypoint { time: fix.time, point };
        if let Some(end) = fix.trip_end {
            let key = WholeTripKey { end, owner: fix.id.clone(), label: fix.trip.clone() };
            // Such trips often have only an origin and a destination.
            let begin = || (Vec::with_capacity(2), TripStart::new(facts));
            let (fixes, _) = self.whole.entry(key).or_insert_with(begin);
            fixes.push(next);
            return;
        }
        let Some(open) = self.open.get_mut(&fix.id) else {
            self.deadlines.push(Reverse((fix.time + rules.gap, fix.id.clone())));
            self.open.insert(fix.id.clone(), OpenTrip::new(fix.trip.clone(), next, facts));
            return;
        };
        let starts_another = fix.time - open.last_time > rules.gap
            || fix.trip != open.label
            || fix.time - open.first_time >= rules.max_duration;
        let ended = if starts_another {
            let ended = std::mem::replace(open, OpenTrip::new(fix.trip.clone(), next, facts));
            Some((ended.fixes, ended.start))
        } else {
            open.extend(rules, next, facts)
        };
        if let Some(draft) = ended {
            self.close_unless_drift(rules, fix.id.clone(), draft);
        }
    }

    /// Every trip that has closed by `now`, and was not taken before. All fixes up to `now` must
    /// have been pushed.
    pub fn take_closed(&mut self, rules: &TripsConfig, now: Timestamp) -> Vec<Trip> {
        while self.deadlines.peek().is_some_and(|Reverse((due, _))| *due <= now) {
            let Some(Reverse((_, owner))) = self.deadlines.pop() else { break };
            let gap_end = self.open.get(&owner).map(|open| open.last_time + rules.gap);
            if let Some(due) = gap_end
                && due > now
            {
                self.deadlines.push(Reverse((due, owner)));
            } else if let Some(open) = self.open.remove(&owner) {
                self.close_unless_drift(rules, owner, (open.fixes, open.start));
            }
        }
        debug_assert_eq!(self.deadlines.len(), self.open.len());
        while let Some(entry) = self.whole.first_entry()
            && entry.key().end <= now
        {
            let (key, draft) = entry.remove_entry();
            self.close(key.owner, draft);
        }
        std::mem::take(&mut self.closed)
    }

    /// No trip closes before this, unless a fix comes.
    pub fn next_closing(&self) -> Timestamp {
        let open = self.deadlines.peek().map_or(Timestamp::MAX, |Reverse((due, _))| *due);
        let whole = self.whole.keys().next().map_or(Timestamp::MAX, |key| key.end);
        open.min(whole)
    }

    fn close_unless_drift(&mut self, rules: &TripsConfig, owner: Id, draft: Draft) {
        let (fixes, _) = &draft;
        let is_away = |fix: &Waypoint| fix.point.distance(fixes[0].point) > rules.min_extent;
        if rules.stop_after.is_none() || fixes.iter().any(is_away) {
            self.close(owner, draft);
        }
    }

    /// Makes a trip of the fixes, unless there are fewer than two.
    fn close(&mut self, owner: Id, (fixes, start): Draft) {
        if fixes.len() >= 2 {
            self.closed.push(Trip { owner, fixes: fixes.into(), start });
        }
    }
}

impl OpenTrip {
    fn new(label: Option<Id>, first: Waypoint, facts: &Facts<'_>) -> Self {
        Self {
            label,
            fixes: vec![first],
            start: TripStart::new(facts),
            first_time: first.time,
            last_time: first.time,
            stay: first,
            is_parked: false,
        }
    }

    /// Adds a fix. If that makes a stay long enough, returns the trip that led to it.
    fn extend(&mut self, rules: &TripsConfig, next: Waypoint, facts: &Facts<'_>) -> Option<Draft> {
        debug_assert!(self.last_time <= next.time, "a trip's times never fall");
        if next.point.distance(self.stay.point) > rules.stop_radius {
            self.stay = next;
            self.is_parked = false;
        } else if self.is_parked {
            self.fixes.clear();
            self.first_time = next.time;
            self.start.reset(facts);
        }
        self.fixes.push(next);
        self.last_time = next.time;
        let stayed = next.time - self.stay.time;
        if self.is_parked || rules.stop_after.is_none_or(|limit| stayed < limit) {
            return None;
        }
        let start = std::mem::replace(&mut self.start, TripStart::new(facts));
        Some((self.park(rules, next), start))
    }

    /// Ends the trip at a stay whose latest fix is `latest`, and returns the trip's fixes.
    fn park(&mut self, rules: &TripsConfig, latest: Waypoint) -> Vec<Waypoint> {
        // A stay begins while the object is still approaching, up to `stop_radius` away. So the
        // trip goes on to the first fix of the stay that is close to where the object stands.
        let arrival_radius = rules.stop_radius / ARRIVAL_RADIUS_DIVISOR;
        let arrival = self.fixes.iter().position(|fix| {
            fix.time >= self.stay.time && fix.point.distance(latest.point) <= arrival_radius
        });
        let has_moved = self.stay.time > self.first_time;
        let length = match arrival {
            Some(index) if has_moved => index + 1,
            _ => 0,
        };
        let mut fixes = std::mem::replace(&mut self.fixes, vec![latest]);
        fixes.truncate(length);
        self.first_time = latest.time;
        self.stay.point = latest.point;
        self.is_parked = true;
        fixes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Fields, Span};

    fn minute(minute: i64) -> Timestamp {
        Timestamp::from_millis(minute * 60_000)
    }

    /// Each trip as the minute at which it closes, and its first and last minutes. Fixes are
    /// minutes and metres east.
    fn cut(rules: &TripsConfig, track: &[(i64, f64)], edit: impl Fn(&mut Fix)) -> Vec<[i64; 3]> {
        let mut segmenter = Segmenter::default();
        let mut trips = Vec::new();
        for now in 0..100 {
            for &(_, x) in track.iter().filter(|(time, _)| *time == now) {
                let mut fix = Fix::new("a", minute(now), [x, 0.0]);
                edit(&mut fix);
                let fields = &Fields::default();
                let facts = Facts { id: "a", weight: 1.0, speed: None, fields, listed: None };
                segmenter.push(rules, &fix, Point { x, y: 0.0, z: 0.0 }, &facts);
            }
            let minutes =
                |t: Trip| [now, t.first().time.millis() / 60_000, t.last().time.millis() / 60_000];
            trips.extend(segmenter.take_closed(rules, minute(now)).into_iter().map(minutes));
        }
        trips
    }

    fn driving(minutes: impl IntoIterator<Item = i64>) -> Vec<(i64, f64)> {
        minutes.into_iter().map(|minute| (minute, minute as f64 * 500.0)).collect()
    }

    #[test]
    fn a_silence_longer_than_the_gap_ends_a_trip_and_one_fix_is_none() {
        let trips = cut(&TripsConfig::default(), &driving([0, 10, 21, 22, 50]), |_| {});
        assert_eq!(trips, [[20, 0, 10], [32, 21, 22]]);
    }

    #[test]
    fn a_new_label_ends_a_trip_at_the_new_fix() {
        let label = |fix: &mut Fix| fix.trip = (fix.time > minute(2)).then(|| "b".into());
        assert_eq!(
            cut(&TripsConfig::default(), &driving([0, 1, 5, 6]), label),
            [[5, 0, 1], [16, 5, 6]]
        );
    }

    #[test]
    fn a_trip_ends_when_it_reaches_the_longest_duration() {
        let rules = TripsConfig { max_duration: Span::from_mins(3), ..TripsConfig::default() };
        assert_eq!(cut(&rules, &driving(0..5), |_| {}), [[3, 0, 2], [14, 3, 4]]);
    }

    #[test]
    fn a_stay_ends_a_trip_on_arrival_and_the_next_starts_on_leaving() {
        let stay = (3..=30).map(|minute| (minute, 1_040.0 + (minute % 2) as f64));
        let track = [driving(0..3), stay.collect(), driving(31..33)].concat();
        assert_eq!(cut(&TripsConfig::default(), &track, |_| {}), [[7, 0, 3], [42, 30, 32]]);
        let rules = TripsConfig { stop_after: None, ..TripsConfig::default() };
        assert_eq!(cut(&rules, &track, |_| {}), [[42, 0, 32]]);
    }

    #[test]
    fn an_object_that_only_stands_makes_no_trip() {
        let track: Vec<_> = (0..60).map(|minute| (minute, (minute % 2) as f64 * 30.0)).collect();
        assert!(cut(&TripsConfig::default(), &track, |_| {}).is_empty());
    }

    #[test]
    fn a_parked_object_that_spikes_or_wakes_now_and_then_makes_no_trip() {
        let spike = |minute: i64| (minute, if minute % 20 == 10 { 120.0 } else { 0.0 });
        let wakings = vec![(0, 0.0), (1, 8.0), (30, 3.0), (31, 9.0)];
        for track in [Vec::from_iter((0..60).map(spike)), wakings] {
            assert!(cut(&TripsConfig::default(), &track, |_| {}).is_empty());
            for rules in [
                TripsConfig { min_extent: 5.0, ..TripsConfig::default() },
                TripsConfig { stop_after: None, ..TripsConfig::default() },
            ] {
                assert!(!cut(&rules, &track, |_| {}).is_empty());
            }
        }
    }

    #[test]
    fn a_round_trip_counts_by_its_farthest_fix_and_a_whole_one_however_short() {
        let track = [(0, 0.0), (1, 151.0), (2, 0.0)];
        assert_eq!(cut(&TripsConfig::default(), &track, |_| {}), [[12, 0, 2]]);
        let whole = |fix: &mut Fix| fix.trip_end = Some(minute(1));
        assert_eq!(cut(&TripsConfig::default(), &[(0, 0.0), (1, 9.0)], whole), [[1, 0, 1]]);
    }

    #[test]
    fn a_whole_trip_is_not_cut_and_closes_at_its_last_fix() {
        let whole = |fix: &mut Fix| fix.trip_end = Some(minute(40));
        assert_eq!(cut(&TripsConfig::default(), &driving([0, 40]), whole), [[40, 0, 40]]);
    }
}
