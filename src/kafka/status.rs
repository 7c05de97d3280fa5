//! What a region's threads tell the rest of the instance about it.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use super::read_progress::ReadProgress;

/// A worker that has not failed for this long has recovered.
const FAILURE_MEMORY: Duration = Duration::from_secs(60);

pub(super) type SharedStatus = Arc<Mutex<RegionStatus>>;

#[derive(Debug)]
pub(super) struct RegionStatus {
    pub run: RunStatus,
    /// The next offset of each partition, as of the last commit that this instance made.
    committed: BTreeMap<i32, i64>,
    /// The last commit, or the last time since then that there was nothing to commit.
    settled: Instant,
    failures: Option<Failures>,
}

/// Failures of the worker, each soon after the one before.
#[derive(Debug)]
pub(super) struct Failures {
    pub count: u32,
    /// Of the latest.
    pub problem: String,
    when: Instant,
}

/// What is forgotten when the worker starts again.
#[derive(Debug, Default)]
pub(super) struct RunStatus {
    pub progress: ReadProgress,
    /// Why the last look at the input's ends failed, if it did.
    pub unreachable: Option<String>,
    /// When the commit that is under way began. It stays set if the commit fails.
    pub committing_since: Option<Instant>,
    pub has_committed: bool,
}

impl Default for RegionStatus {
    fn default() -> Self {
        Self {
            run: RunStatus::default(),
            committed: BTreeMap::new(),
            settled: Instant::now(),
            failures: None,
        }
    }
}

impl RegionStatus {
    pub fn committed(&self) -> &BTreeMap<i32, i64> {
        &self.committed
    }

    pub fn note_commit(&mut self, offsets: &[(i32, i64)]) {
        self.committed.extend(offsets.iter().copied());
        self.settled = Instant::now();
        self.run.committing_since = None;
        self.run.has_committed = true;
    }

    pub fn note_failure(&mut self, problem: &str) {
        let count = self.recent_failures().map_or(0, |failures| failures.count) + 1;
        self.failures = Some(Failures { count, problem: problem.into(), when: Instant::now() });
    }

    pub fn recent_failures(&self) -> Option<&Failures> {
        self.failures.as_ref().filter(|failures| failures.when.elapsed() < FAILURE_MEMORY)
    }

    /// The time since the last commit, less any time for which there was nothing to commit. It is
    /// as exact as it is often called.
    pub fn commit_age(&mut self) -> Duration {
        let RunStatus { progress, committing_since, has_committed, .. } = &self.run;
        if *has_committed
            && committing_since.is_none()
            && *progress.next_offsets() == self.committed
        {
            self.settled = Instant::now();
            return Duration::ZERO;
        }
        self.settled.elapsed()
    }
}
