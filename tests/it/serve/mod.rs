//! `serve`, through the real binary.

mod faults;
mod history;
mod mqtt;
mod poll;
mod senders;
mod sockets;

use std::{
    process::Command,
    time::{SystemTime, UNIX_EPOCH},
};

use serde_json::{Value, json};
use trailwatch::Record;

use crate::{
    http::{Site, receiver},
    process::eventually,
    support::{Sandbox, assert_contains},
};

const SERVE: &str = "serve --config monitor.toml --state state --listen 0 --output answers.jsonl";
/// Lists everyone who is live, as soon as a fix comes. Tests may be slow to send one.
const EVERYONE: &str = "
    [input]
    origin = [10.0, 50.0]
    lateness = '2s'
    [[query]]
    name = 'everyone'
    kind = 'status'
    where = 'weight > 0'
";

/// Returns once it is ready.
fn start(command: Command) -> Site {
    let site = Site::start(command);
    eventually(|| (site.send("GET /readyz", &[], "").0 == 200).then_some(()));
    site
}

fn serve(config: &str) -> (Sandbox, Site) {
    let sandbox = Sandbox::new();
    sandbox.write("monitor.toml", config);
    let site = start(sandbox.command(SERVE));
    (sandbox, site)
}

fn now_millis() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_millis() as u64
}

fn fix_now(id: &str) -> Value {
    json!({ "id": id, "time": now_millis(), "lon": 10.0, "lat": 50.0 })
}

/// The reply to a request that must succeed.
#[track_caller]
fn send(site: &Site, body: &str) -> Value {
    let (status, reply) = site.send("POST /api/fixes", &[], body);
    assert_eq!(status, 200, "{reply}");
    serde_json::from_str(&reply).unwrap()
}

/// The whole lines of `--output`.
fn output(sandbox: &Sandbox) -> Vec<Record> {
    let text = sandbox.read("answers.jsonl");
    let lines = text.split_inclusive('\n').filter(|line| line.ends_with('\n'));
    lines.map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Waits until the first answer lists these ids.
#[track_caller]
fn wait_for_ids(site: &Site, ids: &[&str]) {
    eventually(|| {
        let answers: Vec<Record> = serde_json::from_value(site.json("/api/answers")).unwrap();
        answers
            .first()?
            .items
            .iter()
            .map(|item| item.id.as_str())
            .eq(ids.iter().copied())
            .then_some(())
    });
}

/// Waits until the config's first source is in this state, and returns all that is said of it.
#[track_caller]
fn wait_for_source(site: &Site, state: &str) -> Value {
    eventually(|| {
        Some(site.json("/api/status")["sources"][1].take()).filter(|own| own["state"] == state)
    })
}

#[test]
fn with_no_config_it_starts_empty_and_keeps_what_it_is_given() {
    let sandbox = Sandbox::new();
    let command = || {
        let mut command = sandbox.command("serve --listen 0");
        command.env("XDG_STATE_HOME", sandbox.path("home")).env("HOME", sandbox.path("home"));
        command
    };
    let site = start(command());
    assert_eq!(site.json("/api/queries"), json!([]));
    let state = site.process.wait_for("The state is in ");
    assert!(state.starts_with(sandbox.path("home").to_str().unwrap()), "{state}");
    for name in ["silent", "spare"] {
        let query = json!({ "name": name, "kind": "status", "silent_for": "1s" });
        assert_eq!(site.post("/api/queries", &query).0, 201);
    }
    assert_eq!(site.post("/api/queries", &json!({ "name": "bad", "kind": "status" })).0, 400);
    assert_eq!(site.send("DELETE /api/queries/spare", &[], "").0, 204);

    // The line that it prints, as a shell would expand it, but 27 s ago to spare the wait.
    let line = site.process.wait_for("/api/fixes -d '");
    let time = (now_millis() / 1_000 - 27).to_string();
    let fix = line.trim_end_matches('\'').replace("'$(date +%s)'", &time);
    assert_eq!(send(&site, &fix), json!({ "accepted": 1, "rejected": {} }));
    drop(site);

    let site = start(command());
    wait_for_ids(&site, &["van-1"]);
    assert_eq!(site.json("/api/queries").as_array().unwrap().len(), 1);
    site.process.terminate();
}

#[test]
fn a_lone_trackers_silence_raises_an_alert_that_outlives_a_crash() {
    let (url, taken) = receiver(0);
    let (sandbox, site) = serve(&format!(
        "input.lateness = '2s'\nnotify.webhook = '{url}'\n\
         query = [{{ name = 'silent', kind = 'status', silent_for = '1s' }}]\n\
         alert = [{{ name = 'lost', query = 'silent', enters = '*' }}]"
    ));
    send(&site, &fix_now("van").to_string());
    let (_, alert) = eventually(|| taken.try_recv().ok());
    assert_eq!((&alert["query"], &alert["reason"]), (&json!("lost"), &json!("firing")));
    drop(site);

    let site = start(sandbox.command(SERVE));
    assert_eq!(site.json("/api/alerts"), json!([alert]));
    send(&site, &fix_now("van").to_string());
    // The crash may have come before the delivery was noted, and then that is repeated.
    let (_, next) = eventually(|| taken.try_recv().ok().filter(|(_, next)| *next != alert));
    assert_eq!((&next["reason"], &next["seq"]), (&json!("resolved"), &json!(2)));
}

#[test]
fn a_folder_serves_one_process_of_its_own_format() {
    let (sandbox, site) = serve(EVERYONE);
    assert_contains(&sandbox.fail(SERVE), "another trailwatch is using it");
    site.process.terminate();
    let into_the_state = SERVE.replace("answers.jsonl", "state/format");
    assert_contains(&sandbox.fail(&into_the_state), "is also an input");
    sandbox.write("state/format", "99\n");
    assert_contains(&sandbox.fail(SERVE), "needs a newer trailwatch");
}

#[test]
fn lost_checkpoints_stop_it_until_it_is_told_to_start_afresh() {
    let (sandbox, site) = serve(EVERYONE);
    send(&site, &fix_now("van").to_string());
    wait_for_ids(&site, &["van"]);
    site.process.terminate();
    std::fs::remove_dir_all(sandbox.path("state/checkpoints")).unwrap();
    assert_contains(&sandbox.fail(SERVE), "trailwatch repair state");
    assert_contains(&sandbox.fail("repair state --state elsewhere"), "has no state");
    sandbox.run("repair state --state state");
    let site = start(sandbox.command(SERVE));
    site.process.wait_for("`seq` starts from 1 again");
}

#[test]
fn check_finds_a_bad_source_or_receiver_and_needs_no_secrets() {
    let sandbox = Sandbox::new();
    let source =
        |url| format!("source = [{{ name = 's', kind = 'mqtt', topics = ['a'], url = '{url}' }}]");
    let receiver = |url| format!("notify.receivers.r = {{ kind = 'slack', url = '{url}' }}");
    sandbox.write("monitor.toml", source("http://localhost"));
    assert_contains(&sandbox.fail("check"), "source \"s\": the URL must be like mqtt://");
    sandbox.write("monitor.toml", receiver("localhost"));
    assert_contains(&sandbox.fail("check"), "notify.receivers.r: ");
    sandbox.write("monitor.toml", format!("{}\n{}", source("${UNSET}"), receiver("${UNSET}")));
    assert_eq!(sandbox.run("check").stderr.matches("is not checked, since").count(), 2);
}

#[test]
fn json_behind_a_comment_is_refused() {
    let (_sandbox, site) = serve(EVERYONE);
    let body = format!("// exported\n{}", json!(["a", "b", "c"].map(fix_now)));
    assert_eq!(site.send("POST /api/fixes", &[], &body).0, 400);
}
