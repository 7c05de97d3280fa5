//! Every algorithm against a brute force.

mod cases;
mod oracle;

use proptest::prelude::*;
use trailwatch::{
    Crs, Engine, Fix, Hotspot, QueryConfig, Reason, Record, Span, Timestamp,
    config::FieldChoice,
    query::hotspot::{Algorithm, Motion},
    sim::Scenario,
};

use self::oracle::{Snapshot, Tracks};
use crate::support::{fix, mark, planar, replay, replay_with_restores, seeded};

const ALGORITHMS: [Algorithm; 3] = [Algorithm::Base, Algorithm::Auto, Algorithm::Kinetic];
const MOTIONS: [Motion; 3] = [Motion::Interpolate, Motion::Predict, Motion::Hold];

fn config(settings: &Hotspot, algorithm: Algorithm) -> trailwatch::Config {
    // Objects go stale well within `max_gap`, which must make no difference.
    let mut config = planar("stale_after = '5ms'");
    let mut settings = settings.clone();
    settings.algorithm = algorithm;
    config.queries.push(QueryConfig::new("q", settings));
    config
}

/// With a filter, if the fixes have fields.
fn config_for(settings: &Hotspot, algorithm: Algorithm, fixes: &[Fix]) -> trailwatch::Config {
    let mut config = config(settings, algorithm);
    if !fixes[0].fields.is_empty() {
        config.input.fields = FieldChoice::All;
        config.queries[0].filter = Some("hidden = 'no'".parse().unwrap());
    }
    config
}

/// Compares each algorithm with the oracle at every `stride` milliseconds, and around every change.
fn check(settings: &Hotspot, fixes: &[Fix], stride: usize) {
    let mut tracks = Tracks::new();
    let mut fixes = fixes.to_vec();
    fixes.sort_by_key(|fix| fix.time);
    for fix in &fixes {
        tracks.entry(fix.id.clone()).or_default().push(fix.clone());
    }
    let start = fixes[0].time;
    let end = fixes[fixes.len() - 1].time;
    let [base, auto, kinetic] =
        ALGORITHMS.map(|algorithm| replay(&config_for(settings, algorithm, &fixes), &fixes));
    assert_eq!(base.iter().zip(&auto).find(|(a, b)| a != b), None, "auto and base choose alike");
    let totals = |records: &[Record]| {
        let mut totals: Vec<_> = records.iter().map(|record| (record.time, record.total)).collect();
        totals.dedup_by_key(|(_, total)| *total);
        totals
    };
    assert_eq!(totals(&kinetic), totals(&base));

    for mut records in [auto.clone(), kinetic] {
        let last = records.pop().unwrap();
        assert_eq!((last.reason, last.time), (Reason::End, end));
        assert_eq!(Snapshot::new(settings, &tracks, end).check(Some(&last), Some(None)), Ok(()));
        let around =
            records.iter().flat_map(|record| [record.time.millis() - 1, record.time.millis()]);
        for time in (start.millis()..=end.millis())
            .step_by(stride)
            .chain(around)
            .map(Timestamp::from_millis)
        {
            let published = &records[..records.partition_point(|record| record.time <= time)];
            let fresh = published.split_last().filter(|(last, _)| last.time == time);
            let verdict = Snapshot::new(settings, &tracks, time)
                .check(published.last(), fresh.map(|(_, rest)| rest.last()));
            assert_eq!(verdict, Ok(()), "at {time}: {:?}", published.last());
        }
    }
    assert!(replay_with_watermarks(settings, &fixes) == auto);
    let restored = replay_with_restores(&config_for(settings, Algorithm::Auto, &fixes), &fixes);
    assert_eq!(totals(&restored), totals(&auto));
    for record in auto.iter().chain(&restored) {
        for item in &record.items {
            let latest = tracks[&item.id].iter().rfind(|fix| fix.time <= record.time).unwrap();
            assert_eq!(item.fields, latest.fields, "they are those of the record's own time");
        }
    }
}

/// Runs `auto` with a watermark after each instant, and with simultaneous fixes in reverse order.
/// Neither may change a record.
fn replay_with_watermarks(settings: &Hotspot, fixes: &[Fix]) -> Vec<Record> {
    let mut engine = Engine::new(&config_for(settings, Algorithm::Auto, fixes)).unwrap();
    let mut records = Vec::new();
    for instant in fixes.chunk_by(|a, b| a.time == b.time) {
        for fix in instant.iter().rev() {
            engine.push(fix, &mut records).unwrap();
        }
        engine.advance(instant[0].time, &mut records);
    }
    engine.finish(&mut records);
    records
}

/// Objects that park, step and jump, with times in multiples of `beat` milliseconds and positions
/// in multiples of `grain` metres over a square of 60 m.
fn feeds(objects: usize, beat: u32, grain: f64) -> impl Strategy<Value = Vec<Fix>> {
    let cells = (30.0 / grain) as i32;
    let pause = prop_oneof![10 => 1..5u32, 1 => 5..30u32];
    let stride =
        move || prop_oneof![5 => Just(0), 8 => -cells / 3..=cells / 3, 1 => -cells * 9..cells * 9];
    let weight = prop_oneof![6 => Just(1.0), 1 => Just(2.0), 1 => Just(0.1), 1 => Just(0.2)];
    let steps = prop::collection::vec((pause, stride(), stride(), weight), 1..12);
    prop::collection::vec((-cells..cells, -cells..cells, steps), 1..objects).prop_map(
        move |objects| {
            let mut fixes = Vec::new();
            for (number, (mut x, mut y, steps)) in objects.into_iter().enumerate() {
                let mut beats = 0;
                for (pause, east, north, weight) in steps {
                    beats += pause;
                    x += east;
                    y += north;
                    let seconds = f64::from(beats * beat) / 1e3;
                    let mut fix = fix(
                        &format!("o{number}"),
                        seconds,
                        f64::from(x) * grain,
                        f64::from(y) * grain,
                    );
                    fix.weight = weight;
                    fixes.push(fix);
                }
            }
            fixes
        },
    )
}

prop_compose! {
    fn settings(beat: i64)(
        sides in [1..4u8, 1..4u8],
        motion in prop::sample::select(MOTIONS.to_vec()),
        beats in 1..9i64,
        area in prop::option::weighted(0.2, Just([-20.0, -30.0, 20.0, 10.0])),
    ) -> Hotspot {
        let mut settings = Hotspot::new(f64::from(sides[0]) * 10.0, f64::from(sides[1]) * 10.0);
        settings.motion = motion;
        settings.max_gap = Span::from_millis(beats * beat);
        settings.area = area;
        settings
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn on_a_lattice_at_every_millisecond(settings in settings(4), fixes in feeds(60, 4, 10.0)) {
        check(&settings, &fixes, 1);
    }

    #[test]
    fn on_a_lattice_with_whole_seconds(settings in settings(1_000), fixes in feeds(16, 1_000, 10.0)) {
        check(&settings, &fixes, 250);
    }

    #[test]
    fn with_a_filter(settings in settings(2_000), fixes in feeds(16, 2_000, 10.0)) {
        check(&settings, &mark(&mark(&fixes, "hidden", 1), "shown", 2), 500);
    }

    #[test]
    fn on_random_paths(settings in settings(377), fixes in feeds(60, 377, 0.001)) {
        check(&settings, &fixes, 199);
    }
}

#[test]
fn in_city_traffic() {
    let mut scenario = Scenario::default();
    scenario.crs = Crs::Planar;
    scenario.objects = 150;
    scenario.duration = Span::from_secs(50);
    for motion in MOTIONS {
        let mut settings = Hotspot::new(300.0, 200.0);
        settings.motion = motion;
        settings.max_gap = Span::from_secs(12);
        check(&settings, &Vec::from_iter(scenario.traffic()), 97);
    }
}
