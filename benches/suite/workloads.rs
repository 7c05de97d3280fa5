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
    report::{Row, duration, number, print_cells},
    run::BINARY,
    timing::{LONG_RUN_SECONDS, RUNS, time},
};

/// GNU time, which reports a child's processor time and peak memory.
const GNU_TIME: &str = "/usr/bin/time";
pub const FLOOR: &str = "[[query]]\nname = 'q'\nkind = 'nearest'\ntarget = 'nobody'\ntick = '1m'\n";
const FEED_SECONDS: f64 = 3.0 * 3_600.0;

/// What one replay took.
#[derive(Clone, Copy)]
pub struct Usage {
    pub seconds: f64,
    pub processor_seconds: f64,
    peak_megabytes: f64,
    pub records: usize,
}

/// The feed, if it and GNU time are there.
pub fn feed() -> Option<PathBuf> {
    if !Command::new(GNU_TIME).arg("--version").output().is_ok_and(|run| run.status.success()) {
        println!("SKIPPED: {GNU_TIME} is not GNU time");
        return None;
    }
    shared(T_DRIVE)
}

fn replay(feed: &Path, config: &Path) -> Usage {
    replay_with(BINARY, feed, config)
}

fn replay_with(binary: &str, feed: &Path, config: &Path) -> Usage {
    let folder = tempfile::tempdir().unwrap();
    let mut command = Command::new(GNU_TIME);
    command.current_dir(&folder).args(["--format", "%U %S %M", "--output", "usage.txt"]);
    command.args([binary, "replay", "--output", "records.jsonl", "--config"]).arg(config).arg(feed);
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

fn median_run(mut runs: Vec<Usage>) -> Usage {
    runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    runs[runs.len() / 2]
}

fn typical_replay(feed: &Path, config: &Path) -> Usage {
    let mut runs = vec![replay(feed, config)];
    while runs[0].seconds < LONG_RUN_SECONDS && runs.len() < RUNS {
        runs.push(replay(feed, config));
    }
    median_run(runs)
}

/// The median replay of each binary with its config. They take turns, so that a slow spell of the
/// machine's falls on all of them.
pub fn in_turns<const N: usize>(feed: &Path, sides: [(&str, &str); N]) -> [Usage; N] {
    /// The runs are short, so they need more than the usual number to settle.
    const ROUNDS: usize = 7;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("monitor.toml");
    let mut runs = [(); N].map(|()| Vec::new());
    for _ in 0..ROUNDS {
        for ((binary, config), runs) in sides.iter().zip(&mut runs) {
            fs::write(&path, config).unwrap();
            runs.push(replay_with(binary, feed, &path));
        }
    }
    runs.map(median_run)
}

/// Each config in `../shared/workloads`.
pub fn each_config() {
    let Some(folder) = shared("workloads") else { return };
    let Some(feed) = feed() else { return };
    let fixes = fs::read_to_string(&feed).unwrap().lines().count() as f64;
    let floor = typical_replay(&feed, &folder.join("floor.toml"));
    let paths: BTreeSet<PathBuf> =
        fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    for path in paths.iter().filter(|path| path.extension().is_some_and(|end| end == "toml")) {
        let name = path.file_name().unwrap().to_str().unwrap();
        let usage = if name == "floor.toml" { floor } else { typical_replay(&feed, path) };
        // Even a query that never has an answer publishes its `end` record.
        assert!(name == "floor.toml" || usage.records > 1, "{name} has no answers");
        let rate = number(fixes / usage.seconds);
        let processor = number(usage.processor_seconds / floor.processor_seconds);
        if name == "everything.toml" {
            let seconds = duration(usage.seconds);
            Row::against_real_time("T-Drive: eight queries at once", usage.seconds, FEED_SECONDS)
                .detail(format!(
                    "{seconds}, {rate} fixes/s, {processor}× the floor's processor time"
                ))
                .print();
            Row::new("T-Drive: peak memory of the eight", usage.peak_megabytes, " MB").print();
        } else {
            print_cells(&[
                format!("`{name}`"),
                duration(usage.seconds),
                rate,
                format!("{}×", number(FEED_SECONDS / usage.seconds)),
                format!("{processor}×"),
                format!("{} MB", number(usage.peak_megabytes)),
            ]);
        }
    }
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
