//! Live queries, rejects, and the dashboard over Kafka.

use serde_json::{Value, json};
use trailwatch::{Reason, Record};

use super::Rig;
use crate::{http::Site, process::eventually, support::assert_contains, town};

const LATE: &str = r#"{"name":"late","kind":"nearest","target":"convoy-0-0","window":"2m"}"#;

#[test]
fn queries_come_and_go_through_the_control_topic_and_outlive_a_kill() {
    let Some(mut rig) = Rig::new("control", "") else { return };
    let instance = rig.running();
    rig.feed_and_wait(6_000);
    rig.sandbox.run(&format!("query add {LATE}"));
    rig.sandbox.run("query remove crowd");
    rig.sandbox.run(r#"query amend chargers --add {"id":"depot","at":[10.0,50.0]}"#);
    let best = rig
        .replayed()
        .into_iter()
        .rfind(|record| record.query == "buses")
        .unwrap()
        .items
        .remove(0)
        .id;
    rig.sandbox.run(&format!("query amend buses --remove {best}"));
    instance.wait_for("\"buses\" is changed");
    rig.feed_and_wait(2_000);
    drop(instance);

    let listed = rig.sandbox.run("query list").stdout;
    assert!(
        listed.contains("\"late\"") && listed.contains("depot") && !listed.contains("\"crowd\""),
        "{listed}"
    );
    let records = rig.finish();
    town::sequences(&records);
    let of = |name: &str| Vec::from_iter(records.iter().filter(|record| record.query == name));
    assert_eq!(of("crowd").last().unwrap().reason, Reason::Removed);
    assert!(of("buses").last().unwrap().ids().all(|id| *id != best));
    // From its first record it ranks as a query that has always run does, so it had the history.
    let first = of("late")[0];
    let veteran: &Record =
        of("escort").into_iter().rfind(|record| record.time <= first.time).unwrap();
    assert!(first.ids().eq(veteran.ids()) && first.items.len() == 10);
}

#[test]
fn bad_definitions_and_messages_go_to_the_rejects_topic_and_harm_nothing() {
    let Some(mut rig) = Rig::new("rejects", "") else { return };
    let instance = rig.running();
    let escape = r#"{"name":"spy","kind":"routes","routes":"../feed.jsonl"}"#;
    assert_contains(&rig.sandbox.fail(&format!("query add {escape}")), "data_dir");
    rig.sandbox.run(&format!("query add {escape} --no-check"));
    rig.topics.send_to(
        "control",
        "escort",
        [(0, r#"{"kind":"nearest","k":0,"target":"x"}"#), (0, "{")],
    );
    rig.feed_and_wait(3_000);
    let late = town::message(&rig.fixes[0]);
    rig.topics.send([(1, "not JSON"), (2, &late)]);
    rig.topics.read_until("rejects", |received| received.len() == 5);
    drop(instance);
    rig.assert_ends_unbroken();

    let rejects = rig.topics.read("rejects");
    let cause = |bytes: &str| {
        let reject = rejects.iter().find(|reject| reject.value.contains(bytes)).unwrap();
        format!("{} {}", reject.headers["reason"], reject.headers["cause"])
    };
    assert_eq!(rejects.len(), 5);
    assert_contains(&cause("spy"), "data_dir");
    assert_contains(&cause("\"k\":0"), "`k`");
    assert!(cause("not JSON").starts_with("malformed") && cause(&late).starts_with("late"));
}

#[test]
fn the_dashboard_needs_only_the_topics_and_changes_queries_through_them() {
    let Some(mut rig) = Rig::new("dashboard", "") else { return };
    let service = Site::start(rig.sandbox.command("run --config monitor.toml --listen 0"));
    rig.feed_and_wait(4_000);
    let dashboard = Site::start(rig.sandbox.command("dashboard --config monitor.toml --listen 0"));
    assert_eq!(
        dashboard
            .post(
                "/api/queries",
                &json!({ "name": "x", "kind": "hotspot", "width": 0, "height": 1 })
            )
            .0,
        400
    );
    assert_eq!(dashboard.post("/api/queries", &serde_json::from_str(LATE).unwrap()).0, 202);
    service.process.wait_for("\"late\" is changed");
    rig.feed(2_000);
    let has_late = |answers: &Value| {
        answers.as_array().unwrap().iter().any(|record| record["query"] == "late")
    };
    for site in [&dashboard, &service] {
        eventually(|| Some(site.json("/api/answers")).filter(has_late));
    }
    let question = json!({ "kind": "hotspot", "width": 100, "height": 100 });
    assert_eq!([&service, &dashboard].map(|site| site.post("/api/ask", &question).0), [200, 503]);
    drop((service.process.terminate(), dashboard.process.terminate()));
}
