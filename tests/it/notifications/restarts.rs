//! Alerts that wait for a receiver while a service is killed, stopped and reconfigured.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU16, Ordering::Relaxed},
        mpsc::Receiver,
    },
    time::{Duration, SystemTime},
};

use serde_json::{Value, json};

use super::server;
use crate::{
    broker::{PATIENCE, Topics},
    http::{Request, Site},
    process::eventually,
    support::{Sandbox, assert_contains},
};

/// Fires for each object when it is first heard of. More keys of the rule may follow.
const RULE: &str = "
    [input]
    origin = [10.0, 50.0]
    clock = 'wall'
    lateness = '3s'
    [[query]]
    name = 'everyone'
    kind = 'status'
    where = 'weight > 0'
    [[alert]]
    name = 'seen'
    query = 'everyone'
    enters = '*'
";

fn fix_now(id: &str) -> Value {
    let millis = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis() as u64;
    json!({ "id": id, "time": millis, "lon": 10.0, "lat": 50.0 })
}

/// Returns once it is ready.
fn start(sandbox: &Sandbox, command: &str) -> Site {
    let site = Site::start(sandbox.command(&format!("{command} --config monitor.toml --listen 0")));
    site.process.wait_for(" from commit ");
    eventually(|| (site.send("GET /readyz", &[], "").0 == 200).then_some(()));
    site
}

fn post_fix(site: &Site, id: &str) {
    assert_eq!(site.post("/api/fixes", &fix_now(id)).0, 200);
}

/// Expects the next alert to be this object's firing, and returns its key.
#[track_caller]
fn expect_firing(taken: &Receiver<Request>, id: &str) -> String {
    let request = taken.recv_timeout(PATIENCE).unwrap();
    assert_eq!([&request.body["alert"]["id"], &request.body["reason"]], [id, "firing"]);
    request.headers["idempotency-key"].clone()
}

/// With SIGKILL.
fn kill(site: Site) {
    drop(site);
}

fn assert_alerts_outlast_restarts(command: &str, tables: &str, send: impl Fn(&Site, &str)) {
    let status = Arc::new(AtomicU16::new(503));
    let (late_url, late) = server({
        let status = Arc::clone(&status);
        move || status.load(Relaxed)
    });
    let (prompt_url, prompt) = server(|| 200);
    let sandbox = Sandbox::new();
    let configure = |rule_keys: &str| {
        let receivers = format!(
            "[notify.receivers]\nlate = {{ kind = 'webhook', url = '{late_url}' }}\n\
             prompt = {{ kind = 'webhook', url = '{prompt_url}' }}"
        );
        sandbox.write("monitor.toml", format!("{RULE}{rule_keys}\n{receivers}\n{tables}"));
    };
    configure("");

    // Only the journal has this one.
    let site = start(&sandbox, command);
    send(&site, "a");
    let key_of_a = expect_firing(&prompt, "a");
    site.process.wait_for("\"late\" did not take");
    kill(site);

    // The last checkpoint has both.
    let site = start(&sandbox, command);
    assert_eq!(site.process.wait_for("\"late\" has yet to take: "), "1");
    send(&site, "b");
    // A kill may come between a delivery and its commit.
    eventually(|| prompt.try_recv().ok().filter(|request| request.body["alert"]["id"] == "b"));
    site.process.terminate().assert_says("after the next start: 2");

    // They keep the receivers that they had, and the changed rule does not fire again.
    status.store(200, Relaxed);
    configure("severity = 'critical'\nreceivers = ['prompt']");
    let site = start(&sandbox, command);
    assert_eq!(expect_firing(&late, "a"), key_of_a);
    expect_firing(&late, "b");
    site.process.terminate();

    configure("");
    let site = start(&sandbox, command);
    send(&site, "c");
    expect_firing(&late, "c");
    expect_firing(&prompt, "c");
}

#[test]
fn serve_keeps_alerts_for_a_receiver_that_is_down_across_a_restart() {
    assert_alerts_outlast_restarts("serve --state state", "", post_fix);
}

#[test]
fn run_keeps_alerts_for_a_receiver_that_is_down_across_a_restart() {
    let Some(topics) = Topics::new("backlog") else { return };
    topics.create("in", 1, &[]);
    let kafka = topics.table() + "session_timeout = '1500ms'";
    assert_alerts_outlast_restarts("run", &kafka, |_, id| {
        topics.send([(0, fix_now(id).to_string())]);
    });
}

#[test]
fn alerts_for_a_receiver_that_is_removed_are_reported() {
    let (url, _) = server(|| 503);
    let sandbox = Sandbox::new();
    sandbox.write("monitor.toml", format!("{RULE}[notify]\nwebhook = '{url}'"));
    let site = start(&sandbox, "serve --state state");
    post_fix(&site, "a");
    site.process.wait_for("did not take");
    assert_contains(&site.send("GET /metrics", &[], "").1, "trailwatch_notifications_waiting 1");
    kill(site);

    sandbox.write("monitor.toml", RULE);
    let site = start(&sandbox, "serve --state state");
    site.process.wait_for("\"webhook\" did not take an alert: the config no longer has it");
    let metrics = site.send("GET /metrics", &[], "").1;
    assert_contains(&metrics, "trailwatch_notifications_dropped_total 1");
}

#[test]
fn alerts_that_follow_a_message_share_the_next() {
    let (url, taken) = server(|| 200);
    let sandbox = Sandbox::new();
    let notify = format!(
        "[notify]\ndigest_interval = '1h'\nreceivers.crew = {{ kind = 'slack', url = '{url}' }}"
    );
    sandbox.write("monitor.toml", format!("{RULE}{notify}"));
    let site = start(&sandbox, "serve --state state");
    post_fix(&site, "a");
    assert_contains(&taken.recv_timeout(PATIENCE).unwrap().body.to_string(), "a is now listed");
    post_fix(&site, "b");
    std::thread::sleep(Duration::from_millis(300));
    post_fix(&site, "c");
    eventually(|| {
        site.send("GET /metrics", &[], "").1.contains("notifications_waiting 2").then_some(())
    });
    assert!(taken.try_recv().is_err());
    site.process.terminate();
    assert_contains(&taken.try_recv().unwrap().body.to_string(), "2 alerts, 2 firing");
}
