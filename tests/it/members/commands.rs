//! `--zones`, `--visits` and the API, through the real binary.

use std::io::Write;

use serde_json::{Value, json};
use trailwatch::Record;

use crate::{
    http::Site,
    process::eventually,
    support::{Sandbox, assert_contains, shared},
};

const FEED: &str = "id,time,lon,lat,name
a,2024-06-03T08:00:00Z,10.0,50.0,=Ada
b,2024-06-03T08:01:00Z,10.0,50.0,
a,2024-06-03T08:02:00Z,10.1,50.0,
c,2024-06-03T08:10:00Z,10.0,50.0,
c,2024-06-03T08:20:00Z,10.0,50.0,
";

const VISITS: &str = "query,zone,id,name,from,until,seconds,cause
zones,7,a,'=Ada,2024-06-03T08:00:00.000Z,2024-06-03T08:02:00.000Z,120,left
zones,7,b,,2024-06-03T08:01:00.000Z,2024-06-03T08:16:00.001Z,900.001,lost
zones,7,c,,2024-06-03T08:10:00.000Z,,600,open
";

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    let ring = [[9.99, 49.99], [10.01, 49.99], [10.01, 50.01], [9.99, 50.01], [9.99, 49.99]];
    let geometry = json!({ "type": "Polygon", "coordinates": [ring] });
    let feature = json!({ "type": "Feature", "properties": { "ZoneID": 7 }, "geometry": geometry });
    sandbox.write("feed.csv", FEED).write("zones.geojson", feature.to_string());
    sandbox
}

#[test]
fn a_feed_and_a_zone_file_give_a_report_of_visits() {
    let sandbox = sandbox();
    let replay = "replay feed.csv --zones zones.geojson";
    sandbox.run(&format!("{replay} --visits visits.csv")).assert_says("\"ZoneID\" is taken as");
    assert_eq!(sandbox.read("visits.csv"), VISITS);
    assert_contains(&sandbox.fail(&format!("{replay} --visits zones.geojson")), "also an input");
    assert_contains(&sandbox.fail(&format!("{replay} --visits v -o ./v")), "for two outputs");
    assert_contains(&sandbox.fail("replay feed.csv --hotspot 9 --visits v.csv"), "needs --zones");
    let merged = "[[query]]\nname = 'q'\nkind = 'status'\nsilent_for = '1m'\nmin_interval = '1m'";
    sandbox.write("monitor.toml", merged);
    assert_contains(
        &sandbox.fail("replay feed.csv -c monitor.toml --visits v.csv"),
        "min_interval",
    );
}

#[test]
fn a_replay_that_resumes_reports_each_visit_once() {
    let sandbox = sandbox();
    let flags = "--zones zones.geojson --visits visits.csv --checkpoint state";
    sandbox.write("start.csv", String::from_iter(FEED.split_inclusive('\n').take(5)));
    sandbox.run(&format!("replay start.csv {flags}"));
    assert_contains(&sandbox.read("visits.csv"), "b,,2024-06-03T08:01:00.000Z,,540,open");
    sandbox.run(&format!("replay feed.csv {flags}"));
    assert_eq!(sandbox.read("visits.csv"), VISITS);
}

#[test]
fn a_visit_that_a_new_config_ends_is_reported_once_however_often_the_replay_resumes() {
    let sandbox = sandbox();
    let query =
        "[[query]]\nname = 'q'\nkind = 'zones'\nzones = 'zones.geojson'\nid_property = 'ZoneID'";
    for extra in ["", "remove = ['7']", "remove = ['7']"] {
        sandbox.write("monitor.toml", format!("{query}\n{extra}"));
        sandbox.run("replay feed.csv -c monitor.toml --visits visits.csv --checkpoint state");
    }
    assert_eq!(sandbox.read("visits.csv").matches(",edited").count(), 1);
}

#[test]
fn zones_that_nobody_enters_and_a_rule_on_no_zone_get_warnings() {
    let sandbox = sandbox();
    sandbox.write(
        "monitor.toml",
        "[[query]]\nname = 'q'\nkind = 'zones'\nzones = [{ id = 'yard', at = [50, 10], radius = 99 }]\n\
         [[alert]]\nname = 'r'\nquery = 'q'\ntarget = 'Yard'\nenters = '*'",
    );
    sandbox
        .run("replay feed.csv -c monitor.toml")
        .assert_says("no object has been in any zone. The zone \"yard\" is at 50.000,10.000")
        .assert_says("the query \"q\" has no target \"Yard\"");
    let swapped = "kind = 'zones'\nzones = [{ id = 'yard', at = [50, 10], radius = 99 }]";
    for (keys, warning) in [
        (format!("{swapped}\nwhere = \"id = 'a'\""), "no object has been in any zone"),
        (format!("{swapped}\nremove = ['Yard']"), "`remove` names \"Yard\""),
        ("kind = 'zones'".into(), "it has no zones"),
        ("kind = 'status'\nsilent_for = '24h'".into(), "dropped as soon as it is listed"),
    ] {
        sandbox.write("monitor.toml", format!("[[query]]\nname = 'q'\n{keys}"));
        sandbox.run("replay feed.csv -c monitor.toml").assert_says(warning);
    }
}

#[test]
fn the_api_amends_one_zone_and_leaves_the_others_alone() {
    let sandbox = sandbox();
    let mut site = Site::start(sandbox.command("replay - --zones zones.geojson --listen 0"));
    let mut input = site.process.take_input();
    let mut send = |minutes: std::ops::Range<u32>| {
        for second in (minutes.start * 60..minutes.end * 60).step_by(2) {
            let fix = json!({ "id": "a", "time": 1_717_401_600 + second, "lon": 10, "lat": 50 });
            writeln!(input, "{fix}").unwrap();
        }
    };
    let wait_for_zone = |zone: &str| {
        let has_it = |answer: &Value| answer["target"] == zone;
        eventually(|| site.json("/api/answers").as_array()?.iter().any(has_it).then_some(()));
    };
    let amend = |body: Value| site.send("PATCH /api/queries/zones", &[], &body.to_string());
    send(0..50);
    wait_for_zone("7");
    assert_eq!(amend(json!({ "add": [{ "id": "gate", "at": [10, 50], "radius": 5 }] })).0, 204);
    send(50..55);
    wait_for_zone("gate");
    let (status, refusal) = amend(json!({ "add": [{ "id": "bad", "at": [10, 95], "radius": 5 }] }));
    assert!(status == 400 && refusal.contains("bad"), "{refusal}");
    assert_eq!(site.send("PATCH /api/queries/other", &[], "{}").0, 404);
    assert_eq!(amend(json!({ "remove": ["gate"] })).0, 204);
    assert_eq!(site.json("/api/queries")[0].get("remove"), None);
    let (status, refusal) = amend(json!({ "remove": ["gate"] }));
    assert!(status == 400 && refusal.contains("to remove"), "{refusal}");
    send(55..60);
    drop(input);
    site.process.wait_for("The feed has ended");

    let records = site.process.terminate().records();
    let line = |record: &Record| {
        let cause = record.departures.first().map(|left| left.cause.to_string());
        format!(
            "{} {} {}",
            record.target.as_ref().unwrap(),
            record.reason,
            cause.unwrap_or_default()
        )
    };
    let expected = ["7 change ", "gate change ", "gate change edited", "7 end "];
    assert_eq!(Vec::from_iter(records.iter().map(line)), expected);
    assert_eq!(records[3].items[0].value, 3_598.0);
}

#[test]
fn every_real_zone_file_loads() {
    let Some(folder) = shared("data/zones") else { return };
    let sandbox = sandbox();
    let files = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files = Vec::from_iter(files.filter(|path| !path.ends_with("SOURCE.txt")));
    assert!(files.len() >= 5);
    for path in files {
        sandbox.run(&format!("replay feed.csv --zones {}", path.display()));
    }
}
