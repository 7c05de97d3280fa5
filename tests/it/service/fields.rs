//! Fields that a service begins and ceases to need while it runs.

use crate::{
    broker::Topics,
    process::{Process, eventually},
    support::{START, Sandbox},
};

#[test]
fn a_field_is_read_from_when_a_query_needs_it_until_none_does() {
    let Some(topics) = Topics::new("new-field") else { return };
    topics.create("in", 1, &[]);
    let sandbox = Sandbox::new();
    let input = "input = { origin = [10, 50], lateness = '0s' }";
    sandbox.write("monitor.toml", format!("{input}{}session_timeout = '1500ms'", topics.table()));
    let mut second = 0;
    let mut send = |id: &str, note: &str| {
        second += 1;
        let time = START + second * 1_000;
        let fix = format!(r#"{{"id":"{id}","time":{time},"lon":10,"lat":50,"note":"{note}"}}"#);
        topics.send([(0, fix)]);
    };
    let has_listed = |id: &str| topics.read("out").iter().any(|record| record.value.contains(id));
    let start = || Process::start(sandbox.command("run --config monitor.toml"));
    let add = |name: &str, filter: &str| {
        let keys = format!(r#""name":"{name}","kind":"nearest","at":[10,50],"where":"{filter}""#);
        sandbox.run(&format!("query add {{{keys}}}"));
    };
    let long = "x".repeat(2_000);

    let instance = start();
    instance.wait_for("from commit");
    add("all", "weight>0");
    add("noted", "note='x'");
    instance.wait_for("the field \"note\" was not kept");
    send("too-long", &long);
    instance.wait_for("the field \"note\" is over 1024 bytes");
    eventually(|| {
        send("first", "x");
        topics.read("out").iter().any(|record| record.value.contains("noted")).then_some(())
    });

    drop(instance);
    let instance = start();
    instance.wait_for("from commit");
    eventually(|| {
        send("second", "y");
        has_listed("second").then_some(())
    });
    let noted = || topics.read("out").into_iter().filter(|record| record.value.contains("noted"));
    assert_eq!(noted().count(), 1, "the first still matches, and the second does not");

    sandbox.run("query remove noted");
    eventually(|| {
        send("wordy", &long);
        has_listed("wordy").then_some(())
    });
}
