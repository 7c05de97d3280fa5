//! When records go out: changes, heartbeats, `min_interval`, and the end.

use trailwatch::{Config, Engine, Fix, Record, Rejection, sim::Scenario};

use crate::support::{at, fix, planar, replay, story};

fn nearest(stale_after: &str, keys: &str) -> Config {
    let query = "name = 'q'\nkind = 'nearest'\nk = 1\nwindow = '0s'";
    planar(&format!("stale_after = '{stale_after}'\n[[query]]\n{query}\n{keys}"))
}

/// `b` is nearer to the origin than `a` in the odd seconds.
fn jitter(seconds: u32) -> Vec<Fix> {
    let b = (0..=seconds)
        .map(|second| fix("b", second.into(), if second % 2 == 1 { 9.0 } else { 11.0 }, 0.0));
    b.chain([fix("a", 0.0, 10.0, 0.0)]).collect()
}

#[test]
fn a_record_says_who_entered_and_who_left() {
    let records = replay(&nearest("1m", "at = [0, 0]"), &jitter(1));
    assert_eq!(
        serde_json::to_string(&records[1]).unwrap(),
        r#"{"v":1,"query":"q","kind":"nearest","seq":2,"time":"2023-11-15T00:00:01.000Z","reason":"change","items":[{"id":"b","value":9.0,"position":[9.0,0.0]}],"entered":["b"],"left":["a"],"position":[0.0,0.0]}"#
    );
}

#[test]
fn min_interval_merges_changes_and_the_latest_goes_out() {
    let config = nearest("1m", "at = [0, 0]\nmin_interval = '5s'");
    let fixes = [jitter(6), vec![fix("far", 30.0, 1e3, 0.0)]].concat();
    assert_eq!(
        story(&replay(&config, &fixes)),
        ["0 change a", "5 change b", "10 change a", "30 end a"]
    );
    assert_eq!(story(&replay(&config, &jitter(3))), ["0 change a", "3 end b"]);
}

#[test]
fn heartbeats_carry_current_values_and_go_on_through_a_silence() {
    let config = nearest("15s", "at = [0, 0]\nheartbeat = '10s'");
    let records = replay(
        &config,
        &[fix("a", 1.0, 5.0, 0.0), fix("a", 8.0, 7.0, 0.0), fix("a", 45.0, 1.0, 0.0)],
    );
    assert_eq!(
        story(&records),
        [
            "1 change a",
            "10 heartbeat a",
            "20 heartbeat a",
            "24 change",
            "30 heartbeat",
            "40 heartbeat",
            "45 change a",
            "45 end a"
        ]
    );
    assert_eq!(records[1].items[0].value, 7.0);
    assert!(records.iter().map(|record| record.seq).eq(1..=8));
}

#[test]
fn a_heartbeat_never_gives_away_a_held_change() {
    let config = nearest("1m", "at = [0, 0]\nheartbeat = '2s'\nmin_interval = '5s'");
    let fixes = [jitter(1), vec![fix("far", 7.0, 1e3, 0.0)]].concat();
    assert_eq!(
        story(&replay(&config, &fixes)),
        ["0 change a", "5 change b", "6 heartbeat b", "7 end b"]
    );
}

#[test]
fn years_of_silence_cost_a_day_of_heartbeats() {
    let fixes = [fix("a", 0.0, 5.0, 0.0), fix("a", 1e9 + 0.5, 5.0, 0.0)];
    let records = replay(&nearest("1m", "at = [0, 0]\nheartbeat = '1h'"), &fixes);
    assert_eq!(records.len(), 2 + 24 + 2);
}

#[test]
fn a_target_of_everyone_closes_when_it_goes_and_counts_on_when_it_returns() {
    let stays = (0..=40).map(|second| fix("a", second.into(), 0.0, 0.0));
    let fixes: Vec<_> = stays.chain([fix("b", 0.0, 1.0, 0.0), fix("b", 20.0, 1.0, 0.0)]).collect();
    let of_b = |keys: &str| -> Vec<Record> {
        let records = replay(&nearest("3s", &format!("target = '*'\n{keys}")), &fixes);
        records.into_iter().filter(|record| record.target == Some("b".into())).collect()
    };
    assert_eq!(story(&of_b("")), ["0 change a", "4 change", "20 change a", "24 change"]);
    assert!(of_b("").iter().map(|record| record.seq).eq(1..=4));
    assert_eq!(
        story(&of_b("min_interval = '9s'")),
        ["0 change a", "9 change", "20 change a", "29 change"]
    );
    assert_eq!(story(&of_b("min_interval = '1h'")), ["0 change a", "40 change"]);
}

#[test]
fn watermarks_change_when_records_come_but_not_what_they_are() {
    let text = "[[query]]\nname = 'q'\nkind = 'nearest'\ntarget = 'taxi-20'\nheartbeat = '7s'";
    let config: Config = text.parse().unwrap();
    let fixes: Vec<_> = Scenario::default().traffic().take(30_000).step_by(3).collect();
    let (mut engine, mut records) = (Engine::new(&config).unwrap(), Vec::new());
    for fix in &fixes {
        engine.push(fix, &mut records).unwrap();
        engine.advance(fix.time, &mut records);
    }
    assert_eq!(engine.push(&fixes[fixes.len() - 1], &mut records), Err(Rejection::Late));
    engine.finish(&mut records);
    assert_eq!(records, replay(&config, &fixes));
}

#[test]
fn the_nearest_object_leaves_at_its_deadline_and_other_expiries_publish_nothing() {
    let (mut engine, mut records) =
        (Engine::new(&nearest("10s", "at = [0, 0]")).unwrap(), Vec::new());
    for fix in [fix("far", 0.0, 99.0, 0.0), fix("a", 2.5, 1.0, 0.0), fix("b", 8.0, 2.0, 0.0)] {
        engine.push(&fix, &mut records).unwrap();
    }
    engine.advance(at(15.0), &mut records);
    assert_eq!(story(&records), ["0 change far", "3 change a", "13 change b"]);
}
