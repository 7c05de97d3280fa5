//! A service's second thread: applies the fixes and the changes to the queries.

use tokio::sync::mpsc;

use super::{
    ControlMessage, ServiceSettings,
    committer::Commit,
    definitions::{BEFORE_THE_LOG, Definitions},
    journal::{JournalEntry, add_engine_to_snapshot},
};
use crate::{
    config::ConfigError,
    driver::{Driver, ObjectsWatch},
    engine::{QueryChange, outage_rule},
    feed::{Batch, Reject},
    model::{Id, NeededFields, Rejection, Timestamp},
    runtime::Error,
    stored::{Sealer, current as stored},
};

/// What the intake sends.
pub(super) enum Work {
    /// These come only straight after a commit, since a journal entry replays its changes first.
    Control(Vec<ControlMessage>),
    /// And this comes before them.
    Rewind(Timestamp),
    Batch(Batch),
    Commit {
        entry: Box<JournalEntry>,
        /// The intake's part, if a snapshot is due.
        snapshot: Option<Sealer>,
        is_last: bool,
    },
}

pub(super) struct EngineThread<'a> {
    pub settings: &'a ServiceSettings<'a>,
    pub driver: Driver<Commit>,
    pub definitions: Definitions,
    /// To the intake; see [`FieldsToRead`](super::fields_to_read::FieldsToRead).
    pub kept_fields: std::sync::mpsc::Sender<NeededFields>,
    pub objects: Option<ObjectsWatch>,
    pub uncommitted: UncommittedChanges,
}

/// What has been done since the last commit.
#[derive(Default)]
pub(super) struct UncommittedChanges {
    changes: Vec<stored::QueryChange>,
    defined: Vec<(Id, i64)>,
    copies: Vec<ControlMessage>,
    has_a_batch: bool,
}

impl EngineThread<'_> {
    /// Brings the queries in line with the config file, except for those that a control message
    /// has already defined or removed.
    pub fn adopt_config(&mut self, already_applied: &[ControlMessage]) -> Result<(), Error> {
        let config = self.settings.config;
        let is_controlled = |name: &Id| self.definitions.offset(name).is_some();
        for query in config.queries.iter().filter(|query| is_controlled(&query.name)) {
            let name = &query.name;
            let control = self.settings.control_name;
            tracing::info!("{control}, and not the config file, defines the query {name:?}");
        }
        for change in self.driver.stage.engine.changes_towards(config, is_controlled) {
            self.apply_change(&change)?;
        }
        let last_read = already_applied.last().map_or(BEFORE_THE_LOG, ControlMessage::offset);
        for name in self.definitions.missing_from(already_applied) {
            self.keep_definition(&name, last_read);
        }
        Ok(())
    }

    /// A bad message is rejected, and changes nothing.
    pub fn apply_control(&mut self, messages: &[ControlMessage]) -> Result<(), Error> {
        for message in messages {
            let Some(definition) = message.definition() else { continue };
            if self.definitions.is_superseded(&definition) {
                continue;
            }
            let name = definition.name;
            let outcome = (definition.change)
                .and_then(|change| self.apply_change(&change).map_err(|error| error.to_string()));
            let Err(cause) = outcome else {
                tracing::info!("the query {name:?} is changed by {}", self.settings.control_name);
                self.definitions.extend([(name.clone(), definition.offset)]);
                self.uncommitted.defined.push((name, definition.offset));
                continue;
            };
            let cause = format!("the query {name:?} is refused: {cause}");
            tracing::warn!("{cause}");
            let mut reject = Reject::new(message.place, Rejection::BadQuery, cause);
            reject.bytes = message.body.as_slice().into();
            self.driver.stage.reject(Rejection::BadQuery, || reject, &mut self.driver.outbox)?;
            // Two regions that each lack the other's files would answer one copy with another.
            if definition.copied_after.is_none() {
                self.keep_definition(&name, message.offset());
            }
        }
        // The intake may have stopped.
        let _ = self.kept_fields.send(self.driver.stage.engine.kept_fields().clone());
        Ok(())
    }

    /// Copies the definition that is in force to the control messages, if one of them gave it.
    fn keep_definition(&mut self, name: &Id, last_read: i64) {
        if let Some(offset) = self.definitions.offset(name) {
            let query = self.driver.stage.engine.queries().find(|query| query.name == *name);
            self.uncommitted.copies.push(ControlMessage::keeping(name, query, offset, last_read));
        }
    }

    /// Returns when the intake has stopped, or the committer has failed.
    pub fn run(&mut self, mut queue: mpsc::Receiver<Work>) -> Result<(), Error> {
        self.driver.accept_jobs(&self.settings.handle, self.settings.region.clone());
        while let Some(work) = self.driver.wait_for(queue.recv()) {
            match work {
                Work::Control(messages) => self.apply_control(&messages)?,
                Work::Rewind(time) => self.driver.stage.rewind(self.settings.config, time)?,
                Work::Batch(batch) => self.apply_batch(batch)?,
                Work::Commit { entry, snapshot, is_last } => self.commit(*entry, snapshot, is_last),
            }
        }
        Ok(())
    }

    fn apply_batch(&mut self, batch: Batch) -> Result<(), Error> {
        let Driver { stage, outbox, .. } = &mut self.driver;
        // A journal entry has one table of objects for all of its fixes.
        if let Some(objects) = self.objects.as_mut().filter(|_| !self.uncommitted.has_a_batch) {
            objects.update(&mut stage.engine);
        }
        self.uncommitted.has_a_batch = true;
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
        self.uncommitted.changes.push(change.into());
        Ok(())
    }

    fn commit(&mut self, mut entry: JournalEntry, snapshot: Option<Sealer>, is_last: bool) {
        let Driver { stage, outbox, .. } = &mut self.driver;
        let UncommittedChanges { changes, defined, copies, .. } =
            std::mem::take(&mut self.uncommitted);
        entry.changes = changes;
        entry.defined = defined;
        entry.outage_rule = outage_rule(self.settings.config);
        entry.objects_checksum = stage.engine.objects_checksum();
        entry.origin = stage.engine.origin();
        let snapshot =
            snapshot.map(|snapshot| add_engine_to_snapshot(snapshot, stage, &self.definitions));
        outbox.checkpoint(Commit { entry, snapshot, copies, is_last });
    }
}
