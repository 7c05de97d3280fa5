//! What every source shares: handing fixes on, and trying again after a failure.

use std::{
    sync::Arc,
    thread::sleep,
    time::{Duration, Instant},
};

use super::SourceStatus;
use crate::{
    driver::EarlyRejects, feed::Decoded, model::Fix, runtime::wall_clock, source::RecordingCheck,
};

/// The pause before another try doubles from the first to the longest.
const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// A server that asks for a longer pause than this is more likely wrong than busy.
const LONGEST_ASKED_PAUSE: Duration = Duration::from_secs(3_600);

/// Where the fixes of all sources go.
pub(crate) trait Destination: Send + Sync + 'static {
    /// Returns once the fixes are safe. After an error, the same ones come again.
    fn store(&self, fixes: &[Fix]) -> Result<(), String>;
}

/// One kind of source.
pub(super) trait Connector: Send + 'static {
    /// Connects, and delivers fixes until something fails.
    fn run(&mut self, link: &Link) -> Outage;
}

pub(super) struct Outage {
    pub why: String,
    /// The least time before another try.
    pub pause: Duration,
}

impl Outage {
    pub fn new(why: impl ToString) -> Self {
        Self { why: why.to_string(), pause: Duration::ZERO }
    }
}

#[derive(Clone)]
pub(super) struct Link {
    pub status: SourceStatus,
    pub destination: Arc<dyn Destination>,
    pub rejects: EarlyRejects,
    pub recordings: Arc<RecordingCheck>,
}

impl Link {
    /// Never returns.
    pub fn keep_running(&self, mut connector: Box<dyn Connector>) {
        let mut pause = FIRST_PAUSE;
        loop {
            let (began, fixes_before) = (Instant::now(), self.status.fixes());
            let outage = connector.run(self);
            self.status.note_failure(&outage.why);
            // A server that takes connections only to drop them must not be hammered.
            if self.status.fixes() > fixes_before || began.elapsed() > LONGEST_PAUSE {
                pause = FIRST_PAUSE;
            }
            sleep(pause.max(outage.pause.min(LONGEST_ASKED_PAUSE)));
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }

    /// Counts the rejects, and returns once the fixes are safe, however long that takes.
    pub fn deliver(&self, all: impl IntoIterator<Item = Decoded>) {
        let now = wall_clock();
        let mut fixes = Vec::new();
        for decoded in all {
            match self.recordings.screen(decoded, now) {
                Ok(arrival) => fixes.push(arrival.fix),
                Err(reject) => self.rejects.note(&self.status.name, &reject),
            }
        }
        if fixes.is_empty() {
            return;
        }
        while let Err(why) = self.destination.store(&fixes) {
            self.status.note_failure(&why);
            sleep(FIRST_PAUSE);
        }
        self.status.note_up();
        self.status.note_fixes(fixes.len() as u64);
    }
}
