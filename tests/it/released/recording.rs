//! Makes the dumps that `service/upgrade.rs` starts from, by running a release's own binary.
//! `docs/compatibility.md` has the command.

use std::{
    ops::Range,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use rdkafka::{
    Offset, TopicPartitionList,
    admin::{AdminOptions, NewPartitions},
    consumer::{BaseConsumer, Consumer},
};
use serde_json::{Value, json};
use trailwatch::{Span, Timestamp};

use super::dump::Dump;
use crate::{
    broker::{PARTITIONS, PATIENCE, Topics},
    process::{Process, eventually},
    support::{Outcome, Sandbox},
};

/// No partition counts as idle, so no record depends on the wall clock. Snapshots are made only on
/// stopping.
const PACE: &str = "idle_after = '1h'\ncheckpoint_interval = '1h'\nconnect_timeout = '30s'\n";
/// The second of the feed at which the service is killed.
const KILLED_AT: i64 = 330;
const END: i64 = 480;

#[test]
#[ignore = "makes fixtures, and needs TRAILWATCH_RELEASE and TRAILWATCH_FIXTURES"]
fn record_the_service() {
    record("single", &["state"], single_history);
    record("regions", &["state-0", "state-1", "state-2"], regions_history);
}

/// Goes through one history twice: once to be killed, and once to go on to the end.
fn record(case: &str, state_topics: &[&str], history: fn(&Release) -> Process) {
    let fixtures = PathBuf::from(std::env::var_os("TRAILWATCH_FIXTURES").unwrap());
    let published = ["out", "alerts", "rejects"];

    let release = Release::new(&fixtures, case);
    let instance = history(&release);
    instance.signal("-KILL");
    drop(instance);
    release.publish(KILLED_AT..END);
    Dump::from_broker(&release.topics, &[state_topics, &["in", "control"], &published].concat())
        .save(&fixtures.join(format!("service/{case}.killed.json.gz")));

    let release = Release::new(&fixtures, case);
    let instance = history(&release);
    release.feed(KILLED_AT..END);
    instance.terminate();
    release.run(&["run", "--until-end"]);
    Dump::from_broker(&release.topics, &published)
        .save(&fixtures.join(format!("service/{case}.unbroken.json.gz")));
}

/// Each kind of change happens once before the snapshot, and once in the journal after it.
fn single_history(release: &Release) -> Process {
    let config = release.sandbox.read("monitor.toml");
    let earlier_rules = config.replace("below = 150", "below = 120")
        + "\n[[alert]]\nname = 'dropped'\nquery = 'escort'\non = 'count'\nabove = 1\n";
    release.sandbox.write("monitor.toml", earlier_rules);
    let instance = release.start();
    release.feed(0..120);
    let added =
        r#"{"name":"added","kind":"routes","routes":"routes.csv","k":2,"service":"length"}"#;
    release.change(&instance, 1, &["add", added]);
    release.change(&instance, 2, &["remove", "removed-early"]);
    release.feed(120..255);
    instance.terminate();

    release.sandbox.write("monitor.toml", config);
    release.add_partition();
    let instance = release.start();
    release.feed(255..290);
    let site = r#"{"id":"depot","at":[10.0,50.0]}"#;
    release.change(&instance, 1, &["amend", "chargers", "--add", site]);
    release.change(&instance, 2, &["remove", "removed-late"]);
    // It is still in the snapshot, where it keeps its `seq`.
    let returned = r#"{"name":"removed-early","kind":"nearest","at":[10.0,50.0],"k":2}"#;
    release.change(&instance, 3, &["add", returned]);
    // This one comes again, and is late.
    release.feed(0..1);
    release.feed(290..KILLED_AT);
    instance
}

/// The snapshots are made before the origins are chosen, so they hold the first fixes whole.
fn regions_history(release: &Release) -> Process {
    let instance = release.start();
    release.feed(0..55);
    instance.terminate();

    let instance = release.start();
    release.feed(55..200);
    let added = r#"{"name":"added","kind":"nearest","at":[10.0,50.0],"k":2}"#;
    release.change(&instance, PARTITIONS as usize, &["add", added]);
    release.feed(200..KILLED_AT);
    instance
}

fn feed_time(second: i64) -> Timestamp {
    "2024-06-03T08:00:00Z".parse::<Timestamp>().unwrap() + Span::from_secs(second)
}

/// The fixes of `feed.csv`, and of objects that are in unusual states when the snapshot is made.
fn fixes(csv: &str) -> Vec<Value> {
    let mut fixes = Vec::new();
    for row in csv.lines().skip(1) {
        let [id, time, lon, lat, trip] = Vec::from_iter(row.split(','))[..] else {
            panic!("{row:?} does not have five columns");
        };
        let [lon, lat] = [lon, lat].map(|degrees| degrees.parse::<f64>().unwrap());
        fixes.push(json!({ "id": id, "time": time, "lon": lon, "lat": lat, "trip": trip }));
    }
    let fix = |id: &str, second: i64, lon: f64| json!({ "id": id, "time": feed_time(second), "lon": lon, "lat": 50.001, "weight": 2.5 });
    for second in (0..END).step_by(20) {
        // It drives, parks from 60 s to 340 s, and drives on.
        let driven = second.min(60) + (second - 340).max(0);
        fixes.push(fix("parker", second, 9.995 + driven as f64 * 5e-5));
    }
    // Two fixes after a leap are doubted. The third outvotes the old track, after the kill.
    for (second, lon) in [(140, 10.0), (160, 10.001), (180, 10.5), (200, 10.5), (340, 10.5)] {
        fixes.push(fix("leaper", second, lon));
    }
    // It goes stale just before the snapshot, and comes back after the kill.
    for (second, lon) in [(0, 10.002), (20, 10.003), (400, 10.004)] {
        fixes.push(fix("sleeper", second, lon));
    }
    // A trip that was recorded whole, from before the snapshot until after the kill.
    for (second, lon) in [(150, 10.005), (210, 10.002), (240, 9.999), (360, 9.995)] {
        let mut fix = fix("rider", second, lon);
        fix["trip"] = json!("booking");
        fix["trip_end"] = json!(feed_time(360));
        fixes.push(fix);
    }
    fixes
}

/// A release's binary, with its own topics and files.
struct Release {
    binary: PathBuf,
    topics: Topics,
    sandbox: Sandbox,
}

impl Release {
    fn new(fixtures: &Path, case: &str) -> Self {
        let binary =
            std::fs::canonicalize(std::env::var_os("TRAILWATCH_RELEASE").unwrap()).unwrap();
        let topics = Topics::new(case).expect("recording needs a broker");
        let sandbox = super::sandbox(fixtures, &format!("service/{case}.toml"));
        let kafka = topics.table() + PACE;
        sandbox.write("monitor.toml", sandbox.read("monitor.toml").replace("\n[kafka]\n", &kafka));
        topics.create("in", PARTITIONS, &[]);
        Self { binary, topics, sandbox }
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(&self.binary);
        command.args(arguments).args(["--config", "monitor.toml"]);
        command.current_dir(self.sandbox.path("")).env_remove("RUST_LOG").stdin(Stdio::null());
        command
    }

    fn run(&self, arguments: &[&str]) {
        let outcome = Outcome::from(self.command(arguments).output().unwrap());
        assert!(outcome.success, "{arguments:?}: {}", outcome.stderr);
    }

    fn start(&self) -> Process {
        let instance = Process::start(self.command(&["run"]));
        instance.wait_for("from commit");
        instance
    }

    /// Changes a query, and waits until the instance has logged this many changes in all.
    fn change(&self, instance: &Process, logged: usize, arguments: &[&str]) {
        self.run(&[&["query"], arguments].concat());
        let count = || instance.log().matches("is changed by the control topic").count();
        eventually(|| (count() == logged).then_some(()));
    }

    fn add_partition(&self) {
        let topic = format!("{}-in", self.topics.prefix);
        let wider = [NewPartitions::new(&topic, PARTITIONS as usize + 1)];
        self.topics.administer(async |admin| {
            admin.create_partitions(&wider, &AdminOptions::new()).await.unwrap()
        });
    }

    /// Sends the fixes of these seconds of the feed.
    fn publish(&self, seconds: Range<i64>) {
        let (span, mut lines) = (feed_time(seconds.start)..feed_time(seconds.end), String::new());
        for fix in fixes(&self.sandbox.read("feed.csv")) {
            if span.contains(&fix["time"].as_str().unwrap().parse().unwrap()) {
                lines += &format!("{fix}\n");
            }
        }
        self.sandbox.write("part.jsonl", lines);
        self.run(&["publish", "part.jsonl"]);
    }

    /// Sends them and waits until all are committed, so that what follows happens at one point of
    /// the feed in every run.
    fn feed(&self, seconds: Range<i64>) {
        self.publish(seconds);
        let (topic, mut ends) = (format!("{}-in", self.topics.prefix), TopicPartitionList::new());
        let consumer: BaseConsumer =
            self.topics.client().set("group.id", &self.topics.prefix).create().unwrap();
        let metadata = consumer.fetch_metadata(Some(&topic), PATIENCE).unwrap();
        for partition in metadata.topics()[0].partitions() {
            let (_, end) = consumer.fetch_watermarks(&topic, partition.id(), PATIENCE).unwrap();
            ends.add_partition_offset(&topic, partition.id(), Offset::Offset(end)).unwrap();
        }
        eventually(|| {
            let committed = consumer.committed_offsets(ends.clone(), PATIENCE).ok()?;
            (committed.to_topic_map() == ends.to_topic_map()).then_some(())
        });
    }
}
