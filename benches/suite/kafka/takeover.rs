//! How soon records flow again after the running instance is killed, while the feed goes on.

use std::{
    future::pending,
    path::Path,
    process::{Child, Command, Stdio},
    sync::mpsc,
    time::{Duration, Instant},
};

use tokio::runtime::Runtime;
use trailwatch::{
    Config, Record, Span, Timestamp,
    pipeline::{Source, follow, publish},
    sim::{City, Scenario},
};

use super::service::{VEHICLES, city_queries, city_traffic, config_text};
use crate::{
    report::{Row, duration},
    run::BINARY,
    timing::median,
};

/// Which makes 50,000 fixes a second, and a checkpoint every 30 s of the feed.
const SPEED: f64 = 5.0;
/// More than the benchmark gets through.
const FEED_SECONDS: i64 = 3_000;
/// Into the feed, by when the windows are full. They fall early, midway and late between two
/// checkpoints, as far as the takeovers leave those in step.
const KILLS_AFTER: [Span; 3] = [Span::from_secs(85), Span::from_secs(195), Span::from_secs(305)];
/// After a silence this long, all that the killed instance committed has been read.
const SILENCE: Duration = Duration::from_secs(1);
/// So that a service that never comes back fails the benchmark.
const PATIENCE: Duration = Duration::from_secs(120);

/// It is killed when it is dropped.
struct Instance(Child);

impl Instance {
    fn start(config: &Path) -> Self {
        let mut command = Command::new(BINARY);
        Self(command.args(["run", "--config"]).arg(config).stderr(Stdio::null()).spawn().unwrap())
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        self.0.kill().unwrap();
        self.0.wait().unwrap();
    }
}

pub fn under_load() {
    for (has_standby, successor) in [(true, "a standby"), (false, "a restarted instance")] {
        let Some(text) = config_text(&city_queries(), City::CENTRE) else { return };
        let seconds = takeovers(&text, has_standby);
        let label = format!("From `kill -9` to the next record of {successor}, the worst of three");
        Row::new(&label, seconds.iter().copied().fold(0.0, f64::max), " s")
            .detail(format!("median {}, at 50,000 fixes a second", duration(median(&seconds))))
            .at_most(10.0)
            .print();
    }
}

/// The seconds that each took.
fn takeovers(text: &str, has_standby: bool) -> Vec<f64> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    let runtime = Runtime::new().unwrap();
    let record_times = feed_and_follow(&runtime, text.parse().unwrap());
    let next_record = || record_times.recv_timeout(PATIENCE).unwrap();

    let mut seconds = Vec::new();
    let mut running = Instance::start(file.path());
    next_record();
    for kill_after in KILLS_AFTER {
        let standby = has_standby.then(|| Instance::start(file.path()));
        while next_record() < Scenario::default().start + kill_after {}
        let killed = Instant::now();
        drop(running);
        running = standby.unwrap_or_else(|| Instance::start(file.path()));
        while record_times.recv_timeout(SILENCE).is_ok() {}
        next_record();
        seconds.push(killed.elapsed().as_secs_f64());
    }
    drop(running);
    runtime.shutdown_background();
    seconds
}

/// Returns the time of each record that is committed.
fn feed_and_follow(runtime: &Runtime, config: Config) -> mpsc::Receiver<Timestamp> {
    let producer_config = config.clone();
    runtime.spawn(async move {
        let traffic = Source::from_fixes(city_traffic(VEHICLES, FEED_SECONDS));
        publish(&producer_config, traffic.paced(SPEED)).await
    });
    let (sender, record_times) = mpsc::channel();
    runtime.spawn(async move {
        follow(&config, move |record: &Record| _ = sender.send(record.time), pending()).await
    });
    record_times
}
