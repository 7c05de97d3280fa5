//! The fields of records, in each format that programs read.

use std::collections::BTreeSet;

use serde_json::Value;
use trailwatch::Record;

use super::{lines, sandbox, version_1};
use crate::schemas::validate;

/// Adds each leaf's path and type, such as `nearest.items[].id string`.
fn add_fields(path: &str, value: &Value, fields: &mut BTreeSet<String>) {
    let leaf = match value {
        Value::Object(members) => {
            for (key, member) in members {
                add_fields(&format!("{path}.{key}"), member, fields);
            }
            return;
        }
        Value::Array(elements) => {
            for element in elements {
                add_fields(&format!("{path}[]"), element, fields);
            }
            return;
        }
        Value::Null => return,
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
    };
    fields.insert(format!("{path} {leaf}"));
}

#[test]
fn a_replay_writes_every_field() {
    let sandbox = sandbox(&version_1(), "service/single.toml");
    let replay = |format: &str| {
        sandbox.run(&format!("replay feed.csv --config monitor.toml --format {format}")).stdout
    };
    let mut written = BTreeSet::new();
    for line in replay("json").lines() {
        let record: Value = serde_json::from_str(line).unwrap();
        add_fields(record["kind"].as_str().unwrap(), &record, &mut written);
    }
    add_fields("geojson", &serde_json::from_str(&replay("geojson")).unwrap(), &mut written);
    for (place, column) in replay("csv").lines().next().unwrap().split(',').enumerate() {
        written.insert(format!("csv.{column} column {}", place + 1));
    }
    let mut missing = lines("record-fields.txt");
    missing.retain(|field| !written.contains(field));
    assert!(missing.is_empty(), "{missing:#?}");
}

/// This reaches the fields and reasons that no replay writes.
#[test]
fn every_record_reads_back_whole_and_fits_the_schema() {
    for line in lines("records.txt") {
        let record: Record = serde_json::from_str(&line).unwrap();
        let original: Value = serde_json::from_str(&line).unwrap();
        assert_eq!(serde_json::to_value(record).unwrap(), original);
        assert_eq!(validate("record.schema.json", [line.as_str()]), Ok(()));
    }
}
