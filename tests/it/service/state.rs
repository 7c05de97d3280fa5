//! Stored state that is damaged, out of reach, or from another version.

use rdkafka::{
    Offset, TopicPartitionList,
    admin::{AdminOptions, NewPartitions},
};

use super::Rig;
use crate::{
    checkpoints::{from_the_future, newest},
    support::assert_contains,
    town,
};

/// Runs twice, so that there are at least two checkpoints.
fn with_checkpoints(test: &str, keys: &str) -> Option<Rig> {
    let mut rig = Rig::new(test, keys)?;
    for _ in 0..2 {
        let instance = rig.running();
        rig.feed_and_wait(3_000);
        instance.terminate();
    }
    Some(rig)
}

#[test]
fn a_torn_checkpoint_in_the_topic_is_passed_over() {
    let Some(mut rig) = with_checkpoints("torn", "") else { return };
    rig.topics.send_to(
        "state",
        "snapshot/999999/0000abcd/0/2",
        [(0, "TRAILWCH and half of the rest")],
    );
    let instance = rig.running();
    instance.terminate().assert_says("passing over checkpoint 999999");
    rig.assert_ends_unbroken();
}

#[test]
fn a_corrupt_checkpoint_in_a_folder_falls_back_and_a_newer_one_is_refused() {
    let Some(mut rig) = with_checkpoints("folder", "checkpoint_dir = 'state'") else { return };
    let path = newest(rig.sandbox.path(&format!("state/{}-state", rig.topics.prefix)));
    let mut bytes = std::fs::read(&path).unwrap();
    std::fs::write(&path, from_the_future(bytes.clone())).unwrap();
    assert_contains(&rig.sandbox.fail("run --config monitor.toml"), "from a newer trailwatch");
    bytes[1_000] ^= 1;
    std::fs::write(&path, bytes).unwrap();
    rig.running().terminate().assert_says("its checksum is wrong");
    rig.assert_ends_unbroken();
}

#[test]
fn offsets_lost_to_retention_are_refused() {
    let Some(mut rig) = with_checkpoints("retention", "") else { return };
    rig.feed(3_000);
    let mut doomed = TopicPartitionList::new();
    doomed.add_partition_offset(&format!("{}-in", rig.topics.prefix), 1, Offset::End).unwrap();
    rig.topics.administer(async |admin| {
        admin.delete_records(&doomed, &AdminOptions::new()).await.unwrap()
    });
    assert_contains(&rig.sandbox.fail("run --config monitor.toml"), "retention has deleted");
}

#[test]
fn a_partition_added_later_is_read_and_survives_a_kill() {
    let Some(mut rig) = Rig::new("grown", "") else { return };
    let instance = rig.running();
    rig.feed_and_wait(3_000);
    let topic = format!("{}-in", rig.topics.prefix);
    let wider = [NewPartitions::new(&topic, 4)];
    rig.topics.administer(async |admin| {
        admin.create_partitions(&wider, &AdminOptions::new()).await.unwrap()
    });
    instance.wait_for("reading the new partition 3");
    let moved = rig.fixes.extract_if(3_000.., |fix| fix.id == "convoy-0-1");
    rig.topics.send(moved.map(|fix| (3, town::message(&fix))));
    rig.feed_and_wait(3_000);
    drop(instance);
    rig.assert_ends_unbroken();
}
