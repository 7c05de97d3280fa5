//! What devices and programs send, written from their documentation, and what they are told.

use std::{
    io::{Read, Write},
    net::TcpStream,
};

use flate2::{Compression, write::GzEncoder};
use serde_json::json;
use trailwatch::Timestamp;

use super::{EVERYONE, SERVE, fix_now, now_millis, send, serve, start, wait_for_ids};
use crate::{
    http::Site,
    support::{Sandbox, assert_contains},
};

const ACCEPTED: &str = r#"{"accepted":1,"rejected":{}}"#;

fn post_bytes(site: &Site, body: &[u8]) -> String {
    let mut stream = TcpStream::connect(&site.address).unwrap();
    let length = body.len();
    write!(
        stream,
        "POST /api/fixes HTTP/1.0\r\nhost: localhost\r\ncontent-length: {length}\r\n\r\n"
    )
    .unwrap();
    stream.write_all(body).unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    response
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn any_json_or_csv_is_read_whatever_it_is_called() {
    let (_sandbox, site) = serve(EVERYONE);
    let pretty = serde_json::to_string_pretty(&json!([fix_now("a"), fix_now("b")])).unwrap();
    assert_eq!(send(&site, &pretty)["accepted"], 2);
    let lines = format!("{}\r\n\r\n{}", fix_now("c"), fix_now("d"));
    let as_a_form = [("content-type", "application/x-www-form-urlencoded")];
    assert_contains(&site.send("POST /api/fixes", &as_a_form, &lines).1, r#""accepted":2"#);
    let table = |id| format!("vehicle;timestamp;lat;lon\n{id};{};50,1;10,1\n", now_millis());
    assert_eq!(send(&site, &table("e")).to_string(), ACCEPTED);
    assert_contains(&post_bytes(&site, &gzip(table("f").as_bytes())), ACCEPTED);
    assert_contains(&post_bytes(&site, &gzip(fix_now("g").to_string().as_bytes())), ACCEPTED);
    wait_for_ids(&site, &["a", "b", "c", "d", "e", "f", "g"]);
}

#[test]
fn phones_and_traccar_are_understood() {
    let (_sandbox, site) = serve(EVERYONE);
    let seconds = || now_millis().div_ceil(1_000);
    let iso = || Timestamp::from_millis(now_millis() as i64);
    let accepts = |request: &str, body: &str| {
        assert_eq!(site.send(request, &[], body), (200, ACCEPTED.into()), "{request} {body}");
    };
    let position = "lat=50.01&lon=10.02";
    accepts(&format!("GET /api/fixes?id=get&{position}&timestamp={}&batt=80", seconds()), "");
    accepts("POST /api/fixes?deviceid=no+time&location=50.01,10.02", "");
    accepts("POST /api/fixes", &format!("id=form&{position}&timestamp={}&speed=3", iso()));
    let coords = json!({ "latitude": 50.01, "longitude": 10.02, "accuracy": 8, "speed": 2 });
    let location = json!({ "timestamp": iso(), "coords": coords, "battery": { "level": 0.8 } });
    accepts("POST /api/fixes", &json!({ "location": location, "device_id": "client" }).to_string());
    let forwarded = json!({
        "position": { "id": 7, "deviceId": 3, "fixTime": iso(), "latitude": 50.01, "longitude": 10.02 },
        "device": { "id": 3, "uniqueId": "forwarded", "name": "Van" },
    });
    accepts("POST /api/fixes", &forwarded.to_string());

    let owner = [("x-limit-u", "kim"), ("x-limit-d", "phone")];
    let location =
        json!({ "_type": "location", "tid": "k", "tst": seconds(), "lat": 50, "lon": 10 });
    for message in [location, json!({ "_type": "lwt", "tst": seconds() })] {
        assert_eq!(site.send("POST /api/fixes", &owner, &message.to_string()), (200, "[]".into()));
    }
    wait_for_ids(&site, &["client", "form", "forwarded", "get", "kim/phone", "no time"]);
}

#[test]
fn the_reply_counts_what_was_rejected_and_why() {
    let (_sandbox, site) = serve(EVERYONE);
    let at = |time: u64, lat: f64| json!({ "id": "a", "time": time, "lon": 10, "lat": lat });
    // The very first fix, which the service itself would take.
    let recorded = send(&site, &at(1_700_000_000_000, 50.0).to_string());
    assert_eq!(recorded["rejected"], json!({ "late": 1 }));
    assert_contains(recorded["hint"].as_str().unwrap(), r#"clock = "feed""#);
    send(&site, &fix_now("first").to_string());
    wait_for_ids(&site, &["first"]);

    let now = now_millis();
    let lines = [at(now, 50.0), at(now, 95.0), at(now - 600_000, 50.0), at(2 * now, 50.0)];
    let reply = send(&site, &(lines.map(|fix| format!("{fix}\n")).concat() + "{oops"));
    let rejected = json!({ "malformed": 1, "bad_position": 1, "late": 1, "clock_ahead": 1 });
    assert_eq!((&reply["accepted"], &reply["rejected"]), (&json!(1), &rejected));
    assert!(reply["examples"][0].as_str().unwrap().starts_with("line 2: "), "{reply}");
    wait_for_ids(&site, &["a", "first"]);
    assert_eq!(site.json("/api/status")["rejected"]["bad_position"], 1);

    assert_eq!(site.send("POST /api/fixes", &[], "colour,size\nred,1\n").0, 400);
    assert_eq!(site.send("POST /api/fixes", &[("content-length", "17000000")], "").0, 413);
    assert_contains(&post_bytes(&site, &gzip(&vec![b' '; 65 << 20])), " 400 ");
}

#[test]
fn each_token_can_do_only_its_own_job() {
    let [all, read, sending] = ["everything-456789", "reading-23456789", "sending-23456789"];
    let sandbox = Sandbox::new();
    sandbox.write("monitor.toml", EVERYONE);
    let mut command = sandbox.command(SERVE);
    command.env("TRAILWATCH_TOKEN", all).env("TRAILWATCH_READ_TOKEN", read);
    command.env("TRAILWATCH_SEND_TOKEN", sending);
    let site = start(command);
    let query = r#"{"name":"q","kind":"status","silent_for":"1m"}"#;
    let fix = fix_now("a").to_string();
    for (request, body, statuses) in [
        ("GET /api/records", "", [200, 200, 403, 401]),
        ("GET /metrics", "", [200, 200, 403, 401]),
        ("POST /api/ask", query, [200, 200, 403, 401]),
        ("POST /api/queries", query, [201, 403, 403, 401]),
        ("POST /api/fixes", &fix, [200, 403, 200, 401]),
        ("GET /api/fixes?id=b&lat=50&lon=10", "", [200, 403, 200, 401]),
    ] {
        let status =
            |token| site.send(request, &[("authorization", &format!("Bearer {token}"))], body).0;
        assert_eq!([all, read, sending, "wrong"].map(status), statuses, "{request}");
    }
    // `van:sending-23456789`
    let basic = [("authorization", "Basic dmFuOnNlbmRpbmctMjM0NTY3ODk=")];
    assert_eq!(site.send("POST /api/fixes", &basic, &fix).0, 200);
    let by_url = format!("GET /api/fixes?token={sending}&id=c&lat=50&lon=10");
    assert_eq!(site.send(&by_url, &[], "").0, 200);
    assert_eq!(site.send(&by_url, &[("sec-fetch-site", "cross-site")], "").0, 403);
    assert_eq!(site.send(&format!("GET /api/records?token={all}"), &[], "").0, 401);
    site.process.terminate();
    let log = std::fs::read(sandbox.path("state/fixes/00000000000000000000.log")).unwrap();
    assert!(!String::from_utf8_lossy(&log).contains(sending));
}
