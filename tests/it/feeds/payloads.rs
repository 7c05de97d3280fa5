//! Each kind of Kafka message, through a real broker.

use serde_json::json;

use super::formats::{CSV, gtfs_realtime};
use crate::{
    broker::Topics,
    support::{Outcome, Sandbox},
};

const QUERY: &str = "query = [{ name = 'q', kind = 'nearest', at = [10, 50] }]\n";

/// Sends the messages with the key `van`, and expects the records of the plain file.
fn assert_read(test: &str, keys: &str, send: impl FnOnce(&Topics, &Sandbox)) -> Option<Outcome> {
    let topics = Topics::new(test)?;
    let sandbox = Sandbox::new();
    sandbox
        .write("plain.toml", QUERY)
        .write("feed.csv", CSV)
        .write("monitor.toml", format!("{QUERY}{}{keys}", topics.table()));
    send(&topics, &sandbox);
    let outcome = sandbox.run("run --config monitor.toml --until-end");
    let received: String =
        topics.read("out").into_iter().map(|message| message.value + "\n").collect();
    assert_eq!(received, sandbox.run("replay feed.csv --config plain.toml").stdout);
    Some(outcome)
}

#[test]
fn nested_json_with_the_id_in_the_key_and_the_time_in_the_record() {
    assert_read(
        "nested",
        "[input.columns]\nid = '@key'\ntime = '@record'\nlon = 'gps.0'\nlat = 'gps.1'",
        |topics, _| {
            use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
            let producer: BaseProducer = topics.client().create().unwrap();
            let topic = format!("{}-in", topics.prefix);
            for (time, payload) in [
                (1_706_781_600_000, r#"{"gps":[10.5,50.25]}"#),
                (1_706_781_660_000, r#"{"gps":[10.51,50.25]}"#),
            ] {
                producer
                    .send(BaseRecord::to(&topic).key("van").timestamp(time).payload(payload))
                    .unwrap();
            }
            producer.flush(crate::broker::PATIENCE).unwrap();
        },
    );
}

#[test]
fn csv_lines_under_a_header_from_the_config() {
    assert_read(
        "csv",
        "payload = 'csv'\ncsv_header = 'time;lat;lon'\n[input.columns]\nid = '@key'",
        |topics, _| {
            topics.send_to(
                "in",
                "van",
                [(0, "1706781600;50,25;10,5\r\n1706781660;50,25;10,51\r\n")],
            );
        },
    );
}

#[test]
fn gtfs_realtime_messages() {
    let outcome = assert_read("gtfs", "payload = 'gtfs-realtime'", |topics, _| {
        topics.send([(0, gtfs_realtime()), (1, vec![0xff])])
    });
    if let Some(outcome) = outcome {
        outcome.assert_says("1 malformed, 1 not_a_fix");
    }
}

#[test]
fn bincode_as_publish_writes_it_and_as_it_is_documented() {
    assert_read("bincode", "payload = 'bincode'", |topics, sandbox| {
        sandbox
            .write("first.csv", &CSV[..CSV.rfind("van").unwrap()])
            .run("publish first.csv --config monitor.toml");
        let time = (2 * 1_706_781_660_000u64).to_le_bytes();
        topics.send([(
            0,
            [
                &b"\xb1\x03van\xfd"[..],
                &time,
                &10.51f64.to_le_bytes(),
                &50.25f64.to_le_bytes(),
                &[0; 3],
            ]
            .concat(),
        )]);
    });
}

/// Serves schema 7 as Confluent's registry does, after failing once.
fn registry() -> String {
    let field = |name, kind| json!({ "name": name, "type": kind });
    let time = json!({ "type": "long", "logicalType": "timestamp-millis" });
    let fields = [
        field("id", json!("string")),
        field("time", time),
        field("lon", json!("double")),
        field("lat", json!(["null", "double"])),
    ];
    let schema = json!({ "type": "record", "name": "Fix", "fields": fields });
    crate::http::serve(1, move |path, _| match path {
        "/schemas/ids/7" => (200, json!({ "schema": schema.to_string() })),
        _ => (404, json!({ "error_code": 40403, "message": "Schema not found" })),
    })
}

#[test]
fn avro_waits_for_its_registry_and_rejects_what_it_does_not_know() {
    let datum = |schema: u8, millis: u64, lon: f64| {
        let mut bytes = [&[0, 0, 0, 0, schema, 6][..], b"van"].concat();
        prost::encoding::encode_varint(2 * millis, &mut bytes);
        (0, [&bytes[..], &lon.to_le_bytes(), &[2], &50.25f64.to_le_bytes()].concat())
    };
    let messages = [
        datum(7, 1_706_781_600_000, 10.5),
        datum(8, 1, 1.0),
        datum(7, 1_706_781_660_000, 10.51),
        (0, b"{}".into()),
    ];
    let outcome = assert_read(
        "avro",
        &format!("payload = 'avro'\nschema_registry = '{}'", registry()),
        |topics, _| topics.send(messages),
    );
    if let Some(outcome) = outcome {
        outcome.assert_says("has no schema 8").assert_says("lacks a schema registry's framing");
    }
}
