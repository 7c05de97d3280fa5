//! Real taxis on Beijing's roads: matching them, and choosing sites for their trips.

use std::{fs, path::Path};

use trailwatch::{Config, Engine, Fix, Record, Sites, query::sites::Algorithm};

use crate::{
    inputs::{LONG_T_DRIVE, T_DRIVE, shared, taxi_fixes},
    report::{Row, duration, grouped},
    run::BINARY,
    timing::processor_seconds,
    workloads::{has_gnu_time, run_timed},
};

const SITES: &str = "workloads/sites.toml";

/// The whole `match` command, from the feed and the map to GeoJSON.
pub fn matching() {
    let Some(config) = shared(SITES).filter(|_| has_gnu_time()) else { return };
    for (name, label) in [(LONG_T_DRIVE, "36 hours"), (T_DRIVE, "three hours")] {
        let (Some(feed), Some(fixes)) = (shared(name), taxi_fixes(name)) else { return };
        let usage = run_timed(BINARY, "match", &feed, &config);
        assert!(usage.records > 1_000, "there are no trips");
        let rate = fixes.len() as f64 / usage.processor_seconds;
        Row::new(format!("`match` on {label}"), rate, " fixes/s")
            .detail(format!("{} of processor time", duration(usage.processor_seconds)))
            .at_least(200_000.0)
            .print();
    }
}

/// Processor seconds, and the trips that the answers serve.
struct Outcome {
    seconds: f64,
    served: u64,
    answers: usize,
}

/// One question to an engine that holds the trips, and has matched none.
fn cold(config: &Config, fixes: &[Fix], algorithm: Algorithm) -> Outcome {
    let mut config = config.clone();
    config.queries.clear();
    config.trips.get_or_insert_default();
    let mut engine = Engine::new(&config).unwrap();
    for fix in fixes {
        let _ = engine.push(fix, &mut Vec::new());
    }
    let mut settings = Sites::default();
    settings.algorithm = algorithm;
    let before = processor_seconds();
    let answer = engine.ask(settings).unwrap().remove(0);
    Outcome { seconds: processor_seconds() - before, served: answer.covered.unwrap(), answers: 1 }
}

/// A standing query over the whole feed. What it serves is summed over its answers of every minute.
fn kept_up(config: &Path, fixes: &[Fix], algorithm: &str) -> Outcome {
    let text = fs::read_to_string(config).unwrap();
    let map = format!("{}/../data", config.parent().unwrap().display());
    let text = text.replace("../data", &map);
    let config = format!("{text}\nalgorithm = '{algorithm}'\nheartbeat = '1m'\n");
    let mut engine = Engine::new(&config.parse().unwrap()).unwrap();
    let mut records = Vec::<Record>::new();
    let before = processor_seconds();
    for fix in fixes {
        let _ = engine.push(fix, &mut records);
    }
    let seconds = processor_seconds() - before;
    let served = records.iter().filter_map(|record| record.covered).sum();
    Outcome { seconds, served, answers: records.len() }
}

pub fn sites() {
    let (Some(path), Some(fixes)) = (shared(SITES), taxi_fixes(T_DRIVE)) else { return };
    let config = Config::load(&path).unwrap();
    let algorithms = [Algorithm::Greedy, Algorithm::Netclus, Algorithm::Auto];
    compare("Cold", algorithms.map(|algorithm| cold(&config, &fixes, algorithm)));
    compare("Kept up", ["greedy", "netclus", "auto"].map(|name| kept_up(&path, &fixes, name)));
}

fn compare(start: &str, [greedy, netclus, auto]: [Outcome; 3]) {
    for (name, ours) in [("netclus", netclus), ("auto", auto)] {
        assert_eq!(ours.answers, greedy.answers);
        let label = format!("{start}: `{name}` against `greedy`");
        Row::speedup(&label, ours.seconds, greedy.seconds).print();
        let share = 100.0 * ours.served as f64 / greedy.served as f64;
        Row::new(format!("{label}, in trips served"), share, "%")
            .detail(format!("{} against {}", grouped(ours.served), grouped(greedy.served)))
            .print();
    }
}
