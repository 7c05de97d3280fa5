//! A service's second thread: applies the fixes and the changes to the queries.

use foldhash::HashSet;
use tokio::sync::mpsc;

use super::{
    ControlMessage, ServiceSettings,
    committer::Commit,
    journal::{JournalEntry, finish_snapshot},
};
use crate::{
    config::ConfigError,
    driver::Driver,
    engine::QueryChange,
    feed::{Batch, Reject},
    model::{Id, Rejection},
    runtime::Error,
    stored::{Sealer, current as stored},
};

/// What the intake sends.
pub(super) enum Work {
    /// These come only straight after a commit, since a journal entry replays its changes first.
    Control(Vec<ControlMessage>),
    Batch(Batch),
    Commit {
        entry: Box<JournalEntry>,
        /// The intake's half, if a snapshot is due.
        snapshot: Option<Sealer>,
    },
}

pub(super) struct EngineThread<'a> {
    pub settings: &'a ServiceSettings<'a>,
    pub driver: Driver<Commit>,
    /// Those made since the last commit.
    pub changes: Vec<stored::QueryChange>,
}

impl EngineThread<'_> {
    /// Brings the queries in line with the config file, except for those that a control message
    /// has already defined or removed.
    pub fn adopt_config(&mut self, already_applied: &[ControlMessage]) -> Result<(), Error> {
        let config = self.settings.config;
        let controlled: HashSet<&Id> =
            already_applied.iter().map(|message| &message.name).collect();
        for query in config.queries.iter().filter(|query| controlled.contains(&query.name)) {
            let name = &query.name;
            tracing::info!(
                "the control topic, and not the config file, defines the query {name:?}"
            );
        }
        let engine = &self.driver.stage.engine;
        for change in engine.changes_towards(config, |name| controlled.contains(name)) {
            self.apply_change(&change)?;
        }
        Ok(())
    }

    /// A bad message is rejected, and changes nothing.
    pub fn apply_control(&mut self, messages: Vec<ControlMessage>) -> Result<(), Error> {
        for message in messages {
            let name = &message.name;
            let outcome = message
                .change()
                .and_then(|change| self.apply_change(&change).map_err(|error| error.to_string()));
            let Err(cause) = outcome else {
                tracing::info!("the query {name:?} is changed by the control topic");
                continue;
            };
            let cause = format!("the query {name:?} is refused: {cause}");
            tracing::warn!("{cause}");
            let mut reject = Reject::new(message.place, Rejection::BadQuery, cause);
            reject.bytes = message.body.into();
            self.driver.stage.reject(Rejection::BadQuery, || reject, &mut self.driver.outbox)?;
        }
        Ok(())
    }

    /// Returns when the intake has stopped, or the committer has failed.
    pub fn run(&mut self, mut queue: mpsc::Receiver<Work>) -> Result<(), Error> {
        self.driver.accept_jobs(&self.settings.handle, self.settings.region.clone());
        while let Some(work) = self.driver.wait_for(queue.recv()) {
            match work {
                Work::Control(messages) => self.apply_control(messages)?,
                Work::Batch(batch) => self.apply_batch(batch)?,
                Work::Commit { entry, snapshot } => self.commit(*entry, snapshot),
            }
        }
        Ok(())
    }

    fn apply_batch(&mut self, batch: Batch) -> Result<(), Error> {
        let Driver { stage, outbox, .. } = &mut self.driver;
        let is_last = batch.last;
        stage.apply(batch, outbox)?;
        if is_last {
            // One region may well be empty, but a whole feed without a fix is a mistake.
            if self.settings.region.is_none() && stage.engine.latest_fix().is_none() {
                stage.tally.require_a_fix()?;
            }
            stage.engine.close(outbox);
        }
        Ok(())
    }

    fn apply_change(&mut self, change: &QueryChange) -> Result<(), ConfigError> {
        self.driver.stage.engine.apply_change(change, &mut self.driver.outbox)?;
        self.changes.push(change.into());
        Ok(())
    }

    fn commit(&mut self, mut entry: JournalEntry, snapshot: Option<Sealer>) {
        let Driver { stage, outbox, .. } = &mut self.driver;
        entry.changes = std::mem::take(&mut self.changes);
        entry.origin = stage.engine.origin();
        let snapshot = snapshot.map(|first_half| finish_snapshot(first_half, stage));
        outbox.checkpoint(Commit { entry, snapshot });
    }
}
