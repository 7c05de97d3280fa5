//! The `poll` source, against a local server.

use std::{
    io::Write,
    sync::mpsc,
    time::{Duration, Instant},
};

use flate2::{Compression, write::GzEncoder};
use serde_json::json;

use super::{EVERYONE, SERVE, now_millis, serve, start, wait_for_ids, wait_for_source};
use crate::{
    broker::Topics,
    http::serve_raw,
    process::{Process, eventually},
    support::{Sandbox, assert_contains, shared},
};

fn source(url: &str) -> String {
    format!("[[source]]\nname = 'feed'\nkind = 'poll'\nurl = '{url}'\nevery = '100ms'\n")
}

/// The URL of a server that always has this document.
fn always(document: Vec<u8>) -> String {
    serve_raw(move |_, mut stream| {
        let _ = stream.write_all(&[b"HTTP/1.0 200 OK\r\n\r\n", &document[..]].concat());
    })
}

#[test]
fn it_asks_politely_and_rides_out_a_failure() {
    let (sender, requests) = mpsc::channel();
    let mut bikes = Vec::new();
    let mut count = 0;
    let url = serve_raw(move |request, mut stream| {
        count += 1;
        let _ = sender.send((Instant::now(), request));
        let response = match count {
            2 => b"HTTP/1.0 304 -\r\n\r\n".to_vec(),
            3 => b"HTTP/1.0 429 -\r\nretry-after: 2\r\n\r\n".to_vec(),
            _ => {
                let now = now_millis().div_ceil(1_000);
                if count <= 4 {
                    let id = format!("bike-{count}");
                    bikes
                        .push(json!({ "bike_id": id, "lat": 50, "lon": 10, "last_reported": now }));
                }
                let gbfs = json!({ "last_updated": now, "ttl": 0, "data": { "bikes": bikes } });
                let head = format!(
                    "HTTP/1.0 200 OK\r\netag: \"{count}\"\r\ncontent-encoding: gzip\r\n\r\n"
                );
                let mut gzip = GzEncoder::new(head.into_bytes(), Compression::fast());
                write!(gzip, "{gbfs}").unwrap();
                gzip.finish().unwrap()
            }
        };
        let _ = stream.write_all(&response);
    });
    let sandbox = Sandbox::new();
    let headers = "headers = { x-api-key = '${FEED_KEY}' }";
    sandbox.write("monitor.toml", format!("{EVERYONE}{}{headers}", source(&url)));
    assert_contains(&sandbox.fail(SERVE), "source \"feed\": the environment has no variable");
    let mut command = sandbox.command(SERVE);
    command.env("FEED_KEY", "sesame");
    let site = start(command);
    wait_for_ids(&site, &["bike-1", "bike-4"]);
    site.process.wait_for("will be tried again: http status: 429");

    let [(_, first), (_, second), (refused, _), (retried, fourth)] =
        [(); 4].map(|()| requests.recv().unwrap());
    assert_eq!(
        [first.header("x-api-key"), first.header("accept-encoding")],
        [Some("sesame"), Some("gzip")]
    );
    let tags = [&first, &second, &fourth].map(|request| request.header("if-none-match"));
    assert_eq!(tags, [None, Some("\"1\""), Some("\"1\"")]);
    assert!(retried - refused >= Duration::from_secs(2));
    assert_eq!(wait_for_source(&site, "up")["fixes"], 2);
    assert_eq!(site.json("/api/status")["rejected"], json!({}));
}

#[test]
fn real_documents_give_the_fixes_that_a_replay_reads() {
    let Some(folder) = shared("data/formats") else { return };
    let siri = "<Siri><ServiceDelivery><VehicleMonitoringDelivery><VehicleActivity>\
        <RecordedAtTime>2024-05-01T08:00:00Z</RecordedAtTime><MonitoredVehicleJourney><VehicleLocation>\
        <Longitude>10</Longitude><Latitude>50</Latitude></VehicleLocation><VehicleRef>7</VehicleRef>\
        </MonitoredVehicleJourney></VehicleActivity></VehicleMonitoringDelivery></ServiceDelivery></Siri>";
    let files = ["gtfsrt_a.pb", "hsl_hfp_vp.json"];
    let files = files.map(|name| std::fs::read(format!("{folder}/{name}")).unwrap());
    for document in files.into_iter().chain([siri.into()]) {
        let (sandbox, site) =
            serve(&format!("input.clock = 'feed'\n{}", source(&always(document.clone()))));
        let rows = sandbox.write("document", document).run("inspect document --fixes").stdout;
        assert_eq!(wait_for_source(&site, "up")["state"], "up");
        let fixes = eventually(|| {
            site.json("/api/status")["sources"][1]["fixes"].as_u64().filter(|count| *count > 0)
        });
        assert_eq!(fixes, rows.lines().count() as u64 - 1);
    }
}

#[test]
fn an_error_with_the_status_200_is_a_failure() {
    let (_sandbox, site) = serve(&source(&always(br#"{"error":"bad key"}"#.into())));
    assert!(wait_for_source(&site, "down")["error"].is_string());
}

#[test]
fn publish_sends_a_source_to_kafka() {
    let Some(topics) = Topics::new("publish-source") else { return };
    let url = always(format!("id,time,lon,lat,name\nvan,{},10,50,Ann\n", now_millis()).into());
    let sandbox = Sandbox::new();
    sandbox.write("monitor.toml", format!("{}{}", source(&url), topics.table()));
    let process = Process::start(sandbox.command("publish --config monitor.toml"));
    process.wait_for("sending the sources");
    let messages = eventually(|| Some(topics.read("in")).filter(|messages| !messages.is_empty()));
    process.terminate().assert_says("published 1 record");
    assert_eq!(messages.len(), 1);
}
