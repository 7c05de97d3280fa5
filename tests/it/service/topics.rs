//! Topics that the operator made, limited or deleted.

use rdkafka::{
    Offset, TopicPartitionList,
    admin::AdminOptions,
    consumer::{BaseConsumer, Consumer},
    mocking::MockCluster,
    producer::{BaseProducer, BaseRecord, Producer},
};
use trailwatch::Record;

use super::Rig;
use crate::{
    broker::{PARTITIONS, PATIENCE, Topics},
    process::{Process, eventually},
    support::{Sandbox, assert_contains},
    town,
};

const RUN: &str = "run --config monitor.toml";

#[test]
fn a_topic_that_would_lose_state_is_refused_with_the_setting_to_change() {
    for (suffix, partitions, setting, advice) in [
        ("state", 1, ("retention.ms", "604800000"), "retention.ms=-1,retention.bytes=-1"),
        ("state", 2, ("retention.ms", "-1"), "must have one partition"),
        ("control", 1, ("cleanup.policy", "delete"), "--add-config cleanup.policy=compact"),
        ("control", 2, ("cleanup.policy", "compact"), "must have one partition"),
        ("in", 1, ("retention.ms", "1000"), "--add-config retention.ms="),
        ("out", 1, ("max.message.bytes", "100"), "max.message.bytes=100"),
    ] {
        let Some(topics) = Topics::new("unfit") else { return };
        topics.create(suffix, partitions, &[setting]);
        let error = Sandbox::new().write("monitor.toml", topics.table()).fail(RUN);
        assert_contains(&error, &format!("{}-{suffix}", topics.prefix));
        assert_contains(&error, advice);
    }
}

#[test]
fn its_own_topics_draw_no_warning_and_an_unwise_one_does() {
    let Some(topics) = Topics::new("unwise") else { return };
    let sandbox = Sandbox::new();
    sandbox.write("monitor.toml", topics.table());
    let log_of_a_run = || {
        let instance = Process::start(sandbox.command(RUN));
        instance.wait_for("from commit");
        instance.terminate().stderr
    };
    for _ in 0..2 {
        let log = log_of_a_run();
        assert!(!log.contains("kafka-configs") && !log.contains("DescribeConfigs"), "{log}");
    }
    assert_eq!(topics.setting("control", "min.compaction.lag.ms"), "604800000");
    topics.set("state", "cleanup.policy", "compact");
    assert_contains(&log_of_a_run(), "is compacted");
}

/// The mock stands in for a broker that has no DescribeConfigs.
#[test]
fn settings_that_cannot_be_read_draw_only_a_warning() {
    let mock = MockCluster::new(1).unwrap();
    for suffix in ["in", "out", "rejects", "control", "state"] {
        mock.create_topic(&format!("mock-{suffix}"), 1, 1).unwrap();
    }
    let topics = Topics { brokers: mock.bootstrap_servers(), prefix: "mock".into() };
    let sandbox = Sandbox::new();
    sandbox.write("monitor.toml", topics.table() + "connect_timeout = '3s'");
    let instance = Process::start(sandbox.command(RUN));
    instance.wait_for("Allow DescribeConfigs");
    instance.wait_for("from commit");
}

#[test]
fn small_limits_hold_for_checkpoints_batches_rejects_and_definitions() {
    let Some(mut rig) = Rig::new("limits", "") else { return };
    let limit = ("max.message.bytes", "8192");
    rig.topics.create("state", 1, &[limit, ("retention.ms", "-1")]);
    rig.topics.create("control", 1, &[limit, ("cleanup.policy", "compact")]);
    for suffix in ["out", "alerts", "rejects"] {
        rig.topics.create(suffix, PARTITIONS, &[limit]);
    }
    let instance = rig.running();
    rig.topics.send([(0, "x".repeat(100_000))]);
    rig.feed_and_wait(6_000);
    instance.terminate();
    let rejects = rig.topics.read("rejects");
    assert!(rejects.len() == 1 && (4_096..8_192).contains(&rejects[0].bytes.len()));
    let sites = Vec::from_iter((0..500).map(|id| format!(r#"{{"id":"{id}","at":[10,50]}}"#)));
    let query = format!(r#"{{"name":"big","kind":"sites","add":[{}]}}"#, sites.join(","));
    assert_contains(&rig.sandbox.fail(&format!("query add {query} --no-check")), "takes 7");
    rig.assert_ends_unbroken();
}

#[test]
fn a_record_is_cut_to_the_producers_own_limit() {
    let Some(topics) = Topics::new("cut") else { return };
    let query = "query = [{ name = 'all', kind = 'nearest', at = [10, 50], k = 500 }]";
    let properties = "properties = { 'message.max.bytes' = 5000 }";
    let sandbox = Sandbox::new();
    sandbox.write("monitor.toml", format!("{query}{}{properties}", topics.table()));
    sandbox.run("simulate --objects 500 --duration 1m --output feed.csv");
    sandbox.run("publish feed.csv --config monitor.toml");
    sandbox.run("run --config monitor.toml --until-end");
    let is_cut = |value: &str| serde_json::from_str::<Record>(value).unwrap().truncated.is_some();
    assert!(topics.read("out").iter().any(|message| is_cut(&message.value)));
}

#[test]
fn a_partition_of_transactions_that_retention_has_emptied_has_lost_nothing() {
    let Some(rig) = Rig::new("marker", "") else { return };
    let topic = format!("{}-in", rig.topics.prefix);
    rig.topics.create("in", 1, &[]);
    let producer: BaseProducer =
        rig.topics.client().set("transactional.id", &topic).create().unwrap();
    producer.init_transactions(PATIENCE).unwrap();
    let instance = rig.running();
    producer.begin_transaction().unwrap();
    for fix in &rig.fixes[..1_000] {
        producer.send(BaseRecord::<(), _>::to(&topic).payload(&town::message(fix))).unwrap();
    }
    producer.send(BaseRecord::<(), _>::to(&topic).payload("the last")).unwrap();
    producer.commit_transaction(PATIENCE).unwrap();
    let group: BaseConsumer =
        rig.topics.client().set("group.id", &rig.topics.prefix).create().unwrap();
    eventually(|| {
        let mut asked = TopicPartitionList::new();
        asked.add_partition(&topic, 0);
        let committed = group.committed_offsets(asked, PATIENCE).ok()?;
        (committed.elements()[0].offset() == Offset::Offset(1_002)).then_some(())
    });
    instance.terminate();

    let mut doomed = TopicPartitionList::new();
    doomed.add_partition_offset(&topic, 0, Offset::End).unwrap();
    rig.topics.administer(async |admin| {
        admin.delete_records(&doomed, &AdminOptions::new()).await.unwrap()
    });
    rig.running().terminate();
}

#[test]
fn a_deleted_control_topic_does_not_leave_every_instance_standing_by() {
    let Some(rig) = Rig::new("no-control", "") else { return };
    let instance = rig.running();
    rig.topics.delete("control");
    let created = format!("created the topic \"{}-control\"", rig.topics.prefix);
    eventually(|| (instance.log().matches(&created).count() == 2).then_some(()));
    // Either the worker or the group may be the first to hear of it.
    let log = instance.log();
    assert!(log.contains("was deleted") || log.contains("topic not available"), "{log}");
}

#[test]
fn a_deleted_output_topic_does_not_hang_the_commit() {
    let Some(mut rig) = Rig::new("no-output", "") else { return };
    let instance = rig.running();
    rig.feed_and_wait(2_000);
    rig.topics.delete("out");
    rig.feed(2_000);
    // The cause that it gives depends on whether the broker has made the topic again by then.
    instance.wait_for("stopped at its last commit: cannot ");
}
