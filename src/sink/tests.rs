//! The formats, on records that have names, fields and partial lists.

use std::io::{Read, Seek};

use jiff::tz::{TimeZone, offset};
use serde_json::{Value, json};

use super::{CsvRows, GeoJson, Sink, TextLines, whole_record};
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
    written(|file| CsvRows::new(file, Crs::Planar, &fields).unwrap(), records)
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
    let first = whole_record(None, &first);
    let folded = |previous, record: &Record| {
        let whole = whole_record(previous, record);
        (Vec::from_iter(whole.ids().map(|id| id.as_str())).join(" "), whole.truncated)
    };
    assert_eq!(folded(Some(&first), &second), ("4 3".into(), None));
    assert_eq!(folded(None, &second), ("4".into(), Some(2)));
    assert_eq!(folded(Some(&first), &Record { seq: 3, ..second.clone() }), ("4".into(), Some(2)));
    assert_eq!(folded(Some(&first), &Record { left: vec![], ..second }), ("4".into(), Some(2)));
}
