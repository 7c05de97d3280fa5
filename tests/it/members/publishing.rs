//! What the records of `zones` and `status` say, besides who is listed.

use trailwatch::{Cause, Engine, Reason, Record, Span, Status, Zones, query::zones::Zone};

use crate::support::{assert_contains, at, fix, planar, replay, replay_with_restores, story};

pub const YARD: &str = "
[[query]]
name = 'sites'
kind = 'zones'
zones = [{ id = 'yard', name = 'North Yard', at = [0, 0], radius = 10 }, { id = 'zoo', at = [900, 0], radius = 10 }]
";

fn causes(record: &Record) -> Vec<(&str, Cause, f64)> {
    record.departures.iter().map(|left| (left.id.as_str(), left.cause, left.seconds)).collect()
}

#[test]
fn min_interval_merges_changes_and_departures_keep_their_own_times() {
    let config = planar(&format!("{YARD}min_interval = '10s'"));
    let fixes = [
        fix("a", 0.0, 0.0, 0.0),
        fix("brief", 1.0, 0.0, 0.0),
        fix("brief", 2.0, 50.0, 0.0),
        fix("a", 3.0, 50.0, 0.0),
        fix("b", 4.0, 0.0, 0.0),
        fix("b", 12.0, 50.0, 0.0),
    ];
    let records = replay(&config, &fixes);
    assert_eq!(story(&records), ["0 change a", "10 change b", "12 end"]);
    assert_eq!(causes(&records[1]), [("a", Cause::Left, 3.0)]);
    assert_eq!(records[1].items[0].value, 6.0);
    assert_eq!(causes(&records[2]), [("b", Cause::Left, 8.0)]);
    assert_eq!(replay_with_restores(&config, &fixes), records);
}

#[test]
fn every_zone_has_heartbeats_and_they_follow_a_partial_change() {
    let config = planar(&format!("{YARD}heartbeat = '10s'"));
    let fixes = [fix("a", 1.0, 0.0, 0.0), fix("b", 10.0, 0.0, 0.0), fix("b", 11.0, 0.0, 0.0)];
    let records = replay(&config, &fixes);
    let expected = ["1 change a", "10 change b", "10 heartbeat a b", "10 heartbeat", "11 end a b"];
    assert_eq!(story(&records), expected);
    assert_eq!(records[2].target_name.as_deref(), Some("North Yard"));
    assert_eq!(records[3].target.as_deref(), Some("zoo"));
}

#[test]
fn a_removed_query_ends_its_visits_and_a_new_one_of_that_name_goes_on_counting() {
    let config = planar(YARD);
    let mut engine = Engine::new(&config).unwrap();
    let mut records = Vec::new();
    engine.push(&fix("a", 0.0, 0.0, 0.0), &mut records).unwrap();
    engine.advance(at(5.0), &mut records);
    engine.remove_query("sites", &mut records);
    engine.set_query(&config.queries[0], &mut records).unwrap();
    engine.advance(at(6.0), &mut records);
    assert_eq!(story(&records), ["0 change a", "5 removed", "5.001 change a"]);
    assert_eq!(causes(&records[1]), [("a", Cause::Edited, 5.0)]);
    assert_eq!(records[2].seq, 3);
}

#[test]
fn an_edit_of_a_status_drops_only_those_that_no_longer_belong() {
    let silent =
        |length| format!("[[query]]\nname = 'q'\nkind = 'status'\nsilent_for = '{length}'");
    let mut engine = Engine::new(&planar(&silent("5s"))).unwrap();
    let mut records = Vec::new();
    engine.push(&fix("long", 0.0, 0.0, 0.0), &mut records).unwrap();
    engine.push(&fix("short", 20.0, 0.0, 0.0), &mut records).unwrap();
    engine.advance(at(30.0), &mut records);
    engine.set_query(&planar(&silent("15s")).queries[0], &mut records).unwrap();
    engine.advance(at(40.0), &mut records);
    engine.finish(&mut records);
    let expected = [
        "5 change long",
        "25 change short",
        "30.001 change",
        "35 change short",
        "40 end long short",
    ];
    assert_eq!(story(&records), expected);
    assert_eq!(causes(&records[2]), [("short", Cause::Edited, 5.001)]);
    assert_eq!(records[4].items[0].value, 35.0);
}

#[test]
fn a_question_is_answered_from_what_is_held() {
    let mut engine = Engine::new(&planar("history = '5m'")).unwrap();
    for second in [0.0, 60.0, 120.0] {
        engine.push(&fix("parked", second, 0.0, 0.0), &mut Vec::new()).unwrap();
        engine.push(&fix("moving", second, second * 9.0, 0.0), &mut Vec::new()).unwrap();
    }
    let mut zones = Zones::new(vec![Zone::circle("far", [1080.0, 0.0], 5.0)]);
    zones.enter_after = Span::from_hours(1);
    assert_eq!(story(&engine.ask(zones).unwrap()), ["120 asked moving"]);
    let stopped = engine.ask(Status::stopped_for(Span::from_mins(2))).unwrap();
    assert_eq!(story(&stopped), ["120 asked parked"]);
    assert_eq!(stopped[0].reason, Reason::Asked);
    let error = engine.ask(Status::default()).unwrap_err().to_string();
    assert_contains(&error, "`where` or `silent_for` or `stopped_for` is needed");
}

#[test]
fn a_zone_file_that_changed_or_went_missing_between_runs_makes_nobody_enter_twice() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("zones.csv");
    let config = planar(&format!("[[query]]\nname = 'q'\nkind = 'zones'\nzones = {path:?}"));
    std::fs::write(&path, "id,x,y,radius\nkept,0,0,10\nshrunk,0,0,10\n").unwrap();
    let mut engine = Engine::new(&config).unwrap();
    let mut records = Vec::new();
    engine.push(&fix("a", 0.0, 5.0, 0.0), &mut records).unwrap();
    engine.advance(at(5.0), &mut records);
    let checkpoint = engine.checkpoint();

    std::fs::remove_file(&path).unwrap();
    assert!(Engine::restore(&config, &checkpoint, &mut records).is_err());
    std::fs::write(&path, "id,x,y,radius\nkept,0,0,10\nshrunk,0,0,1\n").unwrap();
    let mut engine = Engine::restore(&config, &checkpoint, &mut records).unwrap();
    engine.push(&fix("b", 9.0, 500.0, 0.0), &mut records).unwrap();
    engine.finish(&mut records);
    assert_eq!(story(&records), ["0 change a", "0 change a", "9 change", "9 end a"]);
    assert_eq!(causes(&records[2]), [("a", Cause::Edited, 9.0)]);
    assert_eq!(records[3].items[0].value, 9.0);
}
