//! The Prometheus rules, and the series and health checks that they rest on.

use std::process::Command;

use rdkafka::producer::{BaseProducer, BaseRecord, Producer};

use crate::{
    broker::{PATIENCE, Topics},
    docs::read,
    http::Site,
    process::eventually,
    support::{Sandbox, assert_contains, skip},
};

const QUERY: &str = "query = [{ name = 'near', kind = 'nearest', at = [10, 50] }]";
const RUN: &str = "run --config monitor.toml --listen 0";

fn metrics(site: &Site) -> String {
    site.send("GET /metrics", &[], "").1
}

#[track_caller]
pub fn wait_for_metric(site: &Site, line: &str) {
    eventually(|| metrics(site).lines().any(|found| found == line).then_some(()));
}

/// Returns the body.
#[track_caller]
pub fn wait_for_readiness(site: &Site, status: u16) -> String {
    let (_, body) = eventually(|| {
        Some(site.send("GET /readyz", &[], "")).filter(|(found, _)| *found == status)
    });
    body
}

#[test]
fn each_rule_fires_on_its_failure_and_on_no_other() {
    let cases = read("streams/prometheus-rules.test.yml");
    let manual = read("docs/monitoring.md");
    for line in read("streams/prometheus-rules.yml").lines() {
        if let Some((_, alert)) = line.split_once("- alert: ") {
            assert_contains(&cases, &format!("\"{alert}\""));
            assert_contains(&manual, &format!("`{alert}`"));
        }
    }
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/streams/prometheus-rules.test.yml");
    let Ok(output) = Command::new("promtool").args(["test", "rules", file]).output() else {
        return skip("promtool is not installed").unwrap_or(());
    };
    let [stdout, stderr] =
        [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "{stdout}{stderr}");
}

#[test]
fn a_fresh_standby_is_ready_and_has_every_series_with_its_help() {
    let Some(topics) = Topics::new("series") else { return };
    let sandbox = Sandbox::new();
    sandbox.write("monitor.toml", QUERY.to_owned() + &topics.table());
    let running = Site::start(sandbox.command(RUN));
    running.process.wait_for("from commit");
    let standby = Site::start(sandbox.command(RUN));
    let text = metrics(&standby);

    let files = read("streams/grafana.json") + &read("streams/prometheus-rules.yml");
    let words = files.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    for name in words.filter(|word| word.starts_with("trailwatch_")) {
        assert!(text.lines().any(|line| line.split(['{', ' ']).next() == Some(name)), "{name}");
    }
    let manual = read("docs/monitoring.md");
    for declaration in text.lines().filter_map(|line| line.strip_prefix("# TYPE ")) {
        let (name, _) = declaration.split_once(' ').unwrap();
        assert_contains(&text, &format!("# HELP {name} "));
        assert_contains(&manual, &format!("`{name}"));
    }
    assert_contains(&text, "trailwatch_rejects_total{reason=\"late\"} 0\n");
    assert_contains(&text, "trailwatch_record_delay_seconds_bucket{query=\"near\",le=\"900\"} 0\n");

    standby.process.wait_for("standing by");
    for site in [&running, &standby] {
        wait_for_readiness(site, 200);
        wait_for_metric(site, "trailwatch_broker_reachable 1");
        wait_for_metric(site, "trailwatch_commit_age_seconds 0");
    }
}

#[test]
fn a_worker_that_keeps_failing_is_not_ready_and_is_not_to_be_killed() {
    let Some(topics) = Topics::new("failing-worker") else { return };
    let registry = crate::http::serve(usize::MAX, |_, _| unreachable!());
    let keys =
        format!("payload = 'avro'\nschema_registry = '{registry}'\nsession_timeout = '1500ms'");
    let sandbox = Sandbox::new();
    sandbox.write("monitor.toml", QUERY.to_owned() + &topics.table() + &keys);
    let site = Site::start(sandbox.command(RUN));
    site.process.wait_for("from commit");
    wait_for_readiness(&site, 200);
    topics.send([(0, [0, 0, 0, 0, 1, 2])]);
    assert_contains(&wait_for_readiness(&site, 503), "3 times in a row");
    assert_eq!(site.send("GET /healthz", &[], "").0, 200);
}

#[test]
fn messages_behind_an_open_transaction_are_lag() {
    let Some(topics) = Topics::new("lag") else { return };
    let sandbox = Sandbox::new();
    sandbox.write("monitor.toml", QUERY.to_owned() + &topics.table());
    let site = Site::start(sandbox.command(RUN));
    site.process.wait_for("from commit");
    let topic = format!("{}-in", topics.prefix);
    let producer: BaseProducer = topics.client().set("transactional.id", &topic).create().unwrap();
    producer.init_transactions(PATIENCE).unwrap();
    producer.begin_transaction().unwrap();
    for _ in 0..5 {
        producer.send(BaseRecord::<(), _>::to(&topic).payload("not JSON")).unwrap();
    }
    wait_for_metric(&site, "trailwatch_consumer_lag 5");
    producer.commit_transaction(PATIENCE).unwrap();
    wait_for_metric(&site, "trailwatch_consumer_lag 0");
    wait_for_metric(&site, "trailwatch_commit_age_seconds 0");
}
