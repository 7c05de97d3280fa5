//! The names, types and labels of metrics.

use std::{collections::BTreeSet, path::Path, time::Instant};

use trailwatch::Rejection;

use super::{lines, sandbox, version_1};
use crate::{
    broker::{PATIENCE, Topics},
    http::{Site, receiver},
};

/// The metrics of the list that show on this occasion, each as `name{labels} type`.
fn listed(occasion: &str) -> Vec<String> {
    let mut metrics = Vec::new();
    for line in lines("metrics.txt") {
        let (when, metric) = line.split_once(' ').unwrap();
        assert!(["always", "service", "fault"].contains(&when), "{line}");
        if when == occasion {
            metrics.push(metric.to_owned());
        }
    }
    metrics
}

/// What `/metrics` shows, in the form of the list.
fn exported(site: &Site) -> BTreeSet<String> {
    let (mut metrics, mut metric_type) = (BTreeSet::new(), "");
    let (_, text) = site.send("GET /metrics", &[], "");
    for line in text.lines().filter(|line| !line.is_empty() && !line.starts_with("# HELP")) {
        let (series, last_word) = line.rsplit_once(' ').unwrap();
        if series.starts_with("# TYPE") {
            metric_type = last_word;
        } else {
            // The values of labels are between quotes.
            let without_values = String::from_iter(series.split('"').step_by(2)).replace('=', "");
            metrics.insert(format!("{without_values} {metric_type}"));
        }
    }
    metrics
}

#[track_caller]
fn wait_for_all(site: &Site, mut missing: Vec<String>) {
    let began = Instant::now();
    while !missing.is_empty() {
        assert!(began.elapsed() < PATIENCE, "never exported: {missing:#?}");
        std::thread::sleep(std::time::Duration::from_millis(50));
        let exported = exported(site);
        missing.retain(|metric| !exported.contains(metric));
    }
}

/// Config that brings out more metrics: a `kinetic` hotspot, and a receiver that fails once.
fn more_config() -> String {
    let hotspot = "name = 'k'\nkind = 'hotspot'\nwidth = 300\nheight = 300\nalgorithm = 'kinetic'";
    let receiver = receiver(1).0;
    format!("\n[[query]]\n{hotspot}\n[notify]\nwebhook = '{receiver}'\n")
}

#[test]
fn a_replay_exports_its_metrics() {
    let sandbox = sandbox(&version_1(), "monitor.toml");
    sandbox.write("monitor.toml", sandbox.read("monitor.toml") + &more_config());
    sandbox.write("feed.csv", sandbox.read("feed.csv") + "taxi-20,no time,10,50,6\n");
    let site = Site::start(sandbox.command("replay feed.csv --config monitor.toml --listen 0"));
    wait_for_all(&site, listed("always"));
}

#[test]
fn the_service_exports_its_metrics() {
    let Some(topics) = Topics::new("metrics") else { return };
    let sandbox = sandbox(&version_1(), "monitor.toml");
    sandbox.write("monitor.toml", sandbox.read("monitor.toml") + &more_config() + &topics.table());
    sandbox.run("publish feed.csv --config monitor.toml");
    topics.send([(0, "not JSON")]);
    let site = Site::start(sandbox.command("run --config monitor.toml --listen 0"));
    wait_for_all(&site, [listed("always"), listed("service")].concat());
}

fn all_rust_source(folder: &Path) -> String {
    let mut source = String::new();
    for entry in folder.read_dir().unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            source += &all_rust_source(&path);
        } else if path.extension().is_some_and(|ending| ending == "rs") {
            source += &std::fs::read_to_string(path).unwrap();
        }
    }
    source
}

#[test]
fn the_source_names_the_metrics_that_only_a_fault_shows() {
    let source = all_rust_source(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"));
    for metric in listed("fault") {
        let (name, _) = metric.split_once(' ').unwrap();
        assert!(source.contains(&format!("\"{name}\"")), "{name}");
    }
}

#[test]
fn the_reasons_for_rejects_keep_their_names() {
    use Rejection::*;
    let reasons = [
        Malformed,
        BadId,
        BadTime,
        BadPosition,
        BadWeight,
        NullIsland,
        Duplicate,
        TooFast,
        Late,
        ClockAhead,
        ClockBehind,
        BadQuery,
        NotAFix,
        TooMany,
    ];
    assert_eq!(lines("reject-reasons.txt"), reasons.map(Rejection::name));
}
