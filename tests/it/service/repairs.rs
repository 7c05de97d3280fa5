//! Topics that were made again, emptied or compacted, and the ways to go on.

use rdkafka::{Offset, TopicPartitionList, admin::AdminOptions};
use trailwatch::{Reason, Record, Span};

use super::Rig;
use crate::{
    broker::PARTITIONS, checkpoints::newest, process::eventually, support::assert_contains, town,
};

const RUN: &str = "run --config monitor.toml";
const ADDED: &str = r#"{"name":"added","kind":"nearest","target":"convoy-0-0","k":2}"#;

impl Rig {
    fn make_again(&self, suffix: &str, partitions: i32, settings: &[(&str, &str)]) {
        let name = format!("{}-{suffix}", self.topics.prefix);
        self.topics.administer(async |admin| {
            admin.delete_topics(&[&name], &AdminOptions::new()).await.unwrap()
        });
        self.topics.create(suffix, partitions, settings);
    }

    fn delete_before(&self, suffix: &str, partition: i32, offset: Offset) {
        let mut doomed = TopicPartitionList::new();
        let topic = format!("{}-{suffix}", self.topics.prefix);
        doomed.add_partition_offset(&topic, partition, offset).unwrap();
        self.topics.administer(async |admin| {
            admin.delete_records(&doomed, &AdminOptions::new()).await.unwrap()
        });
    }
}

fn last_of<'a>(records: &'a [Record], query: &str) -> &'a Record {
    records.iter().rfind(|record| record.query == query).unwrap()
}

#[test]
fn an_input_that_was_made_again_stops_the_service_and_none_of_it_is_skipped() {
    let Some(mut rig) = Rig::new("new-input", "") else { return };
    let instance = rig.running();
    rig.feed_and_wait(3_000);
    drop(instance);
    rig.make_again("in", PARTITIONS, &[]);
    // Every partition is now longer than it was.
    rig.feed(usize::MAX);
    assert_contains(&rig.sandbox.fail(RUN), "run `trailwatch repair input`");

    rig.sandbox.run("repair input");
    let outcome = rig.sandbox.run("run --config monitor.toml --until-end");
    let used =
        outcome.stderr.split_once(" used, 0 rejected").unwrap().0.rsplit(' ').next().unwrap();
    assert!(used.replace(',', "").parse::<usize>().unwrap() >= rig.fixes.len() - 3_000, "{used}");
    town::sequences(&rig.finish());

    rig.make_again("in", 1, &[]);
    assert_contains(&rig.sandbox.fail(RUN), "made again");
    rig.sandbox.run("repair input");
    rig.running().terminate();
}

#[test]
fn a_running_service_notices_that_its_input_was_made_again() {
    let Some(mut rig) = Rig::new("swapped-input", "") else { return };
    let instance = rig.running();
    rig.feed_and_wait(2_000);
    rig.make_again("in", PARTITIONS, &[]);
    rig.feed(8_000);
    eventually(|| instance.log().contains("trailwatch repair input").then_some(()));
}

#[test]
fn input_that_retention_deleted_can_be_gone_without() {
    let Some(mut rig) = Rig::new("gone-input", "") else { return };
    let instance = rig.running();
    rig.feed_and_wait(3_000);
    instance.terminate();
    rig.feed(3_000);
    rig.delete_before("in", 1, Offset::End);
    assert_contains(&rig.sandbox.fail(RUN), "trailwatch repair input");
    rig.sandbox.run("repair input");
    let records = rig.finish();
    town::sequences(&records);
    assert_eq!(last_of(&records, "escort").reason, Reason::End);
}

#[test]
fn what_retention_has_left_is_replayed() {
    let Some(mut rig) = Rig::new("nibbled-input", "") else { return };
    let config = rig.sandbox.read("monitor.toml").replace("'400ms'", "'1h'");
    rig.sandbox.write("monitor.toml", config);
    // It is rejected anyway, so the records must be those of an unbroken run.
    rig.topics.send([(1, "not JSON")]);
    let instance = rig.running();
    rig.feed_and_wait(6_000);
    drop(instance);
    rig.delete_before("in", 1, Offset::Offset(1));
    assert_contains(&rig.sandbox.fail(RUN), "offsets 0 to 0 of partition 1");
    rig.sandbox.run("repair input");
    let is_answer = |record: &Record| record.alert.is_none();
    let records = rig.finish();
    town::sequences(&records);
    let [found, expected] =
        [records, rig.replayed()].map(|all| Vec::from_iter(all.into_iter().filter(is_answer)));
    town::assert_unbroken(&found, &expected);
}

#[test]
fn half_of_the_state_is_lost_state_too() {
    let Some(mut rig) = Rig::new("half-state", "checkpoint_dir = 'state'") else { return };
    let config = rig.sandbox.read("monitor.toml").replace("'400ms'", "'1h'");
    rig.sandbox.write("monitor.toml", config);
    let instance = rig.running();
    rig.feed_and_wait(3_000);
    instance.terminate();
    let folder = rig.sandbox.path(&format!("state/{}-state", rig.topics.prefix));
    std::fs::remove_file(newest(folder.clone())).unwrap();
    rig.make_again("state", 1, &[("retention.ms", "-1")]);
    assert_contains(&rig.sandbox.fail(RUN), "the journal is gone");
    rig.sandbox.run("repair state");
    rig.running().terminate().assert_says("starts from 1 again");

    std::fs::remove_dir_all(folder).unwrap();
    rig.running().terminate().assert_says("a journal, but no checkpoint, so `seq` starts from 1");
    assert!(!rig.running().terminate().stderr.contains("starts from 1"));
}

#[test]
fn a_group_that_has_lost_even_its_offsets_says_that_seq_starts_again() {
    let Some(mut rig) = Rig::new("all-lost", "") else { return };
    let instance = rig.running();
    rig.feed_and_wait(3_000);
    instance.terminate();
    rig.make_again("in", PARTITIONS, &[]);
    rig.make_again("state", 1, &[("retention.ms", "-1")]);
    let instance = rig.start();
    eventually(|| instance.log().contains("`seq` start").then_some(()));
}

#[test]
fn a_control_topic_that_was_made_again_loses_neither_old_queries_nor_new_ones() {
    let Some(mut rig) = Rig::new("new-control", "") else { return };
    let instance = rig.running();
    rig.sandbox.run(&format!("query add {ADDED}"));
    instance.wait_for("\"added\" is changed");
    rig.feed_and_wait(3_000);
    instance.terminate();
    rig.make_again("control", 1, &[("cleanup.policy", "compact")]);
    for name in ["second", "third"] {
        rig.sandbox.run(&format!("query add {}", ADDED.replace("added", name)));
    }
    assert_contains(&rig.sandbox.fail(RUN), "run `trailwatch repair control`");

    rig.sandbox.run("repair control");
    let records = rig.finish();
    let listed = rig.sandbox.run("query list").stdout;
    for name in ["added", "second", "third"] {
        assert_eq!(last_of(&records, name).reason, Reason::End);
        assert_contains(&listed, name);
    }
}

#[test]
fn a_query_outlives_the_message_that_defined_it() {
    let Some(mut rig) = Rig::new("expired-control", "") else { return };
    rig.topics.create("control", 1, &[("cleanup.policy", "delete"), ("retention.ms", "-1")]);
    let instance = rig.running();
    rig.sandbox.run(&format!("query add {ADDED}"));
    instance.wait_for("\"added\" is changed");
    rig.feed_and_wait(3_000);
    instance.terminate();
    rig.delete_before("control", 0, Offset::End);
    assert_eq!(last_of(&rig.finish(), "added").reason, Reason::End);
    assert_contains(&rig.sandbox.run("query list").stdout, "added");
}

#[test]
fn the_last_good_definition_stays_when_compaction_keeps_only_a_refused_one() {
    let Some(mut rig) = Rig::new("compacted", "") else { return };
    rig.topics.create("control", 1, &[("cleanup.policy", "delete"), ("retention.ms", "-1")]);
    let instance = rig.running();
    rig.sandbox.run(&format!("query add {ADDED}"));
    let unreadable = r#"{"name":"added","kind":"routes","routes":"city/missing.csv"}"#;
    rig.sandbox.run(&format!("query add {unreadable} --no-check"));
    rig.topics.read_until("control", |messages| messages.len() == 3);
    instance.terminate();
    // What compaction does, without waiting for the broker's cleaner.
    rig.delete_before("control", 0, Offset::Offset(1));
    let listed = rig.sandbox.run("query list").stdout;
    assert!(listed.contains("\"k\":2") && !listed.contains("missing.csv"), "{listed}");

    // A service with no state of its own has only the topic to go by.
    let Rig { topics, sandbox, .. } = &rig;
    let group = format!(
        "group = '{0}-other'\ncontrol = '{0}-control'\nalerts = '{0}-alerts'",
        topics.prefix
    );
    let config =
        sandbox.read("monitor.toml").replace(&format!("group = '{}'", topics.prefix), &group);
    sandbox.write("monitor.toml", config);
    assert_eq!(last_of(&rig.finish(), "added").items.len(), 2);
}

#[test]
fn lost_state_is_no_first_start_until_the_operator_says_so() {
    let Some(mut rig) = Rig::new("lost-state", "") else { return };
    let instance = rig.running();
    rig.feed_and_wait(3_000);
    instance.terminate();
    rig.delete_before("state", 0, Offset::End);
    assert_contains(&rig.sandbox.fail(RUN), "`trailwatch repair state`");
    rig.sandbox.run("repair state");
    rig.running().terminate().assert_says("starts from 1 again");
    assert!(!rig.running().terminate().stderr.contains("starts from 1 again"));
}

#[test]
fn every_kind_goes_on_after_a_stored_watermark_is_set_back() {
    let Some(mut rig) = Rig::new("rewound-town", "") else { return };
    let mut wrong = rig.fixes[6_000..7_000].to_vec();
    for fix in &mut wrong {
        fix.time = fix.time + Span::from_mins(3);
    }
    rig.feed(6_000);
    rig.topics.send(wrong.iter().map(|fix| (Rig::partition(fix), town::message(fix))));
    rig.sandbox.run("run --config monitor.toml --until-end");
    let to = rig.fixes[6_000].time - Span::from_millis(1);
    rig.sandbox.run(&format!("repair watermark --to {to}"));

    let records = rig.finish();
    assert_eq!(rig.topics.read("rejects"), []);
    // By the end, the wrong fixes have left these queries' windows.
    let replayed = rig.replayed();
    assert_eq!(last_of(&records, "escort").items, last_of(&replayed, "escort").items);
    assert_eq!(last_of(&records, "crowd").total, last_of(&replayed, "crowd").total);
    town::sequences(&records);
}
