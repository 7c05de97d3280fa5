//! The real binary over three hours of T-Drive, from the feed's file to a file of records.
//!
//! The floor is a replay whose one query has a target that never appears, so it only reads the feed.

use std::{
    collections::BTreeSet,
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use crate::{
    inputs::{T_DRIVE, shared},
    report::{Row, duration, number},
    run::BINARY,
    timing::{RUNS, median, time},
};

/// GNU time, which reports a child's processor time and peak memory.
const GNU_TIME: &str = "/usr/bin/time";
pub const FLOOR: &str = "[[query]]\nname = 'q'\nkind = 'nearest'\ntarget = 'nobody'\ntick = '1m'\n";
/// The configs in `../shared/workloads`, and the most processor time that each should take, in
/// multiples of the floor's.
const WORKLOADS: [(&str, f64); 8] = [
    ("company", 10.0),
    ("hotspot", 4.0),
    ("routes", 3.0),
    ("cover", 5.0),
    ("sites", 25.0),
    ("branch", 5.0),
    ("search", 3.0),
    ("outliers", 6.0),
];
const FEED_SECONDS: f64 = 3.0 * 3_600.0;

/// What one replay took.
#[derive(Clone, Copy)]
pub struct Usage {
    pub seconds: f64,
    pub processor_seconds: f64,
    pub peak_megabytes: f64,
    pub records: usize,
}

/// Prints a note if it is not there.
pub fn has_gnu_time() -> bool {
    let has =
        Command::new(GNU_TIME).arg("--version").output().is_ok_and(|run| run.status.success());
    if !has {
        println!("SKIPPED: {GNU_TIME} is not GNU time");
    }
    has
}

/// The feed, if it and GNU time are there.
pub fn feed() -> Option<PathBuf> {
    shared(T_DRIVE).filter(|_| has_gnu_time())
}

pub fn replay(feed: &Path, config: &Path) -> Usage {
    run_timed(BINARY, "replay", feed, config)
}

/// A line of the command's output counts as a record.
pub fn run_timed(binary: &str, subcommand: &str, feed: &Path, config: &Path) -> Usage {
    let folder = tempfile::tempdir().unwrap();
    let mut command = Command::new(GNU_TIME);
    command.current_dir(&folder).args(["--format", "%U %S %M", "--output", "usage.txt"]);
    command.args([binary, subcommand, "--output", "records.jsonl", "--config"]);
    command.arg(config).arg(feed);
    let (output, seconds) = time(|| command.output().unwrap());
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
    let usage: Vec<f64> =
        read("usage.txt").split_whitespace().map(|word| word.parse().unwrap()).collect();
    let [user, system, kibibytes] = usage.try_into().unwrap();
    Usage {
        seconds,
        processor_seconds: user + system,
        peak_megabytes: kibibytes * 1024.0 / 1e6,
        records: read("records.jsonl").lines().count(),
    }
}

/// The runs are short, so they need more than the usual number to settle.
const ROUNDS: usize = 7;

/// The median of each figure.
fn median_run(runs: Vec<Usage>) -> Usage {
    let median_of = |figure: fn(&Usage) -> f64| median(&Vec::from_iter(runs.iter().map(figure)));
    Usage {
        seconds: median_of(|run| run.seconds),
        processor_seconds: median_of(|run| run.processor_seconds),
        peak_megabytes: median_of(|run| run.peak_megabytes),
        records: runs[0].records,
    }
}

/// The median replay of each binary with its config. They take turns, so that a slow spell of the
/// machine's falls on all of them.
pub fn in_turns<const N: usize>(feed: &Path, sides: [(&str, &str); N]) -> [Usage; N] {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("monitor.toml");
    let mut runs = [(); N].map(|()| Vec::new());
    for _ in 0..ROUNDS {
        for ((binary, config), runs) in sides.iter().zip(&mut runs) {
            fs::write(&path, config).unwrap();
            runs.push(run_timed(binary, "replay", feed, &path));
        }
    }
    runs.map(median_run)
}

/// Each config in `../shared/workloads`. They take turns with the floor, as in [`in_turns`].
pub fn each_config() {
    let Some(folder) = shared("workloads") else { return };
    let Some(feed) = feed() else { return };
    let run = |name: &str| replay(&feed, &folder.join(format!("{name}.toml")));
    let mut floors = Vec::new();
    let mut runs = WORKLOADS.map(|_| Vec::new());
    for _ in 0..ROUNDS {
        for ((name, _), runs) in WORKLOADS.iter().zip(&mut runs) {
            floors.push(run("floor"));
            runs.push(run(name));
        }
    }
    let describe = |usage: &Usage| {
        let [processor, elapsed] = [usage.processor_seconds, usage.seconds].map(duration);
        format!("{processor}; {elapsed} elapsed; {} MB", number(usage.peak_megabytes))
    };
    let floor = median_run(floors);
    Row::new("`floor`", 1.0, "× the floor").detail(describe(&floor)).print();
    let against_floor = |name: &str, usage: &Usage| {
        // Even a query that never has an answer publishes its `end` record.
        assert!(usage.records > 1, "{name} has no answers");
        let times = usage.processor_seconds / floor.processor_seconds;
        Row::new(format!("`{name}`"), times, "× the floor").detail(describe(usage))
    };
    for ((name, target), runs) in WORKLOADS.into_iter().zip(runs) {
        against_floor(name, &median_run(runs)).at_most(target).print();
    }
    let everything = median_run((0..RUNS).map(|_| run("everything")).collect());
    against_floor("everything", &everything).print();
    Row::against_real_time("All eight at once", everything.seconds, FEED_SECONDS).print();
}

/// The two configs that have a target in terms of the floor.
pub fn against_floor() {
    const TARGETS: usize = 100;
    let Some(feed) = feed() else { return };
    let text = fs::read_to_string(&feed).unwrap();
    let taxis: BTreeSet<u32> =
        text.lines().filter_map(|row| row.split(',').next()?.parse().ok()).collect();
    let targets = taxis.iter().step_by(taxis.len() / TARGETS).take(TARGETS);
    let nearest_to = |target: &str| {
        format!(
            "[[query]]\nname = '{target}'\nkind = 'nearest'\ntarget = '{target}'\ntick = '5s'\n"
        )
    };
    let configs = [
        nearest_to("nobody"),
        targets.map(|taxi| nearest_to(&taxi.to_string())).collect(),
        "[[query]]\nname = 'jam'\nkind = 'hotspot'\nwidth = 600\nheight = 600".into(),
    ];

    let [floor, nearest, hotspot] =
        in_turns(&feed, configs.each_ref().map(|text| (BINARY, &**text)));
    assert!(nearest.records > TARGETS && hotspot.records > 1, "there are no answers");
    Row::slowdown("100 `nearest` queries against the floor", nearest.seconds, floor.seconds)
        .at_most(3.0)
        .print();
    Row::slowdown("A 600 m `hotspot` against the floor", hotspot.seconds, floor.seconds)
        .at_most(10.0)
        .print();
}
