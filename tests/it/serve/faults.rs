//! Crashes and a full disk lose nothing, and repeat nothing.

use std::{fs, io::Write, net::TcpStream, process::Command, time::Duration};

use rand::RngExt;
use serde_json::json;
use trailwatch::{Fix, Record, Span};

use super::{EVERYONE, SERVE, fix_now, output, send, serve, start, wait_for_ids};
use crate::{
    http::{Site, program},
    process::eventually,
    support::{Sandbox, assert_contains},
    town, trips,
};

/// The town, as a recording.
fn build_town(sandbox: &Sandbox) -> Vec<Fix> {
    let fixes = town::build(sandbox, "");
    let config = sandbox.read("monitor.toml").replace("[input]", "[input]\nclock = 'feed'");
    sandbox.write("monitor.toml", config);
    fixes
}

/// A live feed has no end, so its last minutes are still open.
#[track_caller]
fn assert_like_a_replay(sandbox: &Sandbox, site: Site, fixes: &[Fix]) {
    let end = fixes[fixes.len() - 1].time;
    let has_caught_up = |record: &Record| record.time > end - Span::from_mins(1);
    eventually(|| output(sandbox).iter().any(has_caught_up).then_some(()));
    site.process.terminate();
    let replayed = sandbox.run("replay feed.jsonl --config monitor.toml").records();
    let [found, expected] = [output(sandbox), replayed].map(|mut records| {
        records.retain(|record| record.time < end - Span::from_mins(4));
        records
    });
    town::assert_unbroken(&found, &expected);
}

#[test]
fn twenty_kills_and_resent_batches_give_the_records_of_a_replay() {
    let sandbox = Sandbox::new();
    let fixes = build_town(&sandbox);
    let mut rng = trips::rng(1);
    let mut site = start(sandbox.command(SERVE));
    for (round, batches) in fixes.chunks(fixes.len() / 20).enumerate() {
        let (acknowledged, in_flight) = batches.split_at(rng.random_range(1..batches.len()));
        send(&site, &town::lines(acknowledged));
        let request = site.open("POST /api/fixes", &[], &town::lines(in_flight));
        std::thread::sleep(Duration::from_micros(rng.random_range(0..60_000)));
        if round % 7 == 3 {
            // A clean stop writes a checkpoint, so later starts have both that and a journal.
            site.process.terminate();
            site = start(sandbox.command(SERVE));
        }
        drop((site, request));
        site = start(sandbox.command(SERVE));
        send(&site, &town::lines(in_flight));
    }
    assert_like_a_replay(&sandbox, site, &fixes);
}

#[test]
fn torn_tails_are_dropped_and_a_cut_output_is_made_whole() {
    let sandbox = Sandbox::new();
    let fixes = build_town(&sandbox);
    let (early, late) = fixes.split_at(fixes.len() / 2);
    let site = start(sandbox.command(SERVE));
    send(&site, &town::lines(early));
    eventually(|| (output(&sandbox).len() > 100).then_some(()));
    drop(site);

    for (folder, ending) in [("fixes", "log"), ("journal", "log"), ("records", "jsonl")] {
        let files = fs::read_dir(sandbox.path("state").join(folder)).unwrap();
        let paths = files.map(|entry| entry.unwrap().path());
        let last = paths.filter(|path| path.extension().is_some_and(|own| own == ending)).max();
        let mut file = fs::File::options().append(true).open(last.unwrap()).unwrap();
        file.write_all(b"{\"half of a write").unwrap();
    }
    let written = sandbox.read("answers.jsonl");
    sandbox.write("answers.jsonl", &written[..written.len() / 2]);

    let site = start(sandbox.command(SERVE));
    assert_eq!(site.process.log().matches("dropping a torn tail").count(), 2);
    send(&site, &town::lines(late));
    assert_like_a_replay(&sandbox, site, &fixes);
}

/// A limit on the size of files makes writes fail part-way, as a full disk does.
#[test]
fn a_full_disk_refuses_fixes_until_there_is_room_again() {
    if program("prlimit").is_none() {
        return;
    }
    let sandbox = Sandbox::new();
    let fixes = build_town(&sandbox);
    let mut command = Command::new("sh");
    command.current_dir(sandbox.path("")).args(["-c", r#"trap "" XFSZ; exec "$0" "$@""#]);
    command.arg(env!("CARGO_BIN_EXE_trailwatch")).args(SERVE.split(' '));
    let site = start(command);
    let limit_files = |bytes: &str| {
        let mut command = Command::new("prlimit");
        command.arg(format!("--pid={}", site.process.id())).arg(format!("--fsize={bytes}:"));
        assert!(command.status().unwrap().success());
    };

    limit_files("300000");
    let mut batches = fixes.chunks(100).map(town::lines).peekable();
    let refusal = loop {
        let request = site.open("POST /api/fixes", &[], batches.peek().unwrap());
        let response = std::io::read_to_string(request).unwrap();
        if response[9..].starts_with("200") {
            batches.next();
        } else {
            break response;
        }
    };
    for part in [" 503 ", "retry-after: 2", "cannot be written to disk"] {
        assert_contains(&refusal, part);
    }

    // The records outgrow the limit too, and wait for room.
    site.process.wait_for("cannot write the ");
    assert_eq!(site.send("GET /readyz", &[], "").0, 503);

    limit_files("unlimited");
    site.process.wait_for("can be written again");
    assert_eq!(send(&site, &batches.next().unwrap()), json!({ "accepted": 100, "rejected": {} }));
    send(&site, &batches.collect::<String>());
    assert_like_a_replay(&sandbox, site, &fixes);
}

#[test]
fn a_sender_beyond_the_last_connection_is_told_to_try_again() {
    let (_sandbox, site) = serve(EVERYONE);
    let hold_a_connection = |_| {
        let mut stream = TcpStream::connect(&site.address).unwrap();
        stream.write_all(b"GET /healthz HTTP/1.1\r\nhost: localhost\r\n\r\n").unwrap();
        stream.peek(&mut [0]).unwrap();
        stream
    };
    let idle = Vec::from_iter((0..256).map(hold_a_connection));
    let refusal = std::io::read_to_string(site.open("POST /api/fixes", &[], "")).unwrap();
    for part in [" 503 ", "retry-after: 2", "too many connections"] {
        assert_contains(&refusal, part);
    }
    drop(idle);
    assert_eq!(send(&site, &fix_now("van").to_string())["accepted"], 1);
}

#[test]
fn an_output_that_is_emptied_gets_no_record_again() {
    let (sandbox, site) = serve(EVERYONE);
    send(&site, &fix_now("a").to_string());
    wait_for_ids(&site, &["a"]);
    site.process.terminate();
    let earlier = output(&sandbox).len() as u64;
    sandbox.write("answers.jsonl", "");

    let site = start(sandbox.command(SERVE));
    send(&site, &fix_now("b").to_string());
    wait_for_ids(&site, &["a", "b"]);
    site.process.terminate();
    assert_eq!(output(&sandbox)[0].seq, earlier + 1);
}

#[test]
fn live_fixes_do_not_overtake_what_was_kept_through_a_restart() {
    let (sandbox, site) = serve(&EVERYONE.replace("'2s'", "'5s'"));
    send(&site, &fix_now("a").to_string());
    wait_for_ids(&site, &["a"]);
    drop(site);
    let kept = fix_now("kept");
    std::thread::sleep(Duration::from_secs(7));

    let site = start(sandbox.command(SERVE));
    for _ in 0..3 {
        send(&site, &json!(["a", "b", "c", "d"].map(fix_now)).to_string());
        std::thread::sleep(Duration::from_millis(300));
    }
    assert_eq!(send(&site, &kept.to_string()), json!({ "accepted": 1, "rejected": {} }));
}
