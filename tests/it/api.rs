//! The HTTP API and its guards, on a replay. The page itself is tested in `tests/browser`.

use std::io::BufRead;

use serde_json::{Value, json};
use trailwatch::{Reason, Record};

use crate::{
    http::Site,
    process::eventually,
    schemas::validate,
    support::{Sandbox, assert_contains},
    town,
};

const REPLAY: &str = "replay feed.jsonl --config monitor.toml --listen 0";

fn town(arguments: &str) -> (Sandbox, Site) {
    let sandbox = Sandbox::new();
    town::build(&sandbox, "");
    let site = Site::start(sandbox.command(&format!("{REPLAY} {arguments}")));
    (sandbox, site)
}

#[test]
fn a_finished_replay_is_still_shown_and_asked() {
    let (_sandbox, site) = town("");
    site.process.wait_for("The feed has ended");
    let answers: Vec<Record> = serde_json::from_value(site.json("/api/answers")).unwrap();
    let escort = answers.iter().find(|record| record.query == "escort").unwrap();
    let (status, asked) = site
        .post("/api/ask", &json!({ "kind": "nearest", "target": "convoy-0-0", "window": "2m" }));
    assert_eq!(
        (status, &serde_json::from_str::<Vec<Record>>(&asked).unwrap()[0].items),
        (200, &escort.items)
    );

    let features: geojson::FeatureCollection =
        serde_json::from_value(site.json("/api/answers.geojson")).unwrap();
    assert_eq!(
        features.features.len(),
        answers.iter().map(|record| 1 + record.items.len()).sum::<usize>()
    );
    let scene = site.json("/api/scene");
    assert!(
        scene["ids"].as_array().unwrap().len() == 60 && scene["routes"][0]["points"][1].is_array()
    );
    assert_eq!(site.json("/api/status")["fixes"], 14_400);
    assert_eq!(site.send("DELETE /api/queries/escort", &[], "").0, 409);

    let metrics = site.send("GET /metrics", &[], "").1;
    assert_contains(&metrics, "trailwatch_fixes_total 14400\n");
    assert_contains(&metrics, "trailwatch_records_total{query=\"escort\"}");
    assert!(
        metrics.lines().all(|line| line.is_empty()
            || line.starts_with('#')
            || line.starts_with("trailwatch_"))
    );
    for (path, methods) in site.json("/openapi.json")["paths"].as_object().unwrap() {
        if methods.get("get").is_some() && path != "/api/events" {
            let is_of_serve = ["/api/fixes", "/api/records"].contains(&path.as_str());
            let expected = if is_of_serve { 404 } else { 200 };
            assert_eq!(site.send(&format!("GET {path}"), &[], "").0, expected, "{path}");
        }
    }
    let printed = town::sequences(&site.process.terminate().records());
    let latest = printed
        .values()
        .map(|records| records.last().unwrap())
        .filter(|record| record.alert.is_none());
    assert!(
        latest.clone().count() == answers.len()
            && latest.clone().all(|record| answers.contains(record))
    );
}

#[test]
fn queries_come_and_go_and_the_stream_tells_of_it() {
    let (_sandbox, site) = town("--speed 10");
    eventually(|| (site.send("GET /readyz", &[], "").0 == 200).then_some(()));
    let lines = site.open("GET /api/events", &[], "").lines().map(Result::unwrap);
    // The stream starts again whenever it falls behind.
    let mut records = lines
        .filter_map(|line| Some(line.strip_prefix("data: ")?.to_owned()))
        .filter(|data| !data.starts_with("{\"charts\""))
        .map(|line| {
            assert_eq!(validate("record.schema.json", [line.as_str()]), Ok(()));
            serde_json::from_str::<Record>(&line).unwrap()
        });
    let (status, refusal) = site.post(
        "/api/queries",
        &json!({ "name": "a/b", "kind": "routes", "routes": "../feed.jsonl" }),
    );
    assert!(status == 400 && refusal.contains("data_dir"), "{refusal}");
    assert_eq!(
        site.post("/api/queries", &json!({ "name": "a/b", "kind": "nearest", "at": [10, 50] })).0,
        201
    );
    assert!(records.any(|record| record.query == "a/b"));
    assert_eq!([(); 2].map(|()| site.send("DELETE /api/queries/a%2Fb", &[], "").0), [204, 404]);
    assert!(records.any(|record| record.query == "a/b" && record.reason == Reason::Removed));
    assert_eq!(site.post("/api/replay", &json!({ "speed": 0 })).0, 204);
    assert!(records.any(|record| record.reason == Reason::End));
}

#[test]
fn zones_are_sent_apart_from_the_scene_and_members_are_where_they_are_now() {
    let sandbox = Sandbox::new();
    let rows = (0..600).map(|second| format!("tug,{},{second},0\n", 1_700_000_000 + second));
    sandbox.write("feed.csv", format!("id,time,x,y\n{}", String::from_iter(rows))).write(
        "monitor.toml",
        "input = { crs = 'planar' }\n\
         [[query]]\nname = 'docks'\nkind = 'zones'\n\
         zones = [{ id = 'pier', name = 'Pier', at = [0, 0], radius = 900 }]",
    );
    let site = Site::start(sandbox.command("replay feed.csv -c monitor.toml --listen 0 --speed 5"));
    let scene = eventually(|| {
        let scene = site.json("/api/scene");
        (scene["members"][0]["positions"][0][0].as_f64()? > 3.0).then_some(scene)
    });
    assert_eq!(scene["members"][0]["positions"], scene["positions"]);
    let areas = site.json("/api/areas");
    let pier = json!({
        "target": "pier", "name": "Pier", "radius": 900.0, "is_filled": false,
        "paths": [[[0.0, 0.0]]],
    });
    let docks = json!({ "query": "docks", "count": 1, "is_sample": false, "shapes": [pier] });
    assert_eq!(areas, json!({ "edition": scene["areas_edition"], "queries": [docks] }));

    let wider = r#"{"add": [{"id": "pier", "name": "Pier", "at": [0, 0], "radius": 901}]}"#;
    assert_eq!(site.send("PATCH /api/queries/docks", &[], wider).0, 204);
    eventually(|| (site.json("/api/scene")["areas_edition"] != areas["edition"]).then_some(()));
    eventually(|| {
        (site.json("/api/areas")["queries"][0]["shapes"][0]["radius"] == 901.0).then_some(())
    });
}

#[test]
fn foreign_hosts_cross_site_writes_and_large_bodies_are_refused() {
    let (_sandbox, site) = town("--speed 1 --allow-host maps.test");
    let read = |host| site.send("GET /api/answers", &[("host", host)], "").0;
    assert_eq!(["localhost:1", "[::1]:80", "maps.test"].map(read), [200; 3]);
    assert_eq!(["evil.test", "localhost.evil.test", "192.0.2.1", ""].map(read), [403; 4]);
    let write = |header| site.send("POST /api/replay", &[header], "{}").0;
    assert_eq!(write(("origin", &format!("http://{}", site.address))), 204);
    let foreign = [
        ("origin", "http://evil.test"),
        ("origin", "http://127.0.0.1:1"),
        ("origin", "null"),
        ("sec-fetch-site", "cross-site"),
    ];
    assert_eq!(foreign.map(|header| site.send("POST /api/replay", &[header], "{}").0), [403; 4]);
    assert_eq!(site.send("POST /api/replay", &[("content-type", "text/plain")], "{}").0, 415);
    assert_eq!(site.post("/api/queries", &Value::from("x".repeat(513 << 10))).0, 413);

    let mut streams: Vec<_> = (0..65)
        .map(|_| {
            let (mut stream, mut status) = (site.open("GET /api/events", &[], ""), String::new());
            stream.read_line(&mut status).unwrap();
            (status, stream)
        })
        .collect();
    assert!(
        streams.pop().unwrap().0.contains("503")
            && streams.iter().all(|(status, _)| status.contains("200"))
    );
}

#[test]
fn a_token_guards_all_data_and_is_needed_off_loopback() {
    let sandbox = Sandbox::new();
    town::build(&sandbox, "");
    assert_contains(&sandbox.fail(&format!("{REPLAY}.0.0.0:0")), "needs a token");
    let mut command = sandbox.command(REPLAY);
    command.env("TRAILWATCH_TOKEN", "sixteen-or-more-letters");
    let site = Site::start(command);
    for path in ["/api/answers", "/api/scene", "/metrics"] {
        let read = |value| site.send(&format!("GET {path}"), &[("authorization", value)], "").0;
        assert_eq!(
            ["", "Bearer sixteen", "Bearer sixteen-or-more-letters"].map(read),
            [401, 401, 200]
        );
    }
    assert_eq!(site.send("GET /healthz", &[], "").0, 200);
}

#[test]
fn the_grafana_and_prometheus_files_name_only_metrics_that_are_documented() {
    let documented = include_str!("../../docs/monitoring.md");
    let files = include_str!("../../streams/grafana.json").to_owned()
        + include_str!("../../streams/prometheus-rules.yml");
    let names = files
        .split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
        .filter(|word| word.starts_with("trailwatch_"));
    assert!(names.inspect(|name| assert_contains(documented, &format!("`{name}"))).count() > 10);
}
