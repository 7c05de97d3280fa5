//! Past records: resuming from a cursor, and what is kept.

use std::{io::BufRead, path::Path};

use serde_json::{Value, json};

use super::{EVERYONE, SERVE, fix_now, output, send, serve, start, wait_for_ids};
use crate::{http::Site, process::eventually};

/// The id, name and data of each event.
fn events(
    site: &Site,
    headers: &[(&str, &str)],
) -> impl Iterator<Item = (String, String, Value)> + use<> {
    let lines = site.open("GET /api/events", headers, "").lines().map(Result::unwrap);
    let (mut id, mut name) = (String::new(), String::new());
    lines.filter_map(move |line| {
        match line.split_once(": ")? {
            ("id", value) => id = value.into(),
            ("event", value) => name = value.into(),
            ("data", json) => return Some((id.clone(), name.clone(), json.parse().unwrap())),
            _ => {}
        }
        None
    })
}

fn bytes_in(folder: &Path) -> u64 {
    let files = folder.read_dir().unwrap();
    files.filter_map(|file| file.ok()?.metadata().ok()).map(|file| file.len()).sum()
}

#[test]
fn a_consumer_resumes_from_its_cursor_across_a_crash() {
    let (sandbox, site) = serve(EVERYONE);
    send(&site, &fix_now("a").to_string());
    wait_for_ids(&site, &["a"]);
    let first_page = site.json("/api/records");
    let mut stream = events(&site, &[]);
    assert!(stream.any(|(_, name, _)| name == "current"));
    send(&site, &fix_now("b").to_string());
    let (last_id, _, second) = stream.next().unwrap();
    assert_eq!((&second["seq"], &second["entered"]), (&json!(2), &json!(["b"])));
    send(&site, &fix_now("c").to_string());
    drop(site);

    let site = start(sandbox.command(SERVE));
    wait_for_ids(&site, &["a", "b", "c"]);
    let (_, _, third) = events(&site, &[("last-event-id", &last_id)]).next().unwrap();
    let page = site.json(&format!("/api/records?after={}", first_page["cursor"]));
    assert_eq!((&page["records"], &page["more"]), (&json!([second, third]), &json!(false)));
    let after_all = site.json(&format!("/api/records?after={}", page["cursor"]));
    assert_eq!((&after_all["records"], &after_all["cursor"]), (&json!([]), &page["cursor"]));
    for cursor in ["3", "99999999", "-1", "soon"] {
        assert_eq!(site.send(&format!("GET /api/records?after={cursor}"), &[], "").0, 400);
        assert_eq!(site.send("GET /api/events", &[("last-event-id", cursor)], "").0, 400);
    }
}

#[test]
fn old_records_go_and_the_answers_that_they_made_stay() {
    let (sandbox, site) = serve(&format!("history.keep = '1s'{EVERYONE}"));
    send(&site, &fix_now("a").to_string());
    eventually(|| (site.send("GET /api/records?after=0", &[], "").0 == 410).then_some(()));
    assert_eq!(site.json("/api/records")["records"], json!([]));
    drop(site);

    let site = start(sandbox.command(SERVE));
    send(&site, &fix_now("b").to_string());
    wait_for_ids(&site, &["a", "b"]);
    site.process.terminate();
    assert_eq!(Vec::from_iter(output(&sandbox).iter().map(|record| record.seq)), [1, 2]);
}

#[test]
fn the_folder_stops_growing() {
    let config = "history.max_bytes = 100000\ninput.clock = 'feed'\ninput.lateness = '1s'\n\
                  query = [{ name = 'q', kind = 'nearest', at = [10, 50], heartbeat = '1s' }]";
    let (sandbox, mut site) = serve(config);
    let padding = "x".repeat(1_000);
    for round in 0..8 {
        for batch in 0..10 {
            let fix = |index: u32| {
                let time = 1_700_000_000 + (round * 10 + batch) * 50 + index / 10;
                json!({ "id": index % 10, "time": time, "lon": 10, "lat": 50, "note": padding })
            };
            assert_eq!(
                send(&site, &json!(Vec::from_iter((0..500).map(fix))).to_string())["accepted"],
                500
            );
        }
        // Each stop writes a checkpoint, as a minute of running would.
        site.process.terminate();
        site = start(sandbox.command(SERVE));
    }
    // 40 MB of fixes have come, and 3 MB of records.
    assert!(bytes_in(&sandbox.path("state/fixes")) < 20_000_000);
    assert!(bytes_in(&sandbox.path("state/records")) < 600_000);
    let published = output(&sandbox);
    assert!(published.len() > 3_900 && published.iter().zip(1..).all(|(own, seq)| own.seq == seq));
}
