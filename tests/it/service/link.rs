//! A link to the broker that is slow, or is cut.

use std::time::Duration;

use super::Rig;
use crate::{
    broker::Topics,
    http::Site,
    monitoring::{wait_for_metric, wait_for_readiness},
    slow_link::SlowLink,
    support::assert_contains,
};

/// One test has all the cases, since a broker takes long to start.
#[test]
fn the_service_copes_with_a_bad_link() {
    let Some(_) = Topics::new("link") else { return };
    let link = SlowLink::start();
    link.set_round_trip(Duration::from_millis(100));
    records_are_those_of_a_replay(&link);
    link.set_round_trip(Duration::from_millis(20));
    a_commit_that_always_fails_ends_the_service(&link);
}

/// Only the service goes by way of the proxy.
fn rig_behind(link: &SlowLink, test: &str) -> Rig {
    let topics = Topics { brokers: link.direct.clone(), ..Topics::new(test).unwrap() };
    let rig = Rig::on(topics, "");
    let config = rig.sandbox.read("monitor.toml").replace(&link.direct, &link.proxied);
    rig.sandbox.write("monitor.toml", config);
    rig
}

fn a_commit_that_always_fails_ends_the_service(link: &SlowLink) {
    let rig = rig_behind(link, "failing");
    rig.running().terminate();
    // No message can be acknowledged in less than a round trip.
    let too_short = "properties = { 'message.timeout.ms' = 1, 'linger.ms' = 0 }";
    rig.sandbox.write("monitor.toml", rig.sandbox.read("monitor.toml") + too_short);
    assert_contains(&rig.sandbox.fail("run --config monitor.toml"), "5 times at the same commit");
}

fn records_are_those_of_a_replay(link: &SlowLink) {
    let mut rig = rig_behind(link, "slow");
    let service = Site::start(rig.sandbox.command("run --config monitor.toml --listen 0"));
    let dashboard = Site::start(rig.sandbox.command("dashboard --config monitor.toml --listen 0"));
    service.process.wait_for("from commit");
    rig.feed_and_wait(3_000);
    wait_for_readiness(&dashboard, 200);
    rig.feed(1_000);

    link.set_cut(true);
    wait_for_metric(&service, "trailwatch_broker_reachable 0");
    for site in [&service, &dashboard] {
        assert_contains(&wait_for_readiness(site, 503), "cannot re");
        assert_eq!(site.send("GET /healthz", &[], "").0, 200);
    }
    link.set_cut(false);
    for site in [&service, &dashboard] {
        wait_for_readiness(site, 200);
    }
    rig.feed_and_wait(3_000);
    rig.feed(1_000);
    drop(service);
    rig.assert_ends_unbroken();
}
