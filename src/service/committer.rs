//! A service's third thread: writes records, alerts and rejects, and commits them with the journal.
//!
//! A commit takes several round trips. Whatever has queued up meanwhile goes into the next one, so a
//! slow link makes commits fewer, and never makes them wait for each other.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
    thread::JoinHandle,
};

use tokio::sync::mpsc;

use super::{
    ControlMessage, OutputLog, StateStore,
    journal::{JournalEntry, SnapshotSize, finish_snapshot, write_snapshot},
    record_delays::RecordDelays,
};
use crate::{
    driver::Output,
    engine::LastPublished,
    model::{Id, Record},
    notify::Notifier,
    runtime::{Error, rethrow},
    stored::Sealer,
};

pub(super) struct Commit {
    pub entry: JournalEntry,
    /// The state after it but for the backlog of alerts, if a snapshot is due.
    pub snapshot: Option<Sealer>,
    /// Control messages to write with it.
    pub copies: Vec<ControlMessage>,
    /// Whether the run ends with it.
    pub is_last: bool,
}

pub(super) struct Committer<O, S> {
    pub region: Option<Id>,
    pub output: O,
    pub notifier: Notifier,
    pub snapshots: SnapshotWriter<S>,
    pub delays: RecordDelays,
    /// The number of the last journal entry that was sent.
    pub last_entry: u64,
}

/// What has been sent since the last commit.
#[derive(Default)]
struct Uncommitted {
    count: u64,
    has_looked_ahead: bool,
    alerts: Vec<Record>,
    /// How many of those an entry lists already.
    journalled_alerts: usize,
    /// Since the last entry, by query and target.
    last_answers: BTreeMap<(Id, Id), LastPublished>,
}

impl<O: OutputLog, S: StateStore> Committer<O, S> {
    /// Adds the records that it commits to `published`, even if it then fails.
    pub fn run(
        mut self,
        mut outputs: mpsc::Receiver<Output<Commit>>,
        published: &mut u64,
    ) -> Result<(), Error> {
        let mut uncommitted = Uncommitted::default();
        let mut queued = VecDeque::new();
        while let Some(output) = queued.pop_front().or_else(|| outputs.blocking_recv()) {
            let commit = match output {
                Output::Records(records) => {
                    self.send(records, &mut uncommitted)?;
                    continue;
                }
                Output::Reject(reject) => {
                    self.output.send_reject(&reject)?;
                    continue;
                }
                Output::Checkpoint(commit) => commit,
            };
            let Commit { entry, snapshot, copies, is_last } = *commit;
            let offsets = entry.position.offsets.clone();
            self.send_entry(entry, &copies, &mut uncommitted)?;
            // The queue is looked at once for each commit, so that a fast engine cannot put one off.
            if !uncommitted.has_looked_ahead {
                uncommitted.has_looked_ahead = true;
                for _ in 0..outputs.len() {
                    queued.extend(outputs.try_recv());
                }
            }
            let is_entry = |output: &Output<Commit>| matches!(output, Output::Checkpoint(_));
            if snapshot.is_none() && queued.iter().any(is_entry) {
                continue;
            }
            let position = self.output.commit(&offsets)?;
            metrics::counter!("trailwatch_commits_total").increment(1);
            self.delays.note_commit();
            let Uncommitted { count, alerts, .. } = std::mem::take(&mut uncommitted);
            *published += count;
            self.notifier.send(&alerts);
            // Before the last snapshot, so that the next run repeats nothing that is delivered now.
            if is_last && let waiting @ 1.. = self.notifier.drain() {
                tracing::warn!(
                    "alerts that are kept, to be sent on after the next start: {waiting}"
                );
            }
            match snapshot {
                Some(snapshot) => {
                    let bytes = finish_snapshot(snapshot, &self.notifier.backlog());
                    self.snapshots.start(self.last_entry, bytes, position)?;
                }
                None => self.snapshots.check()?,
            }
        }
        self.snapshots.wait()
    }

    fn send(
        &mut self,
        mut records: Vec<Record>,
        uncommitted: &mut Uncommitted,
    ) -> Result<(), Error> {
        for record in &mut records {
            record.region.clone_from(&self.region);
        }
        self.output.send_records(&records)?;
        uncommitted.count += records.len() as u64;
        for record in records {
            self.delays.note_sent(&record);
            if record.alert.is_some() {
                uncommitted.alerts.push(record);
            } else {
                LastPublished::from(record).add_to(&mut uncommitted.last_answers);
            }
        }
        Ok(())
    }

    fn send_entry(
        &mut self,
        mut entry: JournalEntry,
        copies: &[ControlMessage],
        uncommitted: &mut Uncommitted,
    ) -> Result<(), Error> {
        for message in copies {
            self.output.send_control(message)?;
        }
        let last_answers = std::mem::take(&mut uncommitted.last_answers);
        entry.last_published = last_answers.into_values().collect();
        entry.alerts = uncommitted.alerts[uncommitted.journalled_alerts..].to_vec();
        let receivers = entry.alerts.iter().map(|alert| self.notifier.receivers_of(alert).to_vec());
        entry.receivers = receivers.collect();
        entry.settled = self.notifier.settled();
        uncommitted.journalled_alerts = uncommitted.alerts.len();
        self.last_entry += 1;
        self.output.send_entry(self.last_entry, &entry.seal())
    }
}

/// Writes one snapshot at a time in the background, so that commits do not wait for it.
pub(super) struct SnapshotWriter<S> {
    store: Arc<S>,
    size: SnapshotSize,
    /// The position of the journal entry that the latest snapshot follows.
    latest_position: i64,
    writing: Option<JoinHandle<Result<(), Error>>>,
}

impl<S: StateStore> SnapshotWriter<S> {
    pub fn new(store: Arc<S>, size: SnapshotSize, latest_position: i64) -> Self {
        Self { store, size, latest_position, writing: None }
    }

    fn start(&mut self, number: u64, bytes: Vec<u8>, position: i64) -> Result<(), Error> {
        self.wait()?;
        self.size.set(bytes.len());
        let store = Arc::clone(&self.store);
        let previous_position = std::mem::replace(&mut self.latest_position, position);
        self.writing = Some(std::thread::spawn(move || {
            write_snapshot(&*store, number, &bytes)?;
            // The previous snapshot and its journal stay, in case this one is ever found corrupt.
            store.discard_before(previous_position);
            Ok(())
        }));
        Ok(())
    }

    /// Gives the error of a write that has failed, without waiting for one that is going on.
    fn check(&mut self) -> Result<(), Error> {
        if self.writing.as_ref().is_some_and(JoinHandle::is_finished) {
            self.wait()
        } else {
            Ok(())
        }
    }

    fn wait(&mut self) -> Result<(), Error> {
        match self.writing.take() {
            Some(thread) => rethrow(thread.join()),
            None => Ok(()),
        }
    }
}
