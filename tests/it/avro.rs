//! A schema registry's messages and keys, through a real broker.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::SeqCst},
};

use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use serde_json::{Value, json};

use crate::{
    broker::{PATIENCE, Topics},
    http::serve,
    process::{Process, eventually},
    support::{Outcome, Sandbox, assert_contains},
};

const QUERY: &str = "query = [{ name = 'q', kind = 'nearest', at = [10, 50], k = 9 }]\n";
/// 2024-02-01T10:00:00, on whichever clock.
const SECONDS: u64 = 1_706_781_600;
const FIX: u8 = 1;
const TEXT_KEY: u8 = 2;
const RECORD_KEY: u8 = 3;
const JSON_SCHEMA: u8 = 4;
const PROTOBUF: u8 = 5;

fn record(name: &str, fields: &[(&str, Value)]) -> Value {
    let fields = fields.iter().map(|(name, kind)| json!({ "name": name, "type": kind }));
    json!({ "type": "record", "name": name, "fields": Vec::from_iter(fields) })
}

/// A fix refers to a place and to degrees, and a place refers to degrees too.
fn registry(path: &str, _body: Value) -> (u16, Value) {
    let place = json!({ "name": "geo.Place", "subject": "geo/place", "version": 3 });
    let degrees = json!({ "name": "geo.Degrees", "subject": "degrees", "version": 1 });
    let decimal = |mut kind: Value| {
        kind["logicalType"] = "decimal".into();
        kind["precision"] = 4.into();
        kind["scale"] = 2.into();
        kind
    };
    let (schema, references) = match path {
        "/schemas/ids/1" => {
            let fields = [
                ("time", json!({ "type": "long", "logicalType": "local-timestamp-micros" })),
                ("speed", json!(["null", "double"])),
                ("at", json!("geo.Place")),
            ];
            (record("fleet.Fix", &fields), json!([place, degrees]))
        }
        "/subjects/geo%2Fplace/versions/3?deleted=true" => {
            let fields = [("lon", json!("Degrees")), ("lat", decimal(json!({ "type": "bytes" })))];
            (record("geo.Place", &fields), json!([degrees]))
        }
        "/subjects/degrees/versions/1?deleted=true" => {
            (decimal(json!({ "type": "fixed", "name": "geo.Degrees", "size": 2 })), json!([]))
        }
        "/schemas/ids/2" => (json!("string"), Value::Null),
        "/schemas/ids/3" => (
            record("Key", &[("depot", json!("string")), ("vehicleId", json!("long"))]),
            Value::Null,
        ),
        "/schemas/ids/4" => return (200, json!({ "schema": "{}", "schemaType": "JSON" })),
        "/schemas/ids/5" => return (200, json!({ "schema": "", "schemaType": "PROTOBUF" })),
        _ => return (404, json!({ "error_code": 40403, "message": "Schema not found" })),
    };
    (200, json!({ "schema": schema.to_string(), "references": references }))
}

fn framed(schema: u8, datum: &[u8]) -> Vec<u8> {
    [&[0, 0, 0, 0, schema], datum].concat()
}

/// At 10.50, 50.25, with a speed that is not a number.
fn avro_fix() -> Vec<u8> {
    let mut datum = Vec::new();
    prost::encoding::encode_varint(2 * SECONDS * 1_000_000, &mut datum);
    datum.push(2);
    datum.extend(f64::NAN.to_le_bytes());
    datum.extend(1_050i16.to_be_bytes());
    datum.push(4);
    datum.extend(5_025i16.to_be_bytes());
    framed(FIX, &datum)
}

fn avro_config(topics: &Topics, registry: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let input =
        "timezone = 'Europe/Berlin'\ncolumns = { id = '@key', lon = 'at.lon', lat = 'at.lat' }";
    let kafka =
        format!("payload = 'avro'\nschema_registry = '{registry}'\nsession_timeout = '1500ms'");
    sandbox.write("monitor.toml", format!("{QUERY}[input]\n{input}{}{kafka}", topics.table()));
    sandbox
}

/// Sends the payload once under each key.
fn send(topics: &Topics, keys: &[&[u8]], payload: &[u8]) {
    let producer: BaseProducer =
        topics.client().set("enable.idempotence", "true").create().unwrap();
    let topic = format!("{}-in", topics.prefix);
    for key in keys {
        producer.send(BaseRecord::to(&topic).partition(0).key(*key).payload(payload)).unwrap();
    }
    producer.flush(PATIENCE).unwrap();
}

/// Expects the records of these objects, all at the one place and at 09:00 UTC.
#[track_caller]
fn assert_fixes_of(ids: &[&str], topics: &Topics, sandbox: &Sandbox) {
    let rows = ids.iter().map(|id| format!("{id},2024-02-01T09:00:00Z,10.5,50.25\n"));
    sandbox.write("feed.csv", "id,time,lon,lat\n".to_owned() + &String::from_iter(rows));
    let replayed = sandbox.write("plain.toml", QUERY).run("replay feed.csv --config plain.toml");
    let received = topics.read("out").into_iter().map(|message| message.value + "\n");
    assert_eq!(String::from_iter(received), replayed.stdout);
}

#[track_caller]
fn assert_causes(topics: &Topics, expected: &[&str]) {
    let rejects = topics.read("rejects");
    assert_eq!(rejects.len(), expected.len(), "{rejects:?}");
    for words in expected {
        assert!(
            rejects.iter().any(|reject| reject.headers["cause"].contains(words)),
            "{rejects:?}"
        );
    }
}

fn run_to_end(sandbox: &Sandbox) -> Outcome {
    sandbox.run("run --config monitor.toml --until-end")
}

#[test]
fn avro_and_its_keys_are_read_by_their_schemas() {
    let Some(topics) = Topics::new("avro-keys") else { return };
    let sandbox = avro_config(&topics, &serve(0, registry));
    let keys: [&[u8]; _] = [
        b"plain",
        &framed(TEXT_KEY, b"\x06van"),
        &framed(RECORD_KEY, b"\x02d\x0e"),
        &framed(JSON_SCHEMA, br#"{"plate":"bus"}"#),
        &framed(PROTOBUF, b"\0"),
        &framed(TEXT_KEY, b"\x08van"),
        &7i64.to_be_bytes(),
    ];
    send(&topics, &keys, &avro_fix());
    run_to_end(&sandbox);
    assert_fixes_of(&["plain", "van", "7", "bus"], &topics, &sandbox);
    let causes = [
        "in the key: schema 5 is \"PROTOBUF\"",
        "in the key: it does not fit schema 2",
        "the key is binary (0x0000000000000007)",
    ];
    assert_causes(&topics, &causes);
}

#[test]
fn json_schema_framing_needs_no_registry_and_other_binary_keys_say_why_not() {
    let Some(topics) = Topics::new("json-keys") else { return };
    let sandbox = Sandbox::new();
    sandbox.write("monitor.toml", format!("{QUERY}input.columns.id = '@key'{}", topics.table()));
    let keys: [&[u8]; _] = [
        &framed(JSON_SCHEMA, br#""van""#),
        &framed(JSON_SCHEMA, br#"{"a":1,"b":2}"#),
        &framed(TEXT_KEY, b"\x06van"),
        &7i32.to_be_bytes(),
        b"\xff",
    ];
    let fix = br#"{"time":"2024-02-01T09:00:00Z","lon":10.5,"lat":50.25}"#;
    send(&topics, &keys, &framed(JSON_SCHEMA, fix));
    run_to_end(&sandbox);
    assert_fixes_of(&["van"], &topics, &sandbox);
    assert_causes(&topics, &["has no id", "if it is Avro", "(0x00000007)", "(0xff)"]);
}

/// A registry that gives this 404 for paths with this start, until the flag is set.
fn faulty_registry(start: &'static str, body: Value) -> (String, Arc<AtomicBool>) {
    let mended = Arc::new(AtomicBool::new(false));
    let is_mended = Arc::clone(&mended);
    let url =
        serve(0, move |path, request| match path.starts_with(start) && !is_mended.load(SeqCst) {
            true => (404, body.clone()),
            false => registry(path, request),
        });
    (url, mended)
}

#[test]
fn any_other_404_loses_no_message() {
    for (start, body, words) in [
        ("/", json!("<html>Not Found</html>"), "404, and not from a registry"),
        ("/subjects", json!({ "error_code": 40402 }), "404, with error_code 40402"),
    ] {
        let Some(topics) = Topics::new("avro-404") else { return };
        let (url, mended) = faulty_registry(start, body);
        let sandbox = avro_config(&topics, &url);
        send(&topics, &[b"van"], &avro_fix());
        let service = Process::start(sandbox.command("run --config monitor.toml"));
        assert_contains(&service.wait_for("from the registry: "), words);
        service.terminate();
        mended.store(true, SeqCst);
        run_to_end(&sandbox).assert_says("1 used, 0 rejected");
        assert_fixes_of(&["van"], &topics, &sandbox);
    }
}

#[test]
fn a_schema_that_was_missing_is_asked_for_again() {
    let Some(topics) = Topics::new("avro-miss") else { return };
    let (url, mended) = faulty_registry("/", json!({ "error_code": 40403 }));
    let sandbox = avro_config(&topics, &url);
    send(&topics, &[b"van"], &avro_fix());
    let service = Process::start(sandbox.command("run --config monitor.toml"));
    service.wait_for("the registry has no schema 1");
    mended.store(true, SeqCst);
    // Only with the schema in hand can it tell that this one is cut short.
    eventually(|| {
        send(&topics, &[b"van"], &framed(FIX, b""));
        let rejects = topics.read("rejects");
        rejects.iter().any(|reject| reject.headers["cause"].contains("not fit")).then_some(())
    });
}

#[test]
fn an_id_that_no_registry_can_have_is_rejected_without_asking() {
    let Some(topics) = Topics::new("avro-huge-id") else { return };
    let (url, _) = faulty_registry("/schemas/ids/4294967295", json!("<html>Not Found</html>"));
    let sandbox = avro_config(&topics, &url);
    send(&topics, &[b"van"], &[0, 255, 255, 255, 255, 1]);
    send(&topics, &[b"van"], &avro_fix());
    run_to_end(&sandbox).assert_says("1 used, 1 rejected");
    assert_causes(&topics, &["no registry has a schema 4294967295"]);
}
