//! `run` and `publish` against a real broker.

use std::collections::BTreeMap;

use trailwatch::{Record, Span, sim::Scenario};

use crate::{
    broker::{PARTITIONS, Received, Topics},
    process::Process,
    schemas::validate,
    support::{Sandbox, assert_contains, shared},
    town::message,
};

const QUERIES: &str = "
[[query]]
name = 'escort'
kind = 'nearest'
target = 'convoy-0-0'
heartbeat = '20s'

[[query]]
name = 'all/pairs'
kind = 'nearest'
target = '*'
k = 2
tick = '10s'
";

/// Lines of JSON, in order, for each query and target.
fn sequences<'a>(lines: impl Iterator<Item = &'a str>) -> BTreeMap<String, Vec<&'a str>> {
    let mut sequences = BTreeMap::<_, Vec<_>>::new();
    for line in lines {
        let Record { query, target, .. } = serde_json::from_str(line).unwrap();
        sequences.entry(format!("{query:?} {target:?}")).or_default().push(line);
    }
    sequences
}

#[track_caller]
fn assert_same_records(received: &[Received], replayed: &str) {
    let (found, expected) =
        (sequences(received.iter().map(|m| m.value.as_str())), sequences(replayed.lines()));
    assert!(!expected.is_empty() && found.keys().eq(expected.keys()));
    for (sequence, lines) in &expected {
        let wrong = lines.iter().zip(&found[sequence]).find(|(a, b)| a != b);
        assert_eq!((wrong, found[sequence].len()), (None, lines.len()), "{sequence}");
    }
}

fn traffic(objects: usize, minutes: i64) -> Vec<String> {
    let mut scenario = Scenario::default();
    (scenario.objects, scenario.duration) = (objects, Span::from_mins(minutes));
    scenario.traffic().map(|fix| message(&fix)).collect()
}

/// Sends a feed through the broker, and expects the records of its replay.
fn round_trip(topics: &Topics, sandbox: &Sandbox, feed: &str, config: &str) -> Vec<Received> {
    sandbox.write("monitor.toml", config.to_owned() + &topics.table());
    sandbox.run(&format!("publish {feed} --config monitor.toml"));
    sandbox.run("run --config monitor.toml --until-end");
    let received = topics.read("out");
    assert_same_records(
        &received,
        &sandbox.run(&format!("replay {feed} --config monitor.toml")).stdout,
    );
    received
}

#[test]
fn a_simulated_feed_gives_the_records_of_its_replay_keyed_by_query_and_target() {
    let Some(topics) = Topics::new("simulated") else { return };
    let sandbox = Sandbox::new();
    sandbox.run("simulate --objects 100 --output feed.csv");
    for Received { key, value, .. } in round_trip(&topics, &sandbox, "feed.csv", QUERIES) {
        let record: Record = serde_json::from_str(&value).unwrap();
        assert_eq!(key, format!("{}/{}", record.query.replace('/', "%2F"), record.target.unwrap()));
    }
    assert_eq!(
        validate("fix.schema.json", topics.read("in").iter().map(|m| m.value.as_str())),
        Ok(())
    );
}

#[test]
fn the_harbour_gives_the_nearest_records_of_its_replay() {
    harbour("nearest");
}

#[test]
fn the_harbour_gives_the_hotspot_records_of_its_replay() {
    harbour("hotspot");
}

fn harbour(kind: &str) {
    let Some((topics, case)) = Topics::new(kind).zip(shared("cases/harbor")) else { return };
    let config = std::fs::read_to_string(format!("{case}/{kind}.toml")).unwrap();
    round_trip(&topics, &Sandbox::new(), &format!("{case}/feed.csv"), &config);
}

#[test]
fn a_long_backlog_in_uneven_partitions_loses_nothing() {
    let Some(topics) = Topics::new("backlog") else { return };
    let (sandbox, fixes) = (Sandbox::new(), traffic(100, 200));
    // Partition 2 has a fiftieth of the fixes, so reading all alike would run it hours ahead.
    for chunk in fixes.chunks(50_000) {
        topics
            .send(chunk.iter().zip(0..).map(|(fix, i)| (if i % 50 == 0 { 2 } else { i % 2 }, fix)));
    }
    let config = QUERIES.split("\n\n").next().unwrap().to_owned() + &topics.table();
    sandbox.write("monitor.toml", config).write("feed.jsonl", fixes.join("\n"));
    sandbox.run("run --config monitor.toml --until-end").assert_says("240,000 used, 0 rejected");
    assert_same_records(
        &topics.read("out"),
        &sandbox.run("replay feed.jsonl --config monitor.toml").stdout,
    );
}

#[test]
fn an_idle_partition_and_bad_messages_stall_nothing() {
    let Some(topics) = Topics::new("idle") else { return };
    let sandbox = Sandbox::new();
    sandbox.write("monitor.toml", format!("{QUERIES}{}idle_after = '1s'", topics.table()));
    let service = Process::start(sandbox.command("run --config monitor.toml"));
    topics.send([(0, "not JSON")]);
    topics.send(traffic(20, 5).into_iter().zip(0..).map(|(fix, i)| (i % (PARTITIONS - 1), fix)));
    topics.read_until("out", |received| received.iter().any(|m| m.value.contains("08:04:20.000Z")));

    service
        .terminate()
        .assert_says("partition 0, offset 0: \"not JSON\"")
        .assert_says("(1 malformed)");
    assert!(
        topics.read("out").iter().all(|m| !m.value.contains("\"end\"")),
        "the feed has not ended"
    );
}

#[test]
fn an_empty_topic_has_no_usable_fix() {
    let Some(topics) = Topics::new("empty") else { return };
    let sandbox = Sandbox::new();
    sandbox.write("monitor.toml", QUERIES.to_owned() + &topics.table());
    assert_contains(&sandbox.fail("run --config monitor.toml --until-end"), "no usable fix");
}

#[test]
fn each_login_of_the_manual_passes_the_check_or_names_its_feature() {
    let page = crate::docs::read("docs/security.md");
    for (mechanism, feature, is_built) in [
        ("SCRAM-SHA-512", "tls", cfg!(feature = "tls")),
        ("GSSAPI", "kerberos", cfg!(feature = "kerberos")),
        ("OAUTHBEARER", "oidc", cfg!(feature = "oidc")),
    ] {
        let mut examples = page.split("```").filter_map(|block| block.strip_prefix("toml"));
        let example = examples.find(|example| example.contains(mechanism)).unwrap();
        let sandbox = Sandbox::new();
        let outcome = sandbox.write("monitor.toml", QUERIES.to_owned() + example).pipe("check", "");
        let words = if is_built { "is sound".into() } else { format!("`--features {feature}`") };
        assert_eq!(outcome.assert_says(&words).success, is_built);
    }
}
