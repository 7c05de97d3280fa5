//! Co-MaxRS at the paper's size, on real taxis, in a large city, and beside a taxi rank.

use std::collections::HashMap;

use metrics_util::debugging::{DebugValue, DebuggingRecorder};
use trailwatch::{
    Config, Crs, Engine, Fix, Hotspot, QueryConfig, Record, Span, Timestamp,
    query::hotspot::{Algorithm, Motion, densest},
    sim::Scenario,
};

use crate::measure::{at_least, figure, memory_at_most, shared, timed};

/// The records, and the seconds that the engine takes over them, intake included.
fn replay(
    crs: Crs,
    settings: &Hotspot,
    mut fixes: impl Iterator<Item = Fix>,
) -> (Vec<Record>, f64) {
    let mut config = Config::default();
    (config.input.crs, config.input.max_speed) = (crs, None);
    config.queries.push(QueryConfig::new("q", settings.clone()));
    let (mut engine, mut records, mut seconds) = (Engine::new(&config).unwrap(), Vec::new(), 0.0);
    loop {
        let batch: Vec<Fix> = fixes.by_ref().take(4096).collect();
        if batch.is_empty() {
            timed(&mut seconds, || engine.finish(&mut records));
            return (records, seconds);
        }
        timed(&mut seconds, || {
            batch.iter().for_each(|fix| engine.push(fix, &mut records).unwrap())
        });
    }
}

fn scenario(objects: usize, interval: i64, seconds: i64) -> Scenario {
    let mut scenario = Scenario::default();
    (scenario.objects, scenario.crs) = (objects, Crs::Planar);
    (scenario.interval, scenario.duration) = (Span::from_secs(interval), Span::from_secs(seconds));
    scenario
}

/// 5,000 objects with weights from 1 to 50, and a square of 400,000 m².
pub fn algorithms() {
    let weigh = |(index, mut fix): (usize, Fix)| {
        fix.weight = (index % 5_000 * 37 % 50 + 1) as f64;
        fix
    };
    let recorder = DebuggingRecorder::new();
    let mut expected = None;
    let [base, kinetic, auto] =
        [Algorithm::Base, Algorithm::Kinetic, Algorithm::Auto].map(|algorithm| {
            let mut settings = Hotspot::new(400_000f64.sqrt(), 400_000f64.sqrt());
            settings.algorithm = algorithm;
            let fixes = scenario(5_000, 5, 30).traffic().enumerate().map(weigh);
            let (records, seconds) =
                metrics::with_local_recorder(&recorder, || replay(Crs::Planar, &settings, fixes));
            let mut totals: Vec<_> =
                records.iter().map(|record| (record.time, record.total)).collect();
            totals.dedup_by_key(|(_, total)| *total);
            assert!(
                *expected.get_or_insert_with(|| totals.clone()) == totals,
                "{algorithm:?} differs"
            );
            seconds
        });
    figure("base, for 30 s of the feed", base, "s");
    at_least("kinetic against base", base / kinetic, 15.0, "times");
    at_least("auto against base", base / auto, 200.0, "times");
    let metrics = recorder.snapshotter().snapshot().into_vec();
    let count = |name: String| match metrics.iter().find(|(key, ..)| key.key().name() == name) {
        Some((.., DebugValue::Counter(count))) => *count as f64,
        _ => panic!("{name} is not counted"),
    };
    for what in ["events", "objects"] {
        let [pruned, all] =
            ["_pruned", ""].map(|part| count(format!("trailwatch_hotspot_{what}{part}_total")));
        figure(&format!("{what} that kinetic prunes"), 100.0 * pruned / all, "%");
    }
}

/// T-Drive's taxis in metres, so that both sides see the same numbers.
fn taxis(path: &std::path::Path) -> Vec<Fix> {
    let (text, mut seen) =
        (std::fs::read_to_string(path).unwrap(), std::collections::HashSet::new());
    let fixes = text.lines().filter_map(|line| {
        let [id, time, lon, lat] = line.split(',').collect::<Vec<_>>().try_into().ok()?;
        let (lon, lat): (f64, f64) = (lon.parse().ok()?, lat.parse().ok()?);
        let position = [(lon - 116.4) * 85_519.0, (lat - 39.9) * 111_033.0];
        (lon != 0.0 && seen.insert((id, time)))
            .then(|| Fix::new(id, format!("{time}Z").parse().unwrap(), position))
    });
    fixes.collect()
}

/// The best total at every fifth second, by the static sweep over interpolated positions.
fn periodic(fixes: &[Fix], settings: &Hotspot) -> Vec<(Timestamp, f64)> {
    let mut tracks = HashMap::<_, Vec<_>>::new();
    fixes.iter().for_each(|fix| tracks.entry(&fix.id).or_default().push((fix.time, fix.position)));
    let mut cursors: Vec<&[_]> = tracks.values().map(Vec::as_slice).collect();
    let times = std::iter::successors(Some(fixes[0].time), |time| Some(*time + Span::from_secs(5)));
    let best = |time: Timestamp| {
        let points = cursors.iter_mut().filter_map(|track| {
            while track.get(1).is_some_and(|next| next.0 <= time) {
                *track = &track[1..];
            }
            let (since, from) = track[0];
            let next = track.get(1).filter(|next| next.0 - since <= settings.max_gap);
            let (until, to) = next.copied().unwrap_or((since + settings.max_gap, from));
            let share = (time - since).seconds() / (until - since).seconds();
            (0.0..1.0)
                .contains(&share)
                .then(|| ([0, 1].map(|a| from[a] + (to[a] - from[a]) * share), 1.0))
        });
        let best = densest(&points.collect::<Vec<_>>(), [settings.width, settings.height]);
        (time, best.map_or(0.0, |best| best.total))
    };
    times.take_while(|time| *time <= fixes[fixes.len() - 1].time).map(best).collect()
}

pub fn t_drive() {
    let Some(path) = shared("data/beijing/tdrive_2008-02-04_12-15h.txt") else { return };
    let (fixes, mut settings, mut sweeping) = (taxis(&path), Hotspot::new(600.0, 600.0), 0.0);
    settings.max_gap = Span::from_mins(6);
    let (records, exact) = replay(Crs::Planar, &settings, fixes.iter().cloned());
    for (time, total) in timed(&mut sweeping, || periodic(&fixes, &settings)) {
        assert_eq!(
            records[records.partition_point(|record| record.time <= time) - 1].total,
            Some(total)
        );
    }
    figure(&format!("auto, with {} changes", records.len()), exact, "s");
    at_least("auto against a sweep every 5 s", sweeping / exact, 3.0, "times");
}

/// 100,000 objects with a fix every 10 s.
pub fn city() {
    let mut scenario = scenario(100_000, 10, 600);
    scenario.crs = Crs::Wgs84;
    let (_, seconds) = replay(Crs::Wgs84, &Hotspot::new(600.0, 600.0), scenario.traffic());
    at_least("100,000 objects against real time", 600.0 / seconds, 5.0, "times");
    memory_at_most(1_000.0);
}

/// Cars that stand within 100 m, their fixes jittering, among 1,000 that drive.
pub fn taxi_rank() {
    let [small, large] = [500, 5_000].map(|parked| {
        let objects = 1_000 + parked;
        let park = |(index, mut fix): (usize, Fix)| {
            if index % objects >= 1_000 {
                let jitter = |prime: usize| {
                    (index % objects * prime % 97) as f64 + (index * prime % 41) as f64 / 10.0
                };
                fix.position = [jitter(31), jitter(53)];
            }
            fix
        };
        let mut settings = Hotspot::new(600.0, 600.0);
        settings.motion = Motion::Predict;
        let fixes = scenario(objects, 5, 300).traffic().enumerate().map(park);
        let micros = replay(Crs::Planar, &settings, fixes).1 * 1e6 / (objects * 60) as f64;
        figure(&format!("each fix, with {parked} parked"), micros, "µs");
        micros
    });
    figure("cost of a fix with ten times as many parked", large / small, "times");
}
