//! Warnings about feeds that report too rarely, and the values that `init` chooses for them.

use std::io::Write;

use serde_json::json;

use crate::{
    broker::Topics,
    process::Process,
    support::{Outcome, START, Sandbox, assert_contains, shared},
};

const QUERIES: &str = "query = [
    { name = 'crowd', kind = 'hotspot', width = 100, height = 100 },
    { name = 'escort', kind = 'nearest', target = '0', tick = '1m' },
    { name = 'loners', kind = 'outliers' },
]
input = { crs = 'planar' }
";

/// Ten vans in a row, which report at this interval, each at a second of its own.
fn vans(interval: i64, rounds: std::ops::Range<i64>) -> Vec<String> {
    let mut fixes = Vec::new();
    for round in rounds {
        for van in 0..10 {
            let time = START / 1_000 + round * interval + van;
            let fix = json!({ "id": van.to_string(), "time": time, "x": round * 500, "y": van });
            fixes.push(format!("{fix}\n"));
        }
    }
    fixes
}

/// Each as the words before its key's value, and the value that it suggests.
fn warnings(stderr: &str) -> Vec<String> {
    let brief = |line: &str| {
        let key = line.split_once("WARN ").unwrap().1.split_once(" = ").unwrap().0;
        format!("{key} {}", line.rsplit('"').nth(1).unwrap())
    };
    stderr.lines().filter(|line| line.contains("too short for this feed")).map(brief).collect()
}

fn peak(outcome: &Outcome) -> f64 {
    outcome.records().iter().filter_map(|record| record.total).fold(0.0, f64::max)
}

#[test]
fn each_key_that_is_too_short_is_named_with_a_better_value() {
    let sandbox = Sandbox::new();
    let replay = |interval, arguments: &str| {
        sandbox.write("feed.jsonl", vans(interval, 0..4).concat()).write("monitor.toml", QUERIES);
        warnings(&sandbox.run(&format!("replay feed.jsonl {arguments}")).stderr)
    };
    assert_eq!(replay(120, "--config monitor.toml"), [""; 0]);
    assert_eq!(replay(121, "--config monitor.toml"), ["query \"crowd\": max_gap 5m"]);
    assert_eq!(
        replay(1_200, "--config monitor.toml"),
        [
            "input.stale_after 81m",
            "query \"crowd\": max_gap 41m",
            "query \"loners\": trips.gap 41m",
            "query \"escort\": window 101m",
        ]
    );
    assert_eq!(replay(840, "--planar --hotspot 100"), ["query \"hotspot\": max_gap 29m"]);
}

#[test]
fn what_init_writes_draws_no_warning() {
    for interval in [10, 300, 1_200, 200_000] {
        let sandbox = Sandbox::new();
        sandbox.write("feed.jsonl", vans(interval, 0..12).concat());
        sandbox.run("init feed.jsonl --planar --output monitor.toml");
        let outcome = sandbox.run("replay feed.jsonl --config monitor.toml");
        assert_eq!(warnings(&outcome.stderr), [""; 0]);
        assert_eq!(peak(&outcome), 10.0);
        if interval == 1_200 {
            let config = sandbox.read("monitor.toml");
            for line in ["stale_after = \"81m\"", "gap = \"41m\"", "window = \"101m\"", "k = 10"] {
                assert_contains(&config, &format!("\n{line}\n"));
            }
        }
    }
}

#[test]
fn a_live_pipe_is_warned_once_and_ends_with_a_table_when_interrupted() {
    let sandbox = Sandbox::new();
    let (reader, mut writer) = std::io::pipe().unwrap();
    let mut command = sandbox.command("replay - --planar --hotspot 100 --format text");
    command.stdin(reader);
    let process = Process::start(command);
    writer.write_all(vans(300, 0..20).concat().as_bytes()).unwrap();
    process.wait_for("Set max_gap = \"11m\"");
    let outcome = process.interrupt();
    assert_eq!(warnings(&outcome.stderr).len(), 1);
    assert_contains(&outcome.stdout, "\nLatest answers, at 2023-11-15 ");
}

#[test]
fn the_service_warns_of_a_query_that_is_added_later() {
    let Some(topics) = Topics::new("rates") else { return };
    let sandbox = Sandbox::new();
    sandbox.write("monitor.toml", format!("{QUERIES}{}", topics.table()));
    topics.send(vans(300, 0..10).into_iter().map(|fix| (0, fix)));
    let service = Process::start(sandbox.command("run --config monitor.toml"));
    service.wait_for("query \"crowd\": max_gap");
    sandbox.run(r#"query add {"name":"later","kind":"hotspot","width":5,"height":5}"#);
    service.wait_for("the query \"later\" is changed");
    topics.send(vans(300, 10..13).into_iter().map(|fix| (0, fix)));
    service.wait_for("query \"later\": max_gap");
    assert_eq!(
        warnings(&service.terminate().stderr),
        ["query \"crowd\": max_gap 11m", "query \"later\": max_gap 11m"]
    );
}

#[test]
fn real_feeds_are_warned_only_if_they_report_rarely() {
    let sandbox = Sandbox::new();
    // Nothing is in its area, so the query itself takes no time.
    let query = "name = 'q', kind = 'hotspot', width = 1, height = 1, area = [1, 1, 2, 2]";
    sandbox.write("monitor.toml", format!("query = [{{ {query} }}]"));
    for (file, expected) in [
        ("harbor/NYHarbor_2020_06_30_first_hour.csv", vec!["query \"q\": max_gap 7m"]),
        ("porto/taxi_train_1500.csv", vec![]),
        ("nyc/yellow_2015-01-15_10k.csv", vec![]),
    ] {
        let Some(feed) = shared(&format!("data/{file}")) else { return };
        let outcome = sandbox.run(&format!("replay {feed} --config monitor.toml"));
        assert_eq!(warnings(&outcome.stderr), expected, "{file}");
    }
}
