//! The formats, on records that have names, fields and partial lists.

use std::io::{Read, Seek};

use jiff::tz::{TimeZone, offset};
use serde_json::{Value, json};

use super::{CsvRows, GeoJson, Sink, TextLines, WholeList};
use crate::model::{Crs, FieldChoice, Record};

/// A `change` of the query "escort", with these keys laid over it.
fn record(keys: Value) -> Record {
    let mut record = json!({
        "v": 1, "query": "escort", "kind": "nearest", "target": "1", "target_name": "Ferry",
        "seq": 1, "time": "2020-06-30T00:04:11.250Z", "reason": "change",
        "items": [], "entered": [], "left": [],
    });
    record.as_object_mut().unwrap().extend(keys.as_object().unwrap().clone());
    serde_json::from_value(record).unwrap()
}

/// A tug and a barge enter, and then a nearer pilot takes the tug's place.
fn partial_records() -> [Record; 2] {
    let tug = json!({ "id": "2", "name": "O'Tug", "value": 412.37, "fields": { "SOG": "-3.5" } });
    let barge = json!({ "id": "3", "value": 12_345.0 });
    let pilot = json!({ "id": "4", "name": "海王丸", "value": 7.0, "fields": { "sog": "12" } });
    [
        record(
            json!({ "partial": true, "count": 2, "items": [tug, barge], "entered": ["2", "3"] }),
        ),
        record(json!({
            "seq": 2, "partial": true, "count": 2, "items": [pilot], "entered": ["4"], "left": ["2"],
        })),
    ]
}

fn written<S: Sink>(open: impl FnOnce(std::fs::File) -> S, records: &[Record]) -> String {
    let mut file = tempfile::tempfile().unwrap();
    let mut sink = open(file.try_clone().unwrap());
    sink.write(records).unwrap();
    sink.close().unwrap();
    let mut text = String::new();
    file.rewind().unwrap();
    file.read_to_string(&mut text).unwrap();
    text
}

fn text(records: &[Record]) -> String {
    written(|file| TextLines::new(file, TimeZone::UTC, Vec::new()), records)
}

fn csv(fields: Value, records: &[Record]) -> String {
    let fields: FieldChoice = serde_json::from_value(fields).unwrap();
    written(|file| CsvRows::new(file, Crs::Planar, &fields, false).unwrap(), records)
}

#[test]
fn text_tells_who_entered_and_left_and_ends_with_the_whole_list() {
    let queries = vec!["idle".into(), "escort".into()];
    let open = |file| TextLines::new(file, TimeZone::fixed(offset(-4)), queries);
    assert_eq!(
        written(open, &partial_records()),
        "\
2020-06-29 20:04:11 -04 change    escort of Ferry (1): 2 listed; entered: O'Tug (2) 412 m [SOG=-3.5], 3 12.3 km
2020-06-29 20:04:11 -04 change    escort of Ferry (1): 2 listed; entered: 海王丸 (4) 7 m [sog=12]; left: O'Tug (2)

Latest answers, at 2020-06-29 20:04:11 -04

idle: nothing

escort: nearest to Ferry (1)
  name    id  distance  sog
  海王丸  4        7 m   12
          3    12.3 km
"
    );
}

#[test]
fn no_text_steers_the_terminal_or_breaks_a_line() {
    let bad = "\u{1b}[2J\u{9b}\n\r\u{202e}";
    let item = json!({ "id": bad, "name": format!("a{bad}"), "value": 1, "fields": { bad: bad } });
    let keys = json!({ "query": bad, "target": bad, "target_name": bad, "items": [item] });
    let alert = json!({ "query": bad, "condition": "2 enters", "id": "2", "name": bad });
    let printed = text(&[record(keys), record(json!({ "reason": "firing", "alert": alert }))]);
    assert!(printed.chars().all(|c| c == '\n' || c == ' ' || c.is_ascii_graphic()), "{printed}");
    assert_eq!(printed.lines().position(str::is_empty), Some(2));
    assert!(printed.contains(r" \u{1b}[2J\u{9b}\n\r\u{202e} (2) enters"), "{printed}");
}

#[test]
fn the_final_tables_are_bounded_and_count_the_rest() {
    let items = Value::from_iter((0..30).map(|id| json!({ "id": id.to_string(), "value": 1 })));
    let mut records = Vec::new();
    for target in 100..130 {
        let items = if target < 105 { json!([]) } else { items.clone() };
        records
            .push(record(json!({ "target": target.to_string(), "reason": "end", "items": items })));
    }
    // This target has gone.
    records.push(record(json!({ "items": items })));
    records.push(record(json!({ "seq": 2 })));
    records.push(record(json!({
        "query": "crowd", "kind": "hotspot", "target": null, "reason": "end", "items": items,
        "total": 30, "centre": [-74.5, 40.25],
    })));
    let printed = text(&records);
    let tables = printed.split_once("\nFinal answers, at 2020-06-30 00:04:11 UTC\n").unwrap().1;
    for expected in [
        "crowd: densest rectangle: 30 objects, weighing 30 at -74.50000,40.25000\n  id\n  0\n",
        "  19\n  and 10 more\n",
        "escort: 30 targets, 5 of them with nothing listed\n",
        "  Ferry (105)  0        1 m\n               1        1 m\n               2        1 m  and 27 more\n",
        "  and 5 more targets\n",
    ] {
        assert!(tables.contains(expected), "no {expected:?} in:\n{tables}");
    }
    assert_eq!(tables.lines().count(), 24 + 64);
}

#[test]
fn csv_has_a_row_for_who_left_and_a_column_for_each_field() {
    let shared = "2020-06-30T00:04:11.250Z,escort,nearest,,1";
    assert_eq!(
        csv(json!(["sog", "SOG", "Time", "field_time", "=x"]), &partial_records()),
        format!(
            "time,query,kind,region,target,seq,reason,total,rank,id,name,value,x,y,\
             target_name,partial,count,change,sog,field_field_Time,field_time,'=x\n\
             {shared},1,change,,,2,O'Tug,412.37,,,Ferry,true,2,entered,-3.5,,,\n\
             {shared},1,change,,,3,,12345,,,Ferry,true,2,entered,,,,\n\
             {shared},2,change,,,4,海王丸,7,,,Ferry,true,2,entered,12,,,\n\
             {shared},2,change,,,2,O'Tug,,,,Ferry,true,2,left,,,,\n"
        )
    );
}

#[test]
fn csv_holds_no_formula_in_a_name_or_a_field() {
    let fields = json!({ "a": "-1+1", "b": "@x", "c": "-1e-3", "d": "-inf" });
    let item = json!({ "id": "2", "name": "=1", "value": 5, "fields": fields });
    let records = [record(json!({ "target_name": "+1", "items": [item] }))];
    let listed = csv(json!(["a", "b", "c", "d"]), &records);
    assert!(listed.ends_with(",1,2,'=1,5,,,'+1,,,,'-1+1,'@x,-1e-3,'-inf\n"), "{listed}");

    let all = csv(json!("all"), &records);
    let mut reader = csv::Reader::from_reader(all.as_bytes());
    assert_eq!(&reader.headers().unwrap()[18], "fields");
    let row = reader.records().next().unwrap().unwrap();
    assert_eq!(serde_json::from_str::<Value>(&row[18]).unwrap(), fields);
}

#[test]
fn geojson_appends_the_new_properties_and_has_a_feature_for_who_left() {
    let printed = written(GeoJson::new, &partial_records());
    assert_eq!(printed.parse::<geojson::FeatureCollection>().unwrap().features.len(), 6);
    let shared = r#""seq":2,"target":"1","time":"2020-06-30T00:04:11.250Z""#;
    let appended = r#""target_name":"Ferry","partial":true,"count":2"#;
    for expected in [
        format!(r#""role":"answer",{shared},"total":null,{appended}}}"#),
        format!(r#""role":"item",{shared},"value":7.0,{appended},"fields":{{"sog":"12"}}}}"#),
        format!(
            r#""name":"O'Tug","query":"escort","reason":"change","region":null,"role":"left",{shared}"#
        ),
    ] {
        assert!(printed.contains(&expected), "no {expected} in:\n{printed}");
    }
}

#[test]
fn a_list_with_records_missing_says_so_and_keeps_no_doubtful_item() {
    let [first, second] = partial_records();
    let folded = |previous: Option<&Record>, record: &Record| {
        let mut list = WholeList::new(previous.unwrap_or(record));
        list.follow(record);
        let whole = list.whole();
        (Vec::from_iter(whole.ids().map(|id| id.as_str())).join(" "), whole.truncated)
    };
    assert_eq!(folded(Some(&first), &second), ("4 3".into(), None));
    assert_eq!(folded(None, &second), ("4".into(), Some(2)));
    assert_eq!(folded(Some(&first), &Record { seq: 3, ..second.clone() }), ("4".into(), Some(2)));
    assert_eq!(folded(Some(&first), &Record { left: vec![], ..second }), ("4".into(), Some(2)));
}

/// Three enter a zone. Later a fourth does, as one leaves and one is lost, and two alerts fire.
fn visit_records() -> [Record; 4] {
    let item = |id: &str| json!({ "id": id, "value": 0, "position": [1, 2] });
    let departure = |id: &str, name: Option<&str>, cause: &str| {
        json!({
            "id": id, "name": name, "since": "2020-06-30T00:04:11.250Z", "seconds": 3725.5,
            "cause": cause, "position": [3, 4],
        })
    };
    let mut records = [
        json!({ "items": [item("a"), item("b"), item("c")], "count": 3, "total": 3 }),
        json!({
            "seq": 2, "items": [item("d")], "count": 2, "total": 2, "left": ["a", "b"],
            "departures": [departure("a", Some("Tug"), "lost"), departure("b", None, "left")],
        }),
        json!({ "query": "gone", "position": [3, 4], "alert": {
            "query": "docks", "condition": "a leaves", "id": "a", "name": "Tug",
            "seconds": 3725.5, "cause": "lost",
        }}),
        json!({
            "query": "busy", "items": [item("d")], "position": [1, 2],
            "alert": { "query": "docks", "condition": "above 1", "value": 2 },
        }),
    ];
    for keys in &mut records {
        keys["target_name"] = json!("Pier");
        if keys["alert"].is_null() {
            keys["query"] = json!("docks");
            keys["kind"] = json!("zones");
            keys["partial"] = json!(true);
        } else {
            keys["kind"] = json!("alert");
            keys["reason"] = json!("firing");
        }
    }
    for keys in &mut records[1..] {
        keys["time"] = json!("2020-06-30T01:06:16.750Z");
    }
    records.map(record)
}

#[test]
fn text_tells_how_long_a_member_stayed_and_why_it_left() {
    assert_eq!(
        text(&visit_records()),
        "\
2020-06-30 00:04:11 UTC change    docks of Pier (1): 3 listed; entered: a, b, c
2020-06-30 01:06:16 UTC change    docks of Pier (1): 2 listed; entered: d; left: b after 1h 2m; lost: Tug (a) after 1h 2m
2020-06-30 01:06:16 UTC firing    gone of Pier (1): docks Tug (a) leaves (lost after 1h 2m) at 3.00000,4.00000
2020-06-30 01:06:16 UTC firing    busy of Pier (1): docks above 1, with d at 1.00000,2.00000

Latest answers, at 2020-06-30 01:06:16 UTC

docks: 2 in Pier (1)
  id    for
  c   1h 2m
  d      0s
"
    );
}

#[test]
fn csv_and_geojson_have_a_departure_s_stay_cause_and_position() {
    let fields = FieldChoice::Named(vec!["cause".into()]);
    let open = |file| CsvRows::new(file, Crs::Planar, &fields, true).unwrap();
    let printed = written(open, &visit_records());
    for expected in [
        ",count,change,cause,departure_cause\n",
        ",docks,zones,,1,2,change,2,,d,,0,1,2,Pier,true,2,entered,,\n",
        ",docks,zones,,1,2,change,2,,a,Tug,3725.5,3,4,Pier,true,2,left,,lost\n",
        ",gone,alert,,1,1,firing,,,a,Tug,3725.5,3,4,Pier,,,left,,lost\n",
    ] {
        assert!(printed.contains(expected), "no {expected:?} in:\n{printed}");
    }

    let collection: Value = serde_json::from_str(&written(GeoJson::new, &visit_records())).unwrap();
    let features = collection["features"].as_array().unwrap().iter();
    let lost = Vec::from_iter(features.filter(|feature| feature["properties"]["cause"] == "lost"));
    assert_eq!(lost.len(), 2);
    for feature in lost {
        assert_eq!(feature["geometry"]["coordinates"], json!([3.0, 4.0]));
        assert_eq!(feature["properties"]["name"], "Tug");
        assert_eq!(feature["properties"]["seconds"], 3725.5);
    }
}

#[test]
fn members_age_and_an_excerpt_has_those_that_have_stayed_longest() {
    let [first, second, ..] = visit_records();
    let mut list = WholeList::new(&first);
    list.follow(&second);
    let values = |record: &Record| Vec::from_iter(record.items.iter().map(|item| item.value));
    assert_eq!(values(&list.whole()), [3725.5, 0.0]);
    assert_eq!((values(&list.excerpt(1)), list.excerpt(1).truncated), (vec![3725.5], Some(2)));
}

/// If a record cost the whole list, this would take an hour.
#[test]
fn a_long_list_that_grows_one_at_a_time_is_written_in_linear_time() {
    let first = record(json!({
        "kind": "status", "target": null, "partial": true, "items": [{ "id": "", "value": 0 }],
    }));
    let records = Vec::from_iter((1..=100_000).map(|seq| {
        let mut record = Record { seq, count: Some(seq), ..first.clone() };
        record.items[0].id = seq.to_string().into();
        record
    }));
    assert!(text(&records).ends_with("  and 99980 more\n"));
    assert_eq!(csv(json!([]), &records).lines().count(), 100_001);
}
