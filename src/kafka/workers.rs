//! A thread for each region that this instance runs.

use std::{
    collections::BTreeMap,
    thread::JoinHandle,
    time::{Duration, Instant},
};

use super::region::Region;
use crate::{
    driver::Summary,
    runtime::{Error, lock, rethrow},
};

/// How long a worker that is told to stop may wait for the broker. It is under the 30 s that
/// Kubernetes allows a pod by default.
const STOP_GRACE: Duration = Duration::from_secs(20);
/// A handover to another instance waits for this, so it is short.
const STOP_POLL_INTERVAL: Duration = Duration::from_millis(5);

struct Worker {
    region: Region,
    thread: JoinHandle<(Summary, Result<(), Error>)>,
}

#[derive(Default)]
pub(super) struct RegionWorkers {
    /// By the partition that the consumer group assigned.
    running: BTreeMap<i32, Worker>,
    /// The last offsets of those that have stopped, until the group has been told.
    last_offsets: BTreeMap<i32, i64>,
    /// What those that have stopped did.
    pub summary: Summary,
    pub first_failure: Option<Error>,
    /// Whether the group has made its first assignment, even an empty one.
    pub has_joined: bool,
    /// Whether any has come to the end of its input.
    pub has_reached_an_end: bool,
    /// Whether the process is ending, so that no more are started.
    pub is_closed: bool,
}

impl RegionWorkers {
    pub fn is_empty(&self) -> bool {
        self.running.is_empty()
    }

    pub fn regions(&self) -> impl Iterator<Item = &Region> {
        self.running.values().map(|worker| &worker.region)
    }

    /// Those that have not moved are given again, which keeps the brokers from expiring them.
    pub fn take_committed_offsets(&mut self) -> BTreeMap<i32, i64> {
        let mut offsets = std::mem::take(&mut self.last_offsets);
        for region in self.regions() {
            offsets.extend(lock(&region.status).committed());
        }
        offsets
    }

    pub fn start(&mut self, partition: i32, region: Region) {
        let threads_own = region.clone();
        let thread = std::thread::spawn(move || {
            let mut summary = Summary::default();
            let outcome = threads_own.run_with_restarts(&mut summary);
            (summary, outcome)
        });
        self.running.insert(partition, Worker { region, thread });
    }

    pub fn collect_finished(&mut self) {
        for (_, worker) in self.running.extract_if(.., |_, worker| worker.thread.is_finished()) {
            let (summary, outcome) = rethrow(worker.thread.join());
            self.summary.merge(&summary);
            self.last_offsets.extend(lock(&worker.region.status).committed());
            if let Err(error) = outcome {
                self.first_failure.get_or_insert(error);
            }
            self.has_reached_an_end |= !worker.region.stop.is_set();
        }
        metrics::gauge!("trailwatch_regions").set(self.running.len() as f64);
    }

    /// Stops the workers of some partitions, and waits until they have committed.
    pub fn stop(&mut self, is_chosen: impl Fn(i32) -> bool) {
        let began = Instant::now();
        while self.running.keys().any(|partition| is_chosen(*partition)) {
            for (_, worker) in self.running.iter().filter(|(partition, _)| is_chosen(**partition)) {
                worker.region.stop.set();
                if began.elapsed() > STOP_GRACE {
                    worker.region.abandon.set();
                }
            }
            std::thread::sleep(STOP_POLL_INTERVAL);
            self.collect_finished();
        }
    }
}
