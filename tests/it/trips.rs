//! Random trips, and which of them the window should hold at each evaluation.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use trailwatch::{Config, Fix, Position, Reason, Record, Timestamp};

use crate::support::{at, fix, planar, replay};

/// Seconds between evaluations.
const EVERY: f64 = 60.0;
/// Seconds for which a trip counts after its last fix.
const WINDOW: f64 = 300.0;

#[derive(Debug, Clone)]
pub struct Trip {
    pub owner: String,
    /// Seconds, and positions.
    pub fixes: Vec<(f64, Position)>,
}

impl Trip {
    pub fn positions(&self) -> Vec<Position> {
        self.fixes.iter().map(|(_, position)| *position).collect()
    }

    fn end(&self) -> f64 {
        self.fixes[self.fixes.len() - 1].0
    }
}

pub fn distance(a: Position, b: Position) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

pub fn rng(seed: u64) -> Pcg64Mcg {
    Pcg64Mcg::seed_from_u64(seed)
}

/// Trips along the paths that `path` makes, over a quarter of an hour: busy at first and then
/// quiet, so that indexes both grow and shrink.
pub fn schedule(
    count: usize,
    rng: &mut Pcg64Mcg,
    mut path: impl FnMut(&mut Pcg64Mcg) -> Vec<Position>,
) -> Vec<Trip> {
    let trip = |number| {
        let start = (rng.random::<f64>().powi(3) * 900.0).round();
        let fixes =
            path(rng).into_iter().zip(0..).map(|(at, step)| (start + f64::from(step) * 10.0, at));
        Trip { owner: format!("v{number}"), fixes: fixes.collect() }
    };
    (0..count).map(trip).collect()
}

/// A planar config whose window suits [`schedule`].
pub fn config() -> Config {
    planar(&format!("[trips]\nevery = '{EVERY}s'\nwindow = '{WINDOW}s'"))
}

/// The trips' fixes. Each says when its trip ends, so no rule cuts the trips.
pub fn fixes(trips: &[Trip]) -> Vec<Fix> {
    let whole = |trip: &Trip, &(time, [x, y]): &(f64, Position)| {
        let mut fix = fix(&trip.owner, time, x, y);
        fix.trip_end = Some(at(trip.end()));
        fix
    };
    trips.iter().flat_map(|trip| trip.fixes.iter().map(move |each| whole(trip, each))).collect()
}

/// A query's record at one evaluation, and the trips that were in the window then.
pub struct Evaluation<'a> {
    pub trips: Vec<&'a Trip>,
    pub record: Record,
}

/// Replays the trips with a heartbeat at every evaluation, so that each has current values.
pub fn evaluations<'a>(mut config: Config, trips: &'a [Trip]) -> Vec<Evaluation<'a>> {
    config.queries[0].heartbeat = Some(config.trips.as_ref().unwrap().every);
    let records = replay(&config, &fixes(trips));
    assert!(records.windows(2).all(|pair| (pair[1].time - pair[0].time).seconds() <= EVERY));
    assert_eq!(records.last().map(|record| record.reason), Some(Reason::End));
    records
        .into_iter()
        .map(|record| Evaluation { trips: counted(trips, record.time), record })
        .collect()
}

/// The trips that are in the window at `time`.
pub fn counted(trips: &[Trip], time: Timestamp) -> Vec<&Trip> {
    trips.iter().filter(|trip| at(trip.end()) <= time && at(trip.end() + WINDOW) > time).collect()
}

/// Asserts that the record lists the best `k` of `truth`, in order, with their values.
#[track_caller]
pub fn assert_ranking(record: &Record, mut truth: Vec<(String, f64)>, k: usize, descending: bool) {
    let rank = |value: f64| (if descending { -value } else { value } * 1e5).round() as i64;
    truth.sort_by_key(|(id, value)| (rank(*value), id.clone()));
    truth.truncate(k);
    let same = |(item, (id, value)): (&trailwatch::Item, &(String, f64))| {
        item.id == id.as_str() && (item.value - value).abs() < 2e-3
    };
    assert!(
        record.items.len() == truth.len() && record.items.iter().zip(&truth).all(same),
        "{record:?}\nexpected {truth:?}"
    );
}

/// Every way to choose `k` of `0..n`.
pub fn subsets(n: usize, k: usize) -> Vec<Vec<usize>> {
    let members = |bits: u32| (0..n).filter(|i| bits >> i & 1 == 1).collect();
    (0..1u32 << n).filter(|bits| bits.count_ones() as usize == k).map(members).collect()
}
