//! How often a feed's objects report.
//!
//! Each object has one vote: the median time between its fixes. So a few objects that send most of
//! the fixes do not hide the rest, and a night's silence does not count. The objects are sampled by
//! the hashes of their ids, and are remembered here after the engine has forgotten them.

use std::hash::BuildHasher;

use foldhash::{HashMap, quality::FixedState};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::model::{Crs, Fix, Position, Space, Span, Timestamp};

/// From half of this to all of it are sampled, which gives a share of the fleet to about 2%.
const MOST_OBJECTS: usize = 1_024;
/// Enough that the stops of a working day are hardly ever the median.
const GAPS_PER_OBJECT: usize = 15;
/// An object's sample is drawn from about this many of its latest gaps, so a new rate is noticed.
const GAPS_REMEMBERED: u32 = 2_048;
/// An object that is silent for over half an hour, and has then moved no farther than a receiver
/// drifts, was parked. Many trackers wake hourly while they are.
const PARKED_AFTER: Span = Span::from_mins(30);
const PARKED_METRES: f64 = 200.0;
/// Where fewer than one object in this many has a second fix, the feed has no rate to speak of.
const OBJECTS_PER_VOTE: usize = 10;
/// Every fleet has faulty trackers, so the slowest of each this many objects set no limit.
const OBJECTS_PER_STRAGGLER: usize = 5;
/// Slow objects are the last to show their rate, so a feed is judged after this many intervals.
const INTERVALS_TO_WATCH: i64 = 5;

/// Measures a [`ReportingRate`] in bounded memory. Most fixes of a large fleet cost one hash.
pub(crate) struct RateSampler {
    crs: Crs,
    /// By the hashes of their ids, none of which is above `highest_hash`.
    objects: HashMap<u64, SampledObject>,
    highest_hash: u64,
    rng: Pcg64Mcg,
}

struct SampledObject {
    first_time: Timestamp,
    time: Timestamp,
    position: Position,
    trip_end: Option<Timestamp>,
    /// A random sample of the times between its fixes, and how many it was drawn from.
    gaps: Vec<Span>,
    gaps_seen: u32,
    shortest_parking: Option<Span>,
}

/// The usual time between each object's fixes.
#[derive(Debug, Clone)]
pub(crate) struct ReportingRate {
    /// One for each sampled object, ascending. Never empty.
    intervals: Vec<Span>,
    /// Whether most objects' trips were recorded whole, so that no silence cuts them.
    pub has_whole_trips: bool,
}

impl RateSampler {
    pub fn new(crs: Crs) -> Self {
        Self {
            crs,
            objects: HashMap::default(),
            highest_hash: u64::MAX,
            rng: Pcg64Mcg::seed_from_u64(0),
        }
    }

    #[inline]
    pub fn add(&mut self, fix: &Fix) {
        let hash = FixedState::default().hash_one(fix.id.as_str());
        if hash <= self.highest_hash {
            self.add_sampled(hash, fix);
        }
    }

    /// The rate of a feed that is still going on, once enough of it has been seen.
    pub fn settled_rate(&self) -> Option<ReportingRate> {
        let rate = self.rate_by(SampledObject::usual_gap)?;
        let first = self.objects.values().map(|object| object.first_time).min()?;
        let last = self.objects.values().map(|object| object.time).max()?;
        (last - first >= rate.slow() * INTERVALS_TO_WATCH).then_some(rate)
    }

    /// The rate of a feed that has ended. If hardly anything in it moved, parked objects count too.
    pub fn final_rate(&self) -> Option<ReportingRate> {
        self.rate_by(SampledObject::usual_gap)
            .or_else(|| self.rate_by(|object| object.usual_gap().or(object.shortest_parking)))
    }

    fn add_sampled(&mut self, hash: u64, fix: &Fix) {
        if let Some(object) = self.objects.get_mut(&hash) {
            return object.add(fix, self.crs, &mut self.rng);
        }
        self.objects.insert(hash, SampledObject::new(fix));
        if self.objects.len() > MOST_OBJECTS {
            self.highest_hash /= 2;
            self.objects.retain(|hash, _| *hash <= self.highest_hash);
        }
    }

    fn rate_by(&self, vote: impl Fn(&SampledObject) -> Option<Span>) -> Option<ReportingRate> {
        let mut intervals = Vec::from_iter(self.objects.values().filter_map(vote));
        if intervals.is_empty() || intervals.len() * OBJECTS_PER_VOTE < self.objects.len() {
            return None;
        }
        intervals.sort_unstable();
        let whole = self.objects.values().filter(|object| object.trip_end.is_some()).count();
        Some(ReportingRate { intervals, has_whole_trips: 2 * whole > self.objects.len() })
    }
}

impl SampledObject {
    fn new(fix: &Fix) -> Self {
        Self {
            first_time: fix.time,
            time: fix.time,
            position: fix.position,
            trip_end: fix.trip_end,
            gaps: Vec::new(),
            gaps_seen: 0,
            shortest_parking: None,
        }
    }

    fn add(&mut self, fix: &Fix, crs: Crs, rng: &mut Pcg64Mcg) {
        let gap = fix.time - self.time;
        // Of trips that were recorded whole, neither the wait between two nor the ride from an
        // origin to a destination is a rate. The steps of a polyline are.
        let is_of_a_rate = fix.trip_end == self.trip_end && fix.trip_end != Some(fix.time);
        if gap > Span::ZERO && is_of_a_rate {
            if gap > PARKED_AFTER && self.metres_to(fix.position, crs) <= PARKED_METRES {
                self.shortest_parking = Some(self.shortest_parking.unwrap_or(gap).min(gap));
            } else {
                self.sample(gap, rng);
            }
        }
        self.time = fix.time;
        self.position = fix.position;
        self.trip_end = fix.trip_end;
    }

    /// Reservoir sampling.
    fn sample(&mut self, gap: Span, rng: &mut Pcg64Mcg) {
        self.gaps_seen = GAPS_REMEMBERED.min(self.gaps_seen + 1);
        if self.gaps.len() < GAPS_PER_OBJECT {
            self.gaps.push(gap);
        } else if let Some(kept) = self.gaps.get_mut(rng.random_range(0..self.gaps_seen) as usize) {
            *kept = gap;
        }
    }

    fn metres_to(&self, position: Position, crs: Crs) -> f64 {
        let space = Space::new(crs, self.position);
        space.project(self.position).distance(space.project(position))
    }

    /// The lower median, since one gap of two may be a night.
    fn usual_gap(&self) -> Option<Span> {
        let middle = self.gaps.len().checked_sub(1)? / 2;
        Some(*self.gaps.clone().select_nth_unstable(middle).1)
    }
}

impl ReportingRate {
    /// That of a fleet whose objects all report at this interval.
    pub fn steady(interval: Span) -> Self {
        Self { intervals: vec![interval], has_whole_trips: false }
    }

    /// Half of the objects report at least this often.
    pub fn median(&self) -> Span {
        self.intervals[(self.intervals.len() - 1) / 2]
    }

    /// Four objects in five report at least this often. A limit under it is too short.
    pub fn slow(&self) -> Span {
        let stragglers = self.intervals.len() / OBJECTS_PER_STRAGGLER;
        self.intervals[self.intervals.len() - 1 - stragglers]
    }

    /// How many objects in a hundred report less often than this.
    pub fn percent_slower_than(&self, limit: Span) -> usize {
        let slower = self.intervals.iter().filter(|interval| **interval > limit).count();
        100 * slower / self.intervals.len()
    }

    /// A value for a key that limits the time between fixes, in whole minutes.
    pub fn suited_value(&self, key: &str) -> Span {
        let intervals = match key {
            // A path needs several fixes.
            "window" | "trips.window" => 5,
            // Forgetting an object loses its fields and its track.
            "input.stale_after" => 4,
            // One missed fix is then no loss.
            _ => 2,
        };
        Span::from_mins(self.slow() * intervals / Span::from_mins(1) + 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: i64 = 3_600;

    fn fix(object: usize, second: i64, x: i64) -> Fix {
        Fix::new(object.to_string(), Timestamp::from_millis(second * 1_000), [x as f64, 0.0])
    }

    /// Adds an object that moves at a metre a second.
    fn drive(sampler: &mut RateSampler, object: usize, seconds: std::ops::Range<i64>, step: usize) {
        for second in seconds.step_by(step) {
            sampler.add(&fix(object, second, second));
        }
    }

    fn slow(rate: Option<ReportingRate>) -> Option<String> {
        rate.map(|rate| rate.slow().to_string())
    }

    #[test]
    fn the_few_that_send_most_fixes_do_not_hide_the_rest() {
        let mut sampler = RateSampler::new(Crs::Planar);
        for object in 0..5_000 {
            drive(&mut sampler, object, 0..HOUR, if object % 10 == 0 { 5 } else { 300 });
        }
        assert!((MOST_OBJECTS / 3..=MOST_OBJECTS).contains(&sampler.objects.len()));
        let rate = sampler.settled_rate().unwrap();
        assert_eq!(rate.slow(), Span::from_mins(5));
        assert!((86..=94).contains(&rate.percent_slower_than(Span::from_mins(2))));
        let keys = ["max_gap", "input.stale_after", "window"];
        assert_eq!(keys.map(|key| rate.suited_value(key).to_string()), ["11m", "21m", "26m"]);
    }

    #[test]
    fn up_to_a_fifth_may_be_slower() {
        for (stragglers, expected) in [(2, "10s"), (3, "10m")] {
            let mut sampler = RateSampler::new(Crs::Planar);
            for object in 0..10 {
                drive(&mut sampler, object, 0..HOUR, if object < stragglers { 600 } else { 10 });
            }
            assert_eq!(slow(sampler.final_rate()).unwrap(), expected);
        }
    }

    #[test]
    fn nights_and_hourly_wakes_do_not_count() {
        let mut sampler = RateSampler::new(Crs::Planar);
        for hour in 0..72 {
            for object in 0..10 {
                sampler.add(&fix(object, hour * HOUR, hour % 3 * 20));
            }
        }
        assert_eq!(slow(sampler.settled_rate()), None);
        assert_eq!(slow(sampler.final_rate()).unwrap(), "1h");
        for day in 0..3 {
            for object in 10..13 {
                drive(&mut sampler, object, day * 24 * HOUR..day * 24 * HOUR + 600, 60);
            }
        }
        assert_eq!(slow(sampler.final_rate()).unwrap(), "1m");
    }

    #[test]
    fn a_live_feed_is_judged_after_five_intervals() {
        let mut sampler = RateSampler::new(Crs::Planar);
        drive(&mut sampler, 0, 0..5 * HOUR, HOUR as usize);
        assert_eq!(slow(sampler.settled_rate()), None);
        sampler.add(&fix(0, 5 * HOUR, 0));
        assert_eq!(slow(sampler.settled_rate()).unwrap(), "1h");
    }

    #[test]
    fn of_whole_trips_only_the_steps_of_a_polyline_count() {
        for (step, expected) in [(900, None), (15, Some("15s"))] {
            let mut sampler = RateSampler::new(Crs::Planar);
            for start in (0..10 * HOUR).step_by(HOUR as usize) {
                for second in (start..=start + 900).step_by(step) {
                    let trip_end = Some(Timestamp::from_millis((start + 900) * 1_000));
                    sampler.add(&Fix { trip_end, ..fix(0, second, second) });
                }
            }
            assert!(sampler.final_rate().is_none_or(|rate| rate.has_whole_trips));
            assert_eq!(slow(sampler.final_rate()).as_deref(), expected);
        }
    }

    #[test]
    fn single_use_ids_have_no_rate() {
        let mut sampler = RateSampler::new(Crs::Planar);
        drive(&mut sampler, 0, 0..HOUR, 1_800);
        for object in 1..100 {
            sampler.add(&fix(object, HOUR, 0));
        }
        assert_eq!(slow(sampler.final_rate()), None);
    }
}
