//! All eight workloads over 36 hours of T-Drive, which fill the window of trips and slide it.

use trailwatch::{Config, Engine, Fix, Record, Span};

use crate::{
    inputs::{LONG_T_DRIVE, shared, taxi_fixes},
    report::{Row, duration, number},
    timing::{processor_seconds, time},
    workloads::{has_gnu_time, replay},
};

const EVERYTHING: &str = "workloads/everything.toml";
/// The hours of the feed that are compared. They are the same time of day.
const FILLING: [i64; 2] = [6, 12];
const SLIDING: [i64; 2] = [30, 36];
/// How much of the feed is left to show that a restored engine goes on as the first one does. It is
/// long enough for every query to be evaluated.
const AFTER_RESTORE: Span = Span::from_mins(10);

/// The real binary, from the compressed feed to a file of records.
pub fn whole_replay() {
    let (Some(feed), Some(config)) = (shared(LONG_T_DRIVE), shared(EVERYTHING)) else { return };
    if !has_gnu_time() {
        return;
    }
    let usage = replay(&feed, &config);
    assert!(usage.records > 1_000, "there are no answers");
    Row::new("36 hours: all eight queries", usage.seconds, " s")
        .detail(format!("{} of processor time", duration(usage.processor_seconds)))
        .at_most(180.0)
        .print();
    Row::new("36 hours: peak memory", usage.peak_megabytes, " MB").at_most(2_000.0).print();
}

/// The engine alone, since reading the feed costs the same at every hour.
pub fn by_the_hour() {
    let (Some(fixes), Some(config)) = (taxi_fixes(LONG_T_DRIVE), shared(EVERYTHING)) else {
        return;
    };
    let config = Config::load(config).unwrap();
    let mut engine = Engine::new(&config).unwrap();
    let ([early, late], rest) = costs_of_a_fix(&mut engine, &fixes);
    Row::slowdown("A fix in hours 30 to 36 against hours 6 to 12", late, early)
        .at_most(1.5)
        .print();
    restore(&config, engine, rest);
}

/// The same for each query on its own.
pub fn each_by_the_hour() {
    let (Some(fixes), Some(config)) = (taxi_fixes(LONG_T_DRIVE), shared(EVERYTHING)) else {
        return;
    };
    let mut config = Config::load(config).unwrap();
    for query in std::mem::take(&mut config.queries) {
        let label = format!("The same for `{}` alone", query.name);
        config.queries = vec![query];
        let ([early, late], _) = costs_of_a_fix(&mut Engine::new(&config).unwrap(), &fixes);
        Row::slowdown(label, late, early).print();
    }
}

/// The processor seconds of a fix while the window fills, and while it slides. Also returns the
/// fixes of the last minutes, which have not been pushed.
fn costs_of_a_fix<'a>(engine: &mut Engine, fixes: &'a [Fix]) -> ([f64; 2], &'a [Fix]) {
    let start = fixes[0].time;
    let count_before = |span: Span| fixes.partition_point(|fix| fix.time < start + span);
    let [filling, sliding] =
        [FILLING, SLIDING].map(|hours| hours.map(|hour| count_before(Span::from_hours(hour))));
    let last_minutes = count_before(Span::from_hours(SLIDING[1]) - AFTER_RESTORE);

    push_all(engine, &fixes[..filling[0]]);
    let early = seconds_per_fix(engine, &fixes[filling[0]..filling[1]]);
    push_all(engine, &fixes[filling[1]..sliding[0]]);
    let late = seconds_per_fix(engine, &fixes[sliding[0]..last_minutes]);
    ([early, late], &fixes[last_minutes..])
}

fn restore(config: &Config, mut unbroken: Engine, fixes: &[Fix]) {
    let checkpoint = unbroken.checkpoint();
    let expected = records_of(&mut unbroken, fixes);
    drop(unbroken);
    let mut records = Vec::new();
    let mut fixes = fixes.iter();
    let (mut restored, seconds) = time(|| {
        let mut engine = Engine::restore(config, &checkpoint, &mut records).unwrap();
        while records.is_empty() {
            let _ = engine.push(fixes.next().unwrap(), &mut records);
        }
        engine
    });
    let (rest, rest_seconds) = time(|| records_of(&mut restored, fixes.as_slice()));
    records.extend(rest);
    assert!(records == expected, "the restored engine has other records");
    Row::new("From a checkpoint of the full window to the first record", seconds, " s")
        .detail(format!(
            "{} MB; the feed's next ten minutes then take {}",
            number(checkpoint.len() as f64 / 1e6),
            duration(rest_seconds)
        ))
        .at_most(10.0)
        .print();
}

fn records_of(engine: &mut Engine, fixes: &[Fix]) -> Vec<Record> {
    let mut records = Vec::new();
    for fix in fixes {
        // The feed has jumps, which the engine rejects as a replay would.
        let _ = engine.push(fix, &mut records);
    }
    records
}

/// The records are dropped as they come, which keeps them out of memory.
fn push_all(engine: &mut Engine, fixes: &[Fix]) {
    for some in fixes.chunks(1_000) {
        records_of(engine, some);
    }
}

fn seconds_per_fix(engine: &mut Engine, fixes: &[Fix]) -> f64 {
    let before = processor_seconds();
    push_all(engine, fixes);
    (processor_seconds() - before) / fixes.len() as f64
}
