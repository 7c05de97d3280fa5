//! Cuts each object's fixes into trips.

mod save;

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BinaryHeap},
};

use foldhash::HashMap;

use super::{Trip, TripsConfig, Waypoint};
use crate::model::{Fix, Id, Point, Timestamp};

/// A trip that may still grow.
#[derive(Debug, Clone, PartialEq)]
struct Open {
    label: Option<Id>,
    /// Never empty.
    fixes: Vec<Waypoint>,
    /// Where and when the object came to be within `stop_radius` of all its later fixes.
    stay: Waypoint,
    /// Whether the stay has already ended a trip. `fixes` is then only the latest.
    parked: bool,
}

/// Trips that came whole, by their end, object and label. No rule cuts them.
type Whole = BTreeMap<(Timestamp, Id, Option<Id>), Vec<Waypoint>>;

#[derive(Debug, Default)]
pub(super) struct Segmenter {
    /// Each with the times of its first and last fixes, which would be two cache misses to read.
    open: HashMap<Id, (Open, [Timestamp; 2])>,
    /// One entry for each open trip, no later than its gap runs out.
    deadlines: BinaryHeap<Reverse<(Timestamp, Id)>>,
    whole: Whole,
    closed: Vec<Trip>,
}

impl Segmenter {
    /// Reads what the object's next fix will; see [`Fleet::prefetch`](super::Fleet::prefetch).
    pub fn prefetch(&self, id: &Id) {
        std::hint::black_box(self.open.get(id).map(|(open, [_, last])| (open.stay.time, *last)));
    }

    pub fn push(&mut self, rules: &TripsConfig, fix: &Fix, point: Point) {
        let next = Waypoint { time: fix.time, point };
        if let Some(end) = fix.trip_end {
            let key = (end, fix.id.clone(), fix.trip.clone());
            return self.whole.entry(key).or_insert_with(|| Vec::with_capacity(2)).push(next);
        }
        let fresh =
            || Open { label: fix.trip.clone(), fixes: vec![next], stay: next, parked: false };
        let Some((open, [first, last])) = self.open.get_mut(&fix.id) else {
            self.deadlines.push(Reverse((fix.time + rules.gap, fix.id.clone())));
            self.open.insert(fix.id.clone(), fresh().with_span());
            return;
        };
        let ends = fix.time - *last > rules.gap
            || fix.trip != open.label
            || fix.time - *first >= rules.max_duration;
        let ended = if ends {
            Some(std::mem::replace(open, fresh()).fixes)
        } else {
            open.extend(rules, next)
        };
        (*first, *last) = (if open.fixes.len() == 1 { fix.time } else { *first }, fix.time);
        self.closed.extend(ended.and_then(|fixes| trip(fix.id.clone(), fixes)));
    }

    /// Every trip that has closed by `now`, and was not taken before. All fixes up to `now` must
    /// have been pushed.
    pub fn take_closed(&mut self, rules: &TripsConfig, now: Timestamp) -> Vec<Trip> {
        while self.deadlines.peek().is_some_and(|Reverse((due, _))| *due <= now) {
            let Some(Reverse((_, id))) = self.deadlines.pop() else { break };
            match self.open.get(&id).map(|(_, [_, last])| *last + rules.gap) {
                Some(due) if due > now => self.deadlines.push(Reverse((due, id))),
                _ => self
                    .closed
                    .extend(self.open.remove(&id).and_then(|(open, _)| trip(id, open.fixes))),
            }
        }
        while let Some(entry) = self.whole.first_entry().filter(|entry| entry.key().0 <= now) {
            let ((_, id, _), fixes) = entry.remove_entry();
            self.closed.extend(trip(id, fixes));
        }
        std::mem::take(&mut self.closed)
    }

    /// No trip closes before this, unless a fix comes.
    pub fn next_closing(&self) -> Timestamp {
        let gap = self.deadlines.peek().map(|Reverse((due, _))| *due);
        gap.into_iter()
            .chain(self.whole.keys().next().map(|key| key.0))
            .min()
            .unwrap_or(Timestamp::MAX)
    }
}

impl Open {
    fn span(&self) -> [Timestamp; 2] {
        [self.fixes[0].time, self.fixes[self.fixes.len() - 1].time]
    }

    fn with_span(self) -> (Self, [Timestamp; 2]) {
        let span = self.span();
        (self, span)
    }

    /// Adds a fix. If that makes a stay long enough, returns the trip that led to it.
    fn extend(&mut self, rules: &TripsConfig, next: Waypoint) -> Option<Vec<Waypoint>> {
        if next.point.distance(self.stay.point) > rules.stop_radius {
            (self.stay, self.parked) = (next, false);
        } else if self.parked {
            self.fixes.clear();
        }
        self.fixes.push(next);
        if self.parked || rules.stop_after.is_none_or(|limit| next.time - self.stay.time < limit) {
            return None;
        }
        // The stay began on the approach. The trip goes on to the fix that had really arrived.
        let arrived = |fix: &Waypoint| {
            fix.time >= self.stay.time && fix.point.distance(next.point) <= rules.stop_radius / 5.0
        };
        let moved = self.stay.time > self.fixes[0].time;
        let length =
            self.fixes.iter().position(arrived).filter(|_| moved).map_or(0, |last| last + 1);
        let mut fixes = std::mem::replace(&mut self.fixes, vec![next]);
        fixes.truncate(length);
        (self.stay.point, self.parked) = (next.point, true);
        Some(fixes)
    }
}

fn trip(owner: Id, fixes: Vec<Waypoint>) -> Option<Trip> {
    (fixes.len() >= 2).then(|| Trip { owner, fixes: fixes.into() })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Span;

    fn minute(minute: i64) -> Timestamp {
        Timestamp::from_millis(minute * 60_000)
    }

    /// Each trip as the minute at which it closes, and its first and last minutes. Fixes are
    /// minutes and metres east.
    fn cut(rules: &TripsConfig, track: &[(i64, f64)], dress: impl Fn(&mut Fix)) -> Vec<[i64; 3]> {
        let (mut segmenter, mut trips) = (Segmenter::default(), Vec::new());
        for now in 0..100 {
            for &(_, x) in track.iter().filter(|(time, _)| *time == now) {
                let mut fix = Fix::new("a", minute(now), [x, 0.0]);
                dress(&mut fix);
                segmenter.push(rules, &fix, Point { x, y: 0.0, z: 0.0 });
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
    fn a_whole_trip_is_not_cut_and_closes_at_its_last_fix() {
        let whole = |fix: &mut Fix| fix.trip_end = Some(minute(40));
        assert_eq!(cut(&TripsConfig::default(), &driving([0, 40]), whole), [[40, 0, 40]]);
    }
}
