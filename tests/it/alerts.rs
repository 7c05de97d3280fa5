//! Alert rules, and sending their records on.

use trailwatch::{Config, Fix, Kind};

use crate::{
    http::receiver,
    support::{Sandbox, assert_contains, fix, planar, replay, seconds},
};

const RULE: &str = "
[[query]]
name = 'guard'
kind = 'nearest'
at = [0, 0]
window = '1s'
aggregate = 'min'
within = 500

[[alert]]
name = 'intruder'
query = 'guard'
";

/// A boat that is at each of these distances for ten seconds.
pub fn boat(distances: &[f64]) -> Vec<Fix> {
    (0..distances.len() * 10)
        .map(|second| fix("boat", second as f64, distances[second / 10], 0.0))
        .collect()
}

/// The ten seconds in which each alert record falls, with its reason.
fn alerts(condition: &str, distances: &[f64]) -> Vec<String> {
    let records = replay(&planar(&(RULE.to_owned() + condition)), &boat(distances));
    let alerts = records.iter().filter(|record| record.kind == Kind::Alert);
    alerts
        .map(|record| format!("{} {}", (seconds(record.time) / 10.0).floor(), record.reason))
        .collect()
}

#[test]
fn a_threshold_is_judged_while_the_ids_stay_the_same() {
    let path = [300.0, 90.0, 110.0, 90.0, 300.0];
    assert_eq!(alerts("below = 100", &path), ["1 firing", "2 resolved", "3 firing", "4 resolved"]);
    assert_eq!(alerts("below = 100\nclear = 200", &path), ["1 firing", "4 resolved"]);
    assert_eq!(alerts("above = 200", &path), ["0 firing", "1 resolved", "4 firing"]);
}

#[test]
fn a_condition_must_hold_for_its_time() {
    let path = [300.0, 90.0, 300.0, 90.0, 90.0, 300.0];
    assert_eq!(alerts("below = 100\nfor = '15s'", &path), ["4 firing", "5 resolved"]);
}

#[test]
fn an_id_enters_and_leaves() {
    let path = [900.0, 90.0, 900.0, 90.0];
    assert_eq!(alerts("enters = 'boat'", &path), ["1 firing", "2 resolved", "3 firing"]);
    assert_eq!(alerts("enters = '*'", &path), ["1 firing", "2 resolved", "3 firing"]);
    assert_eq!(alerts("leaves = 'boat'", &path), ["2 firing", "3 resolved"]);
    assert!(alerts("enters = 'tug'", &path).is_empty());
}

#[test]
fn a_rule_that_cannot_work_is_refused() {
    for (condition, words) in [
        ("", "is needed"),
        ("above = 1\nbelow = 2", "only one"),
        ("above = 10\nclear = 20", "`clear`"),
        ("above = 1\non = 'total'", "does not have"),
    ] {
        assert_contains(
            &(RULE.to_owned() + condition).parse::<Config>().unwrap_err().to_string(),
            words,
        );
    }
}

/// A folder with `feed.csv`, in which the boat is at these distances, and `monitor.toml`, whose rule
/// fires within 100 m. `notify` continues the `[notify]` table.
pub fn harbour(distances: &[f64], notify: &str) -> Sandbox {
    let rows =
        boat(distances).into_iter().map(|fix| format!("boat,{},{},0\n", fix.time, fix.position[0]));
    let sandbox = Sandbox::new();
    sandbox.write("feed.csv", "id,time,x,y\n".to_owned() + &String::from_iter(rows));
    sandbox.write(
        "monitor.toml",
        format!("{RULE}below = 100\n[input]\ncrs = 'planar'\n[notify]\n{notify}"),
    );
    sandbox
}

#[test]
fn alerts_reach_a_webhook_and_alertmanager_through_failures() {
    let ((webhook, hooked), (alertmanager, managed)) = (receiver(2), receiver(1));
    let notify = format!("webhook = '{webhook}/hook'\nalertmanager = '{alertmanager}'");
    let sandbox = harbour(&[300.0, 90.0, 300.0], &notify);
    let printed = sandbox.run("replay feed.csv --config monitor.toml").records();
    let printed = printed.iter().filter(|record| record.kind == Kind::Alert);
    assert_eq!(
        Vec::from_iter(hooked.try_iter()),
        Vec::from_iter(printed.map(|record| ("/hook".into(), serde_json::json!(record))))
    );
    let [(path, firing), (_, resolved)] = &Vec::from_iter(managed.try_iter())[..] else {
        panic!("expected two")
    };
    assert_eq!(
        (path.as_str(), &firing[0]["labels"]["alertname"]),
        ("/api/v2/alerts", &"intruder".into())
    );
    assert_eq!(firing[0]["labels"], resolved[0]["labels"]);
    assert!(firing[0]["endsAt"].is_null() && resolved[0]["endsAt"].is_string());
}

#[test]
fn a_webhook_that_is_down_holds_up_no_record() {
    let (webhook, _taken) = receiver(usize::MAX);
    let sandbox = Sandbox::new();
    crate::town::build(&sandbox, "");
    let expected = sandbox.run("replay feed.jsonl --config monitor.toml").stdout;
    crate::town::build(&sandbox, &format!("[notify]\nwebhook = '{webhook}/s3cret'"));
    let outcome = sandbox.run("replay feed.jsonl --config monitor.toml");
    assert!(
        outcome.assert_says("could not be sent on").stdout == expected
            && !outcome.stderr.contains("s3cret")
    );
}
