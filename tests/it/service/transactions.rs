//! Transactions that time out, or may not begin.

use super::Rig;
use crate::support::assert_contains;

#[test]
fn a_timeout_that_the_brokers_refuse_is_fatal_and_is_named() {
    let keys = "properties = { 'transaction.timeout.ms' = 86400000 }";
    let Some(rig) = Rig::new("long-timeout", keys) else { return };
    assert_contains(&rig.sandbox.fail("run --config monitor.toml"), "transaction.timeout.ms");
}

#[test]
fn no_transaction_is_open_between_commits() {
    let Some(mut rig) = Rig::new("short", "commit_interval = '30s'") else { return };
    let instance = rig.running();
    rig.feed(6_000);
    // It is logged on the engine's thread, after the records of the fixes before it.
    rig.topics.send([(0, "the last")]);
    instance.wait_for("the last");
    let uncommitted = rig.topics.count_uncommitted("out");
    instance.terminate();
    assert!(uncommitted == 0 && !rig.topics.read("out").is_empty(), "{uncommitted}");
}
