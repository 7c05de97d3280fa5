//! `inspect`, `init` and `check`, and the forms that rejects and answers are written in.

use serde_json::Value;

use super::formats::CSV;
use crate::support::{Sandbox, assert_contains};

#[test]
fn inspect_describes_a_feed() {
    let sandbox = Sandbox::new();
    assert_eq!(
        sandbox.write("feed.csv", format!("{CSV}van,never,1,1")).run("inspect feed.csv").stdout,
        "format    a table: id = \"id\", time = \"time\", lon = \"lon\", lat = \"lat\"\n\
         time      2024-02-01T10:00:00.000Z to 2024-02-01T10:01:00.000Z (1m)\n\
         area      10.5, 50.25 to 10.51, 50.25\n\
         objects   1, of which \"van\" has the most fixes\n\
         interval  1m at the median, and up to 1m for nine fixes in ten\n\
         fixes     2\n\
         rejects   1 bad_time\n"
    );
}

#[test]
fn init_writes_a_config_that_works_and_keeps_the_options() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "feed.csv",
        "Boat,time,x,y\n\"a\"\"\n\\b\",100,1,1\nc,100,5,1\n\"a\"\"\n\\b\",4000,1,1",
    );
    sandbox.run("init feed.csv --planar --columns id=Boat --output monitor.toml");
    sandbox.run("check").assert_says("is sound");
    let records = sandbox.run("replay feed.csv --config monitor.toml").records();
    assert!(records.iter().any(|record| record.reason == trailwatch::Reason::End
        && record.target.is_some()
        && record.items[0].value == 4.0));
    assert_contains(&sandbox.fail("init feed.csv --output monitor.toml"), "is there already");
}

#[test]
fn check_points_at_the_line_even_for_a_file_that_is_named() {
    let sandbox = Sandbox::new();
    sandbox.write("monitor.toml", "[[query]]\nname = 'q'\nkind = 'routes'\nroutes = 'absent.csv'");
    assert_contains(&sandbox.fail("check monitor.toml"), "monitor.toml, line 4: ");
}

#[test]
fn rejects_are_kept_whole_or_stop_a_strict_run() {
    let sandbox = Sandbox::new();
    let bad = ["van,never,1,1", "van,2024-02-01T10:00:00Z,10.5,50.25"];
    sandbox
        .write("feed.csv", CSV.to_owned() + &bad.join("\n"))
        .run("replay feed.csv --nearest van --rejects bad.jsonl");
    let rejects: Vec<Value> =
        sandbox.read("bad.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let facts = |reject: &Value| {
        ["place", "reason", "row"].map(|key| reject[key].as_str().unwrap().to_owned())
    };
    assert_eq!(
        Vec::from_iter(rejects.iter().map(facts)),
        [["feed.csv, line 4", "bad_time", bad[0]], ["feed.csv, line 5", "duplicate", bad[1]]]
    );
    assert_contains(&sandbox.fail("replay feed.csv --nearest van --strict"), "feed.csv, line 4");
}

#[test]
fn answers_as_csv_hold_no_formula_and_as_geojson_are_one_collection() {
    let sandbox = Sandbox::new();
    sandbox
        .write("feed.csv", "id,time,lon,lat\n@a,100,-10,50\n=1+1,100,-10,50")
        .run("replay feed.csv --nearest @a --output out.csv");
    assert_contains(
        &sandbox.read("out.csv"),
        "Z,nearest,nearest,,'@a,1,change,,1,'=1+1,,0,-10,50,,,,\n",
    );
    let printed = sandbox.run("replay feed.csv --hotspot 100 --format geojson").stdout;
    let collection: geojson::FeatureCollection = serde_json::from_str(&printed).unwrap();
    assert!(collection.features.len() == 6 && printed.contains("Polygon"));
}

#[test]
fn a_config_may_be_utf_16_and_a_code_page_is_named_by_line() {
    let sandbox = Sandbox::new();
    let text = "\u{feff}query = [{ name = 'caf\u{e9}', kind = 'outliers' }]";
    sandbox.write("monitor.toml", Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)));
    sandbox.run("check").assert_says("Queries: 1");
    assert_contains(
        &sandbox.write("monitor.toml", b"\n# caf\xe9").fail("check"),
        "line 2: it is not UTF-8",
    );
}

#[test]
fn taking_trips_for_objects_is_not_done_silently() {
    let sandbox = Sandbox::new();
    sandbox
        .write("feed.csv", CSV.replacen("id", "trip", 1))
        .run("inspect feed.csv")
        .assert_says("each trip is taken to be one");
}
