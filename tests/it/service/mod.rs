//! The Kafka service, on a real broker.

mod clocks;
mod control;
mod faults;
mod fields;
mod link;
mod repairs;
mod state;
mod topics;
mod transactions;
mod upgrade;

use trailwatch::{Fix, Record};

use crate::{
    broker::{PARTITIONS, Received, Topics},
    process::Process,
    support::Sandbox,
    town,
};

/// The town, its topics, and how much of its traffic has been sent.
pub struct Rig {
    pub topics: Topics,
    pub sandbox: Sandbox,
    pub fixes: Vec<Fix>,
    sent: usize,
}

impl Rig {
    /// `keys` continue the `[kafka]` table.
    pub fn new(test: &str, keys: &str) -> Option<Self> {
        Topics::new(test).map(|topics| Self::on(topics, keys))
    }

    pub fn on(topics: Topics, keys: &str) -> Self {
        // No partition counts as idle, so no record depends on the wall clock.
        let pace = "idle_after = '1h'\nsession_timeout = '1500ms'\ncheckpoint_interval = '400ms'\nconnect_timeout = '30s'\n";
        let sandbox = Sandbox::new();
        let fixes = town::build(&sandbox, &(topics.table() + pace + keys));
        Self { topics, sandbox, fixes, sent: 0 }
    }

    pub fn start(&self) -> Process {
        Process::start(self.sandbox.command("run --config monitor.toml"))
    }

    /// Starts an instance, and waits until it has recovered.
    pub fn running(&self) -> Process {
        let instance = self.start();
        instance.wait_for("from commit");
        instance
    }

    pub fn partition(fix: &Fix) -> i32 {
        fix.id.bytes().map(i32::from).sum::<i32>() % PARTITIONS
    }

    /// Sends up to this many more fixes.
    pub fn feed(&mut self, count: usize) {
        let fixes = &self.fixes[self.sent..][..count.min(self.fixes.len() - self.sent)];
        self.topics.send(fixes.iter().map(|fix| (Self::partition(fix), town::message(fix))));
        self.sent += fixes.len();
    }

    /// Sends more, and waits for a record that only those fixes can give.
    pub fn feed_and_wait(&mut self, count: usize) {
        let before = self.fixes[self.sent].time;
        self.feed(count);
        self.wait_for(|record| record.time > before);
    }

    pub fn wait_for(&self, wanted: impl Fn(&Record) -> bool) {
        let mut seen = 0;
        self.topics.read_until("out", |received| {
            parse(&received[std::mem::replace(&mut seen, received.len())..]).iter().any(&wanted)
        });
    }

    /// Sends the rest, runs to the end, and returns every committed record and alert.
    pub fn finish(&mut self) -> Vec<Record> {
        self.feed(usize::MAX);
        self.sandbox.run("run --config monitor.toml --until-end");
        parse(&[self.topics.read("out"), self.topics.read("alerts")].concat())
    }

    pub fn replayed(&self) -> Vec<Record> {
        self.sandbox.run("replay feed.jsonl --config monitor.toml").records()
    }

    #[track_caller]
    pub fn assert_ends_unbroken(&mut self) {
        town::assert_unbroken(&self.finish(), &self.replayed());
    }
}

fn parse(received: &[Received]) -> Vec<Record> {
    received.iter().map(|message| serde_json::from_str(&message.value).unwrap()).collect()
}
