//! A live feed on a pipe: wrong clocks, outages, the wall clock, and how far answers trail.

use std::{io::Write, process::Stdio, time::SystemTime};

use proptest::prelude::*;
use trailwatch::{Kind, Reason, Record};

use crate::{
    process::eventually,
    support::{START, Sandbox, seconds, seeded},
};

pub const HARBOUR: &str = "
[input]
crs = 'planar'
lateness = '5s'
stale_after = '3m'

[[query]]
name = 'escort'
kind = 'nearest'
target = 'boat-0'
k = 3
window = '10s'

[[query]]
name = 'crowd'
kind = 'hotspot'
width = 1000
height = 1000

[[alert]]
name = 'lost'
query = 'escort'
leaves = 'boat-1'

[[alert]]
name = 'escorted'
query = 'escort'
enters = '*'
for = '30s'

[[alert]]
name = 'thin'
query = 'crowd'
below = 4
for = '15s'
";

pub fn row(id: &str, millis: i64, x: usize) -> String {
    format!("{{\"id\":\"{id}\",\"time\":{millis},\"x\":{x},\"y\":5}}\n")
}

pub fn now() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis() as i64
}

/// Moored boats that each report every ten seconds, for those seconds in which `is_heard` says so.
pub fn boats(count: usize, length: i64, is_heard: impl Fn(usize, i64) -> bool) -> Vec<String> {
    let mut rows = Vec::new();
    for second in 0..length {
        for boat in (0..count).filter(|boat| *boat as i64 % 10 == second % 10) {
            if is_heard(boat, second) {
                rows.push(row(&format!("boat-{boat}"), START + second * 1_000, boat * 10));
            }
        }
    }
    rows
}

/// The alerts after the first minute, in which the fleet appears.
pub fn later_alerts(records: &[Record]) -> Vec<String> {
    let mut alerts = Vec::new();
    for record in records.iter().filter(|record| seconds(record.time) > 60.0) {
        if let Some(alert) = &record.alert {
            let id = alert.id.as_deref().unwrap_or("-");
            alerts.push(format!(
                "{} {} {id} {}",
                seconds(record.time),
                record.query,
                record.reason
            ));
        }
    }
    alerts
}

fn piped(config: &str, rows: &[String]) -> Vec<Record> {
    let sandbox = Sandbox::new();
    sandbox.write("monitor.toml", config);
    let outcome = sandbox.pipe("replay - --config monitor.toml", &rows.concat());
    outcome.assert_says(" 0 rejected").records()
}

fn answers(records: &[Record], query: &str) -> Vec<Record> {
    records.iter().filter(|record| record.query == query).cloned().collect()
}

#[test]
fn a_burst_from_two_hours_ahead_costs_the_fleet_nothing_and_the_log_names_the_device() {
    for count in [1, 2, 50] {
        let mut rows = boats(count, 600, |_, _| true);
        let burst = (0..6).map(|second| row("drifter", START + (7_500 + second) * 1_000, 9));
        rows.splice(rows.len() / 2..rows.len() / 2, burst);
        let sandbox = Sandbox::new();
        sandbox.write("monitor.toml", HARBOUR);
        let outcome = sandbox.pipe("replay - --config monitor.toml", &rows.concat());
        outcome
            .assert_says(" 0 rejected")
            .assert_says("the clock of \"drifter\" is about 2h ahead");
    }
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn an_outage_raises_no_alert_about_the_fleet_and_changes_no_answer(
        count in 4..30usize,
        began in 100..200i64,
        length in prop_oneof![70..400i64, 3_000..9_000i64],
    ) {
        let outage = began..began + length;
        let rows = boats(count, outage.end + 400, |_, second| !outage.contains(&second));
        let held = piped(HARBOUR, &rows);
        prop_assert_eq!(later_alerts(&held), [""; 0]);

        let unheld = piped(&HARBOUR.replace("[input]", "[input]\noutage_after = 'off'"), &rows);
        prop_assert!(length < 200 || later_alerts(&unheld).len() >= 4);
        for query in ["escort", "crowd"] {
            prop_assert_eq!(answers(&held, query), answers(&unheld, query));
        }
    }
}

#[test]
fn an_object_that_does_not_come_back_is_told_of_when_the_wait_is_over() {
    let is_heard = |boat, second| second < 100 || (second >= 1_000 && boat != 1);
    // A small fleet is given all of `stale_after`. A large one is soon nearly whole.
    for (count, end) in [(6, 1_180), (40, 1_069)] {
        let records = piped(HARBOUR, &boats(count, 1_600, is_heard));
        let expected = [
            format!("{end} lost boat-1 firing"),
            format!("{end} escorted boat-1 resolved"),
            format!("{end} escorted boat-4 firing"),
        ];
        assert_eq!(later_alerts(&records), expected);
    }
}

#[test]
fn a_rule_that_reacts_within_seconds_is_held_too() {
    let config = HARBOUR.replace("height = 1000", "height = 1000\nmax_gap = '15s'");
    for length in [40, 600] {
        let rows = boats(10, 1_200, |_, second| !(200..200 + length).contains(&second));
        assert_eq!(later_alerts(&piped(&config, &rows)), [""; 0], "{length}");
    }
}

#[test]
fn an_alert_that_only_a_fix_can_raise_is_not_held() {
    let rule = "[[alert]]\nname = 'close'\nquery = 'escort'\nbelow = 5";
    let mut rows = boats(6, 1_600, |boat, second| second < 100 || (second >= 1_000 && boat != 1));
    rows.insert(60 + 25, row("intruder", START + 1_050_000, 1));
    let alerts = later_alerts(&piped(&format!("{HARBOUR}{rule}"), &rows));
    assert_eq!(alerts[0], "1050 close - firing");
}

#[test]
fn comings_and_goings_that_fixes_show_are_not_held_and_a_loss_is() {
    let config = "input = { crs = 'planar', lateness = '5s', stale_after = '3m' }
        query = [{ name = 'q', kind = 'zones', zones = [{ id = 'z', at = [0, 0], radius = 99 }] }]
        alert = [{ name = 'in', query = 'q', enters = '*' }, { name = 'out', query = 'q', leaves = '*' }]";
    let mut rows = boats(3, 1_400, |boat, second| second < 100 || (second >= 1_000 && boat != 1));
    for (second, index) in [(1_020, 34), (1_060, 42)] {
        rows[index] = row("boat-0", START + second * 1_000, 200);
    }
    let alerts = later_alerts(&piped(config, &rows));
    let mut expected = Vec::new();
    for (left, back) in [(1_020, 1_030), (1_060, 1_070)] {
        expected.push(format!("{left} in boat-0 resolved"));
        expected.push(format!("{left} out boat-0 firing"));
        expected.push(format!("{back} in boat-0 firing"));
        expected.push(format!("{back} out boat-0 resolved"));
    }
    assert_eq!(alerts[..8], expected);
    assert!(alerts[8..].len() == 2 && alerts[9].ends_with("out boat-1 firing"), "{alerts:?}");
}

#[test]
fn an_object_that_falls_silent_in_a_running_feed_is_told_of_at_once() {
    let records = piped(HARBOUR, &boats(6, 600, |boat, second| boat != 1 || second < 100));
    assert_eq!(later_alerts(&records)[0], "272 lost boat-1 firing");
}

#[test]
fn by_the_wall_clock_a_small_fleets_silence_is_noticed_and_so_is_the_feeds() {
    let config = HARBOUR.replace("'5s'", "'1s'\nclock = 'wall'").replace("'3m'", "'3s'");
    let sandbox = Sandbox::new();
    sandbox.write("monitor.toml", config);
    let mut command = sandbox.command("replay - --config monitor.toml --output out.jsonl");
    let mut child = command.stderr(Stdio::null()).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let mut report = || {
        let rows = row("boat-0", now(), 0) + &row("boat-1", now(), 10);
        stdin.write_all(rows.as_bytes()).unwrap();
    };
    let reasons = |query: &str| {
        let text = std::fs::read_to_string(sandbox.path("out.jsonl")).unwrap_or_default();
        let records = Vec::from_iter(text.lines().flat_map(serde_json::from_str::<Record>));
        let alerts = answers(&records, query).into_iter().filter(|r| r.kind == Kind::Alert);
        Vec::from_iter(alerts.map(|record| record.reason))
    };
    report();
    for query in ["lost", "trailwatch.feed"] {
        eventually(|| (reasons(query) == [Reason::Firing]).then_some(()));
    }
    report();
    let story = [Reason::Firing, Reason::Resolved];
    eventually(|| reasons("trailwatch.feed").starts_with(&story).then_some(()));
    drop(stdin);
    assert!(child.wait().unwrap().success());
}

#[test]
fn check_and_the_log_of_a_live_run_say_how_far_answers_trail() {
    let sandbox = Sandbox::new();
    sandbox.write("monitor.toml", HARBOUR.replace("lateness = '5s'", ""));
    let live = sandbox.pipe("replay - --config monitor.toml", &row("boat-0", START, 0));
    for outcome in [sandbox.run("check"), live] {
        outcome.assert_says("query \"escort\" trails a live feed by about 31s");
        outcome.assert_says("query \"crowd\" trails a live feed by about 150s");
        outcome.assert_says("max_gap (2m; none with motion = \"predict\" or \"hold\")");
        outcome.assert_says("alert \"thin\" trails a live feed by about 165s");
    }
}
