//! Co-MaxRS at the paper's size, on real taxis, in a large city, and beside a taxi rank.

use std::collections::HashMap;

use metrics_util::debugging::{DebugValue, DebuggingRecorder};
use trailwatch::{
    Config, Crs, Engine, Fix, Hotspot, Position, QueryConfig, Record, Span, Timestamp,
    query::hotspot::{Algorithm, Motion, densest},
};

use crate::{
    inputs::{T_DRIVE, scenario, taxi_fixes},
    report::Row,
    timing::{Stopwatch, time},
};

const SIDE_METRES: f64 = 600.0;
const REPORT_INTERVAL: Span = Span::from_secs(5);

/// The records, and the seconds that the engine takes over them, intake included.
fn replay(
    crs: Crs,
    settings: &Hotspot,
    mut fixes: impl Iterator<Item = Fix>,
) -> (Vec<Record>, f64) {
    /// Fixes are made this many at a time, while the clock stands still.
    const BATCH: usize = 4_096;
    let mut config = Config::default();
    config.input.crs = crs;
    config.input.max_speed = None;
    config.queries.push(QueryConfig::new("q", settings.clone()));
    let mut engine = Engine::new(&config).unwrap();
    let mut records = Vec::new();
    let mut stopwatch = Stopwatch::default();
    loop {
        let batch: Vec<Fix> = fixes.by_ref().take(BATCH).collect();
        if batch.is_empty() {
            stopwatch.time(|| engine.finish(&mut records));
            return (records, stopwatch.seconds);
        }
        stopwatch.time(|| {
            for fix in &batch {
                engine.push(fix, &mut records).unwrap();
            }
        });
    }
}

/// The vehicles report in turn, and positions are in metres.
fn planar_traffic(vehicles: usize, duration: Span) -> impl Iterator<Item = Fix> {
    let mut scenario = scenario(vehicles, REPORT_INTERVAL, duration);
    scenario.crs = Crs::Planar;
    scenario.traffic()
}

/// The paper's setting: 5,000 objects with weights from 1 to 50, and a square of 400,000 m².
pub fn algorithms() {
    const OBJECTS: usize = 5_000;
    const SQUARE_METRES: f64 = 400_000.0;
    const HEAVIEST: usize = 50;
    /// Shares no factor with [`HEAVIEST`], so that every weight occurs.
    const WEIGHT_STRIDE: usize = 37;
    let weigh = |(index, mut fix): (usize, Fix)| {
        fix.weight = (index % OBJECTS * WEIGHT_STRIDE % HEAVIEST + 1) as f64;
        fix
    };
    let recorder = DebuggingRecorder::new();
    // Algorithms may choose different sets of equal weight, so only the totals are compared.
    let totals_by = |algorithm| {
        let mut settings = Hotspot::new(SQUARE_METRES.sqrt(), SQUARE_METRES.sqrt());
        settings.algorithm = algorithm;
        let fixes = planar_traffic(OBJECTS, Span::from_secs(30)).enumerate().map(weigh);
        let (records, seconds) =
            metrics::with_local_recorder(&recorder, || replay(Crs::Planar, &settings, fixes));
        let mut totals: Vec<_> = records.iter().map(|record| (record.time, record.total)).collect();
        totals.dedup_by_key(|(_, total)| *total);
        (totals, seconds)
    };
    let (expected, base) = totals_by(Algorithm::Base);
    for (name, algorithm, target) in
        [("kinetic", Algorithm::Kinetic, 15.0), ("auto", Algorithm::Auto, 200.0)]
    {
        let (totals, seconds) = totals_by(algorithm);
        assert!(totals == expected, "{name} differs");
        Row::speedup(format!("`{name}` against `base`"), seconds, base).at_least(target).print();
    }

    let metrics = recorder.snapshotter().snapshot().into_vec();
    let count = |name: String| match metrics.iter().find(|(key, ..)| key.key().name() == name) {
        Some((.., DebugValue::Counter(count))) => *count as f64,
        _ => panic!("{name} is not counted"),
    };
    for what in ["events", "objects"] {
        let pruned = count(format!("trailwatch_hotspot_{what}_pruned_total"));
        let all = count(format!("trailwatch_hotspot_{what}_total"));
        Row::new(format!("The {what} that `kinetic` prunes"), 100.0 * pruned / all, "%").print();
    }
}

#[derive(Clone, Copy)]
struct Sample {
    time: Timestamp,
    position: Position,
}

/// Where an object is, if it is present. Drops the samples that `now` has left behind.
fn interpolate(track: &mut &[Sample], now: Timestamp, max_gap: Span) -> Option<Position> {
    while track.get(1).is_some_and(|next| next.time <= now) {
        *track = &track[1..];
    }
    let from = track[0];
    let to = match track.get(1) {
        Some(next) if next.time - from.time <= max_gap => *next,
        _ => Sample { time: from.time + max_gap, position: from.position },
    };
    let share = (now - from.time).seconds() / (to.time - from.time).seconds();
    let along =
        |axis: usize| from.position[axis] + (to.position[axis] - from.position[axis]) * share;
    (0.0..1.0).contains(&share).then(|| [along(0), along(1)])
}

/// The baseline: the best total at every fifth second, by the static sweep.
fn sweep_periodically(fixes: &[Fix], settings: &Hotspot) -> Vec<(Timestamp, f64)> {
    const PERIOD: Span = Span::from_secs(5);
    let mut by_object = HashMap::<_, Vec<Sample>>::new();
    for fix in fixes {
        let sample = Sample { time: fix.time, position: fix.position };
        by_object.entry(&fix.id).or_default().push(sample);
    }
    let mut tracks: Vec<&[Sample]> = by_object.values().map(Vec::as_slice).collect();
    let mut totals = Vec::new();
    let mut now = fixes[0].time;
    while now <= fixes[fixes.len() - 1].time {
        let points: Vec<_> = tracks
            .iter_mut()
            .filter_map(|track| interpolate(track, now, settings.max_gap))
            .map(|position| (position, 1.0))
            .collect();
        let best = densest(&points, [settings.width, settings.height]);
        totals.push((now, best.map_or(0.0, |best| best.total)));
        now = now + PERIOD;
    }
    totals
}

pub fn t_drive() {
    const BEIJING: Position = [116.4, 39.9];
    const METRES_PER_DEGREE: [f64; 2] = [85_519.0, 111_033.0];
    let Some(mut fixes) = taxi_fixes(T_DRIVE) else { return };
    // In metres, so that both sides see the same numbers.
    for fix in &mut fixes {
        fix.position =
            [0, 1].map(|axis| (fix.position[axis] - BEIJING[axis]) * METRES_PER_DEGREE[axis]);
    }
    let mut settings = Hotspot::new(SIDE_METRES, SIDE_METRES);
    // The taxis report about every three minutes.
    settings.max_gap = Span::from_mins(6);
    let (records, auto) = replay(Crs::Planar, &settings, fixes.iter().cloned());
    let (totals, sweeping) = time(|| sweep_periodically(&fixes, &settings));
    for (now, total) in totals {
        let current = records.partition_point(|record| record.time <= now) - 1;
        assert_eq!(records[current].total, Some(total));
    }
    Row::speedup("T-Drive: `auto` against a sweep every 5 s", auto, sweeping).at_least(3.0).print();
}

pub fn city() {
    let scenario = scenario(100_000, Span::from_secs(10), Span::from_mins(10));
    let settings = Hotspot::new(SIDE_METRES, SIDE_METRES);
    let (records, seconds) = replay(Crs::Wgs84, &settings, scenario.traffic());
    assert!(records.len() > 1, "there are no answers");
    Row::against_real_time(
        "A hotspot among 100,000 vehicles",
        seconds,
        scenario.duration.seconds(),
    )
    .at_least(5.0)
    .print();
    Row::peak_memory("Peak memory for 100,000 vehicles").at_most(1_000.0).print();
}

/// Cars that stand within 100 m of each other, their fixes jittering, among others that drive.
pub fn taxi_rank() {
    const DRIVING: usize = 1_000;
    const DURATION: Span = Span::from_mins(5);
    /// These are all primes, so that remainders by them scatter evenly.
    const RANK_METRES: usize = 97;
    const JITTER_DECIMETRES: usize = 41;
    const STRIDES: [usize; 2] = [31, 53];
    let [few, many] = [500, 5_000].map(|parked| {
        let cars = DRIVING + parked;
        let park = |(index, mut fix): (usize, Fix)| {
            let car = index % cars;
            if car >= DRIVING {
                fix.position = STRIDES.map(|stride| {
                    let jitter = (index * stride % JITTER_DECIMETRES) as f64 / 10.0;
                    (car * stride % RANK_METRES) as f64 + jitter
                });
            }
            fix
        };
        let mut settings = Hotspot::new(SIDE_METRES, SIDE_METRES);
        settings.motion = Motion::Predict;
        let fixes = planar_traffic(cars, DURATION).enumerate().map(park);
        let (_, seconds) = replay(Crs::Planar, &settings, fixes);
        seconds / (cars as f64 * DURATION.seconds() / REPORT_INTERVAL.seconds())
    });
    Row::slowdown("A fix with 5,000 cars parked against with 500", many, few).print();
}
