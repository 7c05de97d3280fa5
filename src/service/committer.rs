//! A service's third thread: writes records, alerts and rejects, and commits them with the journal.

use std::{collections::BTreeMap, sync::Arc, thread::JoinHandle};

use tokio::sync::mpsc;

use super::{
    OutputLog, StateStore,
    journal::{JournalEntry, SnapshotSize, write_snapshot},
};
use crate::{
    driver::Output,
    model::{Id, Record},
    notify::Notifier,
    runtime::{Error, rethrow},
};

pub(super) struct Commit {
    pub entry: JournalEntry,
    /// The sealed state after it, if a snapshot is due.
    pub snapshot: Option<Vec<u8>>,
}

pub(super) struct Committer<O, S> {
    pub region: Option<Id>,
    pub output: O,
    pub notifier: Notifier,
    pub snapshots: SnapshotWriter<S>,
    pub last_commit: u64,
}

/// What has been sent since the last commit.
#[derive(Default)]
struct Uncommitted {
    count: u64,
    /// By query and target.
    last_answers: BTreeMap<(Id, Option<Id>), Record>,
    alerts: Vec<Record>,
}

impl<O: OutputLog, S: StateStore> Committer<O, S> {
    /// Adds the records that it commits to `published`, even if it then fails.
    pub fn run(
        mut self,
        mut outputs: mpsc::Receiver<Output<Commit>>,
        published: &mut u64,
    ) -> Result<(), Error> {
        let mut uncommitted = Uncommitted::default();
        while let Some(output) = outputs.blocking_recv() {
            match output {
                Output::Records(records) => self.send(records, &mut uncommitted)?,
                Output::Reject(reject) => self.output.send_reject(&reject)?,
                Output::Checkpoint(commit) => {
                    let Commit { mut entry, snapshot } = *commit;
                    let Uncommitted { count, last_answers, alerts } =
                        std::mem::take(&mut uncommitted);
                    entry.last_published = last_answers.into_values().map(Into::into).collect();
                    let position = self.commit(entry)?;
                    *published += count;
                    self.notifier.send(&alerts);
                    match snapshot {
                        Some(bytes) => self.snapshots.start(self.last_commit, bytes, position)?,
                        None => self.snapshots.check()?,
                    }
                }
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
            if record.alert.is_some() {
                uncommitted.alerts.push(record);
            } else {
                let sequence = (record.query.clone(), record.target.clone());
                uncommitted.last_answers.insert(sequence, record);
            }
        }
        Ok(())
    }

    /// Returns the entry's position in the store.
    fn commit(&mut self, entry: JournalEntry) -> Result<i64, Error> {
        let offsets = entry.position.offsets.clone();
        self.output.send_entry(self.last_commit + 1, &entry.seal())?;
        let position = self.output.commit(&offsets)?;
        self.last_commit += 1;
        metrics::counter!("trailwatch_commits_total").increment(1);
        Ok(position)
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
