//! The service goes on from topics that a release left when it was killed, and ends with what that
//! release published when it was not. `released/recording.rs` tells what happened before the kill.

use std::collections::BTreeSet;

use trailwatch::{Reason, Record};

use crate::{
    broker::Topics,
    released::{
        self,
        dump::{Dump, Message},
    },
    support::Sandbox,
    town,
};

/// Which snapshot a state topic keeps. With both, failing to read one would go unnoticed.
#[derive(Clone, Copy)]
enum Snapshot {
    /// The empty one, so that the whole journal is replayed.
    Oldest,
    Newest,
}

#[test]
fn a_service_of_version_1_goes_on_from_its_snapshot_and_journal() {
    let Some(topics) = Topics::new("upgrade") else { return };
    assert_goes_on(&topics, "single", Snapshot::Newest);
}

#[test]
fn a_service_of_version_1_goes_on_from_its_whole_journal() {
    let Some(topics) = Topics::new("upgrade-journal") else { return };
    assert_goes_on(&topics, "single", Snapshot::Oldest);
}

#[test]
fn regions_of_version_1_go_on() {
    let Some(topics) = Topics::new("upgrade-regions") else { return };
    assert_goes_on(&topics, "regions", Snapshot::Newest);
}

#[test]
fn a_journal_of_version_1_that_now_gives_other_trips_leaves_no_gap_in_a_sequence() {
    let Some(topics) = Topics::new("upgrade-trips") else { return };
    let (sandbox, unbroken) = restore(&topics, "single", Snapshot::Oldest);
    sandbox.run("run --config monitor.toml --until-end");
    let upgraded = Dump::from_broker(&topics, &["out", "alerts"]);
    let [found, expected] = [&upgraded, &unbroken].map(|dump| town::sequences(&records(dump)));
    assert!(found != expected && found.keys().eq(expected.keys()));
}

fn assert_goes_on(topics: &Topics, case: &str, kept: Snapshot) {
    let (sandbox, unbroken) = restore(topics, case, kept);
    released::keep_short_trips(&sandbox);
    // The second run reads state topics that both versions have written to, and has nothing to add.
    for _ in 0..2 {
        sandbox.run("run --config monitor.toml --until-end");
    }

    let upgraded = Dump::from_broker(topics, &["out", "alerts", "rejects"]);
    let [found, expected] = [&upgraded, &unbroken].map(|dump| without_invented_turn(records(dump)));
    town::assert_unbroken(&found, &expected);
    assert_eq!(keys(&upgraded), keys(&unbroken));
    assert_eq!(rejects(&upgraded), rejects(&unbroken));
}

/// The last trip of `parker` goes straight across a block. Version 1 matched it with a U-turn, which
/// passed one more site. It ends with the feed, so only the last choice of sites differs.
fn without_invented_turn(mut records: Vec<Record>) -> Vec<Record> {
    for record in &mut records {
        if record.query == "chargers" && record.reason == Reason::End {
            record.items.sort_by(|a, b| a.id.cmp(&b.id));
            record.entered.sort();
            for item in &mut record.items {
                item.value = 0.0;
            }
            (record.total, record.covered) = (None, None);
        }
    }
    records
}

/// Puts the killed run's topics on the broker. Returns a config for them, and the unbroken run.
fn restore(topics: &Topics, case: &str, kept: Snapshot) -> (Sandbox, Dump) {
    let fixtures = released::version_1();
    let [mut killed, unbroken] = ["killed", "unbroken"]
        .map(|run| Dump::load(&fixtures.join(format!("service/{case}.{run}.json.gz"))));
    assert!(records(&killed).len() < records(&unbroken).len());
    for (suffix, messages) in &mut killed.topics {
        if suffix.starts_with("state") {
            let snapshot = keep_one_snapshot(messages, kept);
            *snapshot = with_input_topic(snapshot, &killed.prefix, &topics.prefix);
        }
    }
    killed.to_broker(topics);
    for suffix in killed.topics.keys().filter(|suffix| suffix.starts_with("state")) {
        // As the release created them.
        topics.set(suffix, "retention.ms", "-1");
    }

    let sandbox = released::sandbox(&fixtures, &format!("service/{case}.toml"));
    let kafka = topics.table() + "idle_after = '1h'\nconnect_timeout = '30s'\n";
    sandbox.write("monitor.toml", sandbox.read("monitor.toml").replace("\n[kafka]\n", &kafka));
    (sandbox, unbroken)
}

/// The snapshot's number, if the message is one. Each snapshot of the fixtures fits in one message.
fn snapshot_number(message: &Message) -> Option<u64> {
    let (number, _) = message.key.strip_prefix("snapshot/")?.split_once('/')?;
    Some(number.parse().unwrap())
}

fn keep_one_snapshot(messages: &mut Vec<Message>, kept: Snapshot) -> &mut Message {
    let numbers = messages.iter().filter_map(snapshot_number);
    let kept = match kept {
        Snapshot::Oldest => numbers.min().unwrap(),
        Snapshot::Newest => numbers.max().unwrap(),
    };
    messages.retain(|message| snapshot_number(message).is_none_or(|number| number == kept));
    let next_entry = format!("entry/{}/", kept + 1);
    assert!(messages.iter().any(|message| message.key.starts_with(&next_entry)));
    messages.iter_mut().find(|message| snapshot_number(message).is_some()).unwrap()
}

/// A snapshot's body starts with the name of its input topic, which differs at each run of a test.
/// Only that name and the checksums change.
fn with_input_topic(snapshot: &Message, old_prefix: &str, new_prefix: &str) -> Message {
    let encoded = |prefix: &str| {
        let topic = format!("{prefix}-in");
        [&[topic.len() as u8], topic.as_bytes()].concat()
    };
    let original = snapshot.payload();
    let (magic, version, body) = (&original[..8], &original[8..12], &original[16..]);
    let body = [&encoded(new_prefix), body.strip_prefix(&*encoded(old_prefix)).unwrap()].concat();
    let checksum = crc32fast::hash(&[version, &body].concat()).to_le_bytes();
    let bytes = [magic, version, &checksum, &body].concat();
    let number = snapshot_number(snapshot).unwrap();
    Message::new(0, format!("snapshot/{number}/{:08x}/0/1", crc32fast::hash(&bytes)), &bytes)
}

/// In order of `seq` within each sequence, as long as its key keeps it in one partition.
fn records(dump: &Dump) -> Vec<Record> {
    let messages = dump.topics["out"].iter().chain(&dump.topics["alerts"]);
    messages.map(|message| serde_json::from_slice(&message.payload()).unwrap()).collect()
}

fn keys(dump: &Dump) -> BTreeSet<&str> {
    let messages = dump.topics["out"].iter().chain(&dump.topics["alerts"]);
    messages.map(|message| message.key.as_str()).collect()
}

/// Each one's reason and message, sorted.
fn rejects(dump: &Dump) -> Vec<(&str, Vec<u8>)> {
    let messages = dump.topics["rejects"].iter();
    let mut rejects = Vec::from_iter(messages.map(|message| (&*message.key, message.payload())));
    rejects.sort();
    rejects
}
