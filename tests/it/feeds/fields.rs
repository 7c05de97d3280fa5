//! The fields of feeds, as `inspect` shows them and as `publish` sends them.

use serde_json::{Value, json};

use crate::{
    broker::Topics,
    support::{Sandbox, assert_contains},
};

const FEED: &str = "MMSI,time,lon,lat,VesselName,Ship type,sog\n\
    1,100,10,50,Ann,tug,0\n1,101,10,50,Ann,,-1.5\n2,102,11,50,\"=B,\u{1b}\",,2\n2,103,11,50,,,3\n";

#[test]
fn inspect_lists_the_fields_with_a_few_values() {
    let sandbox = Sandbox::new();
    let printed = sandbox.write("feed.csv", FEED).run("inspect feed.csv").stdout;
    assert_eq!(
        printed.split_once("rejects   none\n").unwrap().1,
        r#"fields    name         "Ann", "=B,\u{1b}" (from "VesselName")
          "Ship type"  "tug"
          sog          "0", "-1.5", "2", …
          VesselName   "Ann", "=B,\u{1b}"
"#
    );
    let chosen = sandbox.run("inspect feed.csv --columns name=6").stdout;
    assert_contains(&chosen, r#"name         "tug" (from "Ship type")"#);
    assert_contains(&sandbox.fail("inspect feed.csv --columns name=Boat"), "name (\"Boat\")");
}

#[test]
fn inspect_prints_the_usable_fixes_with_a_column_for_each_field() {
    let sandbox = Sandbox::new();
    sandbox.write("feed.csv", format!("{FEED}2,103,11,50,twice,,\n")).write(
        "more.jsonl",
        r#"{"mmsi":3,"time":104,"lon":1,"lat":2,"weight":2,"trip":"t","SOG":4,"fields":{"id":5}}"#,
    );
    let outcome = sandbox.run("inspect feed.csv more.jsonl --fixes");
    assert_eq!(
        outcome.assert_says("1 duplicate").stdout,
        "id,time,lon,lat,weight,trip,name,fields.id,Ship type,sog,VesselName\n\
         1,1970-01-01T00:01:40.000Z,10,50,1,,Ann,,tug,0,Ann\n\
         1,1970-01-01T00:01:41.000Z,10,50,1,,Ann,,,-1.5,Ann\n\
         2,1970-01-01T00:01:42.000Z,11,50,1,,\"'=B,\\u{1b}\",,,2,\"'=B,\\u{1b}\"\n\
         2,1970-01-01T00:01:43.000Z,11,50,1,,,,,3,\n\
         3,1970-01-01T00:01:44.000Z,1,2,2,t,,5,,4,\n"
    );
}

#[test]
fn a_name_in_a_code_page_gets_one_warning_and_costs_no_fix() {
    let sandbox = Sandbox::new();
    sandbox.write("feed.csv", b"id,time,lon,lat,name\na,100,1,2,Zo\xe9\na,101,1,2,Zo\xe9\n");
    let outcome = sandbox.run("inspect feed.csv --strict");
    assert_eq!(outcome.stderr.matches("input.encoding").count(), 1);
    assert_contains(&outcome.stdout, "fixes     2\n");
    assert_contains(&sandbox.run("inspect feed.csv --encoding windows-1252").stdout, "\"Zoé\"");
}

#[test]
fn parquet_columns_are_fields() {
    let sandbox = Sandbox::new();
    let printed = sandbox.write("a.parquet", super::formats::parquet()).run("inspect a.parquet");
    assert_contains(&printed.stdout, "fields    climb  \"0.0\", \"-12.5\"\n");
}

#[test]
fn publish_sends_the_fields_in_each_payload() {
    let published = |payload: &str, flags: &str| {
        let topics = Topics::new("fields")?;
        let sandbox = Sandbox::new();
        sandbox
            .write("feed.csv", "id,time,lon,lat,label,sog\na,100,1,2,Ann,1.50")
            .write("monitor.toml", format!("{}payload = '{payload}'", topics.table()))
            .run(&format!("publish feed.csv --config monitor.toml {flags}"));
        Some(topics.read("in").remove(0).bytes)
    };
    let fields = |bytes: Vec<u8>| serde_json::from_slice::<Value>(&bytes).unwrap()["fields"].take();
    let Some(all) = published("json", "") else { return };
    assert_eq!(fields(all), json!({ "name": "Ann", "label": "Ann", "sog": "1.50" }));
    assert_eq!(
        fields(published("json", "--only-needed-fields").unwrap()),
        json!({ "name": "Ann" })
    );
    let compact = published("bincode", "").unwrap();
    assert!(compact.starts_with(b"\xb2\x01a"));
    assert!(compact.ends_with(b"\0\0\0\x03\x04name\x03Ann\x05label\x03Ann\x03sog\x041.50"));
}
