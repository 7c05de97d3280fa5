//! Whatever happens to an instance or the broker, each record is committed once.

use std::{thread::sleep, time::Duration};

use rand::{RngExt, SeedableRng};

use super::Rig;
use crate::{
    broker::{OwnBroker, PARTITIONS, Topics},
    town,
};

#[test]
fn twenty_kills_lose_and_repeat_nothing() {
    let Some(mut rig) = Rig::new("kills", "") else { return };
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(20);
    for _ in 0..20 {
        // Most die at work, and some while they join or recover.
        let (instance, longest) =
            if rng.random_ratio(3, 4) { (rig.running(), 150) } else { (rig.start(), 700) };
        for _ in 0..3 {
            rig.feed(220);
            sleep(Duration::from_millis(rng.random_range(0..longest)));
        }
        drop(instance);
    }
    assert!(rig.topics.read("out").len() > 100, "the killed instances did the work");
    rig.assert_ends_unbroken();
}

#[test]
fn a_standby_takes_over_and_the_paused_instance_wakes_to_do_no_harm() {
    let Some(mut rig) = Rig::new("paused", "") else { return };
    let first = rig.running();
    let second = rig.start();
    second.wait_for("standing by");
    rig.feed_and_wait(3_000);
    rig.feed(1_500);
    first.signal("-STOP");
    second.wait_for("from commit");
    rig.feed_and_wait(3_000);
    first.signal("-CONT");
    first.wait_for("stopped at its last commit");
    rig.feed_and_wait(3_000);
    drop((first.terminate(), second.terminate()));
    rig.assert_ends_unbroken();
}

#[test]
fn regions_move_with_their_state_under_load() {
    let Some(mut rig) = Rig::new("regions", "mode = 'regions'\nregions = ['north', 'south']")
    else {
        return;
    };
    let first = rig.running();
    rig.feed_and_wait(3_000);
    let second = rig.start();
    for _ in 0..30 {
        rig.feed(100);
        sleep(Duration::from_millis(40));
    }
    second.wait_for("running the region");
    rig.feed_and_wait(2_000);
    rig.feed(2_000);
    drop(first);
    rig.feed_and_wait(2_000);
    second.terminate();

    let (found, mut expected) = (rig.finish(), Vec::new());
    for (partition, name) in (0..PARTITIONS).zip(["north", "south", "2"]) {
        let own = rig.fixes.iter().filter(|fix| Rig::partition(fix) == partition);
        rig.sandbox.write("feed.jsonl", town::lines(&Vec::from_iter(own.cloned())));
        expected.extend(rig.replayed().into_iter().map(|mut record| {
            record.region = Some(name.into());
            record
        }));
    }
    town::assert_unbroken(&found, &expected);
}

#[test]
fn the_service_outlasts_its_broker() {
    let Some(mut topics) = Topics::new("outage") else { return };
    let broker = OwnBroker::start("");
    topics.brokers = format!("127.0.0.1:{}", broker.port);
    let mut rig = Rig::on(topics, "");
    let instance = rig.running();
    rig.feed_and_wait(4_000);
    rig.feed(3_000);
    broker.run("stop.sh", "");
    broker.run("start.sh", "--keep");
    rig.feed_and_wait(4_000);
    instance.terminate();
    rig.assert_ends_unbroken();
}

#[test]
fn at_least_once_loses_nothing_to_a_kill() {
    let Some(mut rig) = Rig::new("at-least-once", "guarantee = 'at-least-once'") else { return };
    let instance = rig.running();
    rig.feed_and_wait(4_000);
    rig.feed(4_000);
    drop(instance);
    let (found, expected) = (rig.finish(), rig.replayed());
    let lost = expected
        .iter()
        .filter(|record| record.query != "crowd")
        .find(|record| !found.contains(record));
    assert_eq!(lost, None);
}

#[test]
fn tls_with_scram_works_and_the_password_reaches_no_log() {
    let Some(mut topics) = Topics::new("tls") else { return };
    if !cfg!(feature = "tls") {
        return crate::support::skip("the build lacks the `tls` feature").unwrap_or(());
    }
    let broker = OwnBroker::start("correct-horse");
    let [plain, secure] =
        [format!("127.0.0.1:{}", broker.port), format!("localhost:{}", broker.port + 2)];
    topics.brokers.clone_from(&plain);
    let properties = format!(
        "[kafka.properties]\nsecurity.protocol = 'SASL_SSL'\nsasl.mechanism = 'SCRAM-SHA-512'\nsasl.username = 'trailwatch'\n\
         sasl.password = '${{PASSWORD}}'\nssl.ca.location = {:?}\ndebug = 'security,conf'",
        broker.state.path("kafka/certificate.pem")
    );
    let mut rig = Rig::on(topics, &properties);
    let config = rig.sandbox.read("monitor.toml").replace(&plain, &secure);
    rig.feed(usize::MAX);
    for (password, timeout, works) in
        [("wrong-horse", "'3s'", false), ("correct-horse", "'30s'", true)]
    {
        rig.sandbox.write(
            "monitor.toml",
            config.replace("connect_timeout = '30s'", &format!("connect_timeout = {timeout}")),
        );
        let mut command = rig.sandbox.command("run --config monitor.toml --until-end");
        let outcome = crate::support::Outcome::from(
            command.env("PASSWORD", password).env("RUST_LOG", "debug").output().unwrap(),
        );
        assert!(
            outcome.success == works && !outcome.stderr.contains("-horse"),
            "{}",
            outcome.stderr
        );
        outcome.assert_says(if works { "14,400 used" } else { "uthentication" });
    }
    let records = super::parse(&[rig.topics.read("out"), rig.topics.read("alerts")].concat());
    town::assert_unbroken(&records, &rig.replayed());
}
