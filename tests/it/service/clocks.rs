//! Wrong clocks and outages of the feed, in a service that is killed along the way.

use serde_json::Value;
use trailwatch::{Reason, Record, Timestamp};

use super::{Rig, parse};
use crate::{
    broker::{PARTITIONS, Topics},
    http::Site,
    live::{HARBOUR, boats, later_alerts, now, row},
    process::eventually,
    support::{START, seconds},
    town,
};

const HOUR: i64 = 3_600_000;

/// The topics of a rig, with the harbour's queries in place of the town's.
fn harbour(test: &str, config: &str, keys: &str) -> Option<Rig> {
    let rig = Rig::on(Topics::new(test)?, "");
    let kafka = rig.topics.table() + "session_timeout = '1500ms'\nconnect_timeout = '30s'\n";
    rig.sandbox.write("monitor.toml", format!("{config}{kafka}{keys}"));
    Some(rig)
}

/// Each object keeps to one partition.
fn send(rig: &Rig, rows: &[String]) {
    let partition = |row: &String| {
        let fix: Value = serde_json::from_str(row).unwrap();
        fix["id"].as_str().unwrap().bytes().map(i32::from).sum::<i32>() % PARTITIONS
    };
    rig.topics.send(rows.iter().map(|row| (partition(row), row)));
}

/// Six boats that report at this time.
fn fleet_at(millis: i64) -> Vec<String> {
    (0..6).map(|boat| row(&format!("boat-{boat}"), millis, boat * 10)).collect()
}

fn alerts_of(rig: &Rig, name: &str, count: usize) -> Vec<Record> {
    let named = |received: &[_]| {
        Vec::from_iter(parse(received).into_iter().filter(|record| record.query == name))
    };
    named(&rig.topics.read_until("alerts", |received| named(received).len() >= count))
}

#[test]
fn a_burst_from_two_hours_ahead_costs_a_live_fleet_nothing_even_across_a_kill() {
    let Some(rig) = harbour("burst", HARBOUR, "idle_after = '1h'") else { return };
    let began = now() - 200_000;
    let burst = |from: i64| {
        Vec::from_iter((0..30).map(|step| row("drifter", from + 2 * HOUR + step * 100, 5)))
    };
    for half in 0..2 {
        let instance = rig.running();
        let from = began + half * 100_000;
        for step in 0..20 {
            send(&rig, &[burst(from + step * 5_000), fleet_at(from + step * 5_000)].concat());
        }
        if half == 0 {
            instance.wait_for("the clock of \"drifter\" is about 2h ahead");
        }
    }
    rig.sandbox.run("run --config monitor.toml --until-end");
    let rejects = rig.topics.read("rejects");
    assert_eq!(rejects.iter().find(|reject| !reject.value.contains("drifter")), None);
    town::sequences(&parse(&rig.topics.read("out")));
}

#[test]
fn alerts_stay_held_through_a_kill_in_the_middle_of_an_outage() {
    let keys = "idle_after = '1h'\ncheckpoint_interval = '200ms'";
    let Some(rig) = harbour("held", HARBOUR, keys) else { return };
    let is_heard = |boat, second| second < 100 || (second >= 1_000 && boat != 1);
    let rows = boats(6, 1_600, is_heard);
    let (before, after) = rows.split_at(60 + 50);
    let instance = rig.running();
    send(&rig, before);
    rig.wait_for(|record| seconds(record.time) >= 1_000.0);
    drop(instance);
    send(&rig, after);
    rig.sandbox.run("run --config monitor.toml --until-end");
    let mut alerts = later_alerts(&parse(&rig.topics.read("alerts")));
    alerts.sort();
    let expected = ["escorted boat-1 resolved", "escorted boat-4 firing", "lost boat-1 firing"];
    assert_eq!(alerts, expected.map(|alert| format!("1180 {alert}")));
}

#[test]
fn an_outage_is_one_alert_across_a_kill_and_the_wall_clocks_steps_are_not_repeated() {
    let config = HARBOUR.replace("'5s'", "'2s'\nclock = 'wall'").replace("'3m'", "'6s'");
    let Some(rig) = harbour("silent", &config, "idle_after = '1s'") else { return };
    let service = Site::start(rig.sandbox.command("run --config monitor.toml --listen 0"));
    service.process.wait_for("from commit");
    let began = now();
    send(&rig, &[fleet_at(began - 500), fleet_at(began)].concat());
    let fired = alerts_of(&rig, "trailwatch.feed", 1);
    assert!(fired[0].time.millis() > began);
    rig.wait_for(|record| record.query == "escort" && record.items.is_empty());
    let measured = "trailwatch_record_delay_seconds_count{query=\"escort\"} 2";
    eventually(|| service.send("GET /metrics", &[], "").1.contains(measured).then_some(()));
    drop(service);

    let instance = rig.running();
    let resumed = Timestamp::from_millis(now());
    send(&rig, &fleet_at(resumed.millis()));
    rig.wait_for(|record| record.query == "escort" && record.time >= resumed);
    instance.terminate();
    let story = alerts_of(&rig, "trailwatch.feed", 2);
    assert_eq!([story[0].reason, story[1].reason], [Reason::Firing, Reason::Resolved]);
    assert_eq!([story[0].seq, story[1].seq], [1, 2]);
    assert_eq!(alerts_of(&rig, "lost", 0), []);
    town::sequences(&parse(&rig.topics.read("out")));
}

#[test]
fn a_wrong_watermark_is_set_back_for_good_while_the_service_runs() {
    let Some(rig) = harbour("rewound", HARBOUR, "idle_after = '1h'") else { return };
    let fleet_from =
        |millis: i64| Vec::from_iter((0..20).flat_map(|n| fleet_at(millis + n * 5_000)));
    let instance = rig.running();
    send(&rig, &[fleet_from(START), fleet_from(START + 2 * HOUR)].concat());
    rig.wait_for(|record| seconds(record.time) >= 7_200.0);
    send(&rig, &fleet_at(START + 200_000));
    rig.topics.read_until("rejects", |rejects| rejects.len() == 6);

    rig.sandbox.run("repair watermark");
    instance.wait_for("needs no repair");
    rig.sandbox.run(&format!("repair watermark --to {}", Timestamp::from_millis(START + 200_000)));
    instance.wait_for("the watermark is set back");
    let mut good = fleet_from(START + 205_000);
    good.retain(|row| !row.contains("boat-2"));
    send(&rig, &good[..50]);
    rig.wait_for(|record| record.query == "escort" && record.ids().any(|id| *id == "boat-4"));
    drop(instance);

    send(&rig, &good[50..]);
    let outcome = rig.sandbox.run("run --config monitor.toml --until-end");
    assert!(!outcome.stderr.contains("set back"), "{}", outcome.stderr);
    let rejects = rig.topics.read("rejects");
    assert_eq!(rejects.iter().filter(|reject| reject.headers["reason"] == "late").count(), 6);
    let records = parse(&rig.topics.read("out"));
    town::sequences(&records);
    let last = records.iter().rfind(|record| record.query == "crowd").unwrap();
    assert_eq!((last.reason, last.total), (Reason::End, Some(5.0)));
}
