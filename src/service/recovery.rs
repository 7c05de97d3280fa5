//! Brings a service to the state of its last commit.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::{
    ControlMessage, InputLog, Repair, ServiceSettings, StateStore,
    continuity::{Continuity, LossExtent, is_another_log},
    definitions::Definitions,
    history::{History, Loaded},
    journal::{
        JournalEntry, ReadPosition, add_engine_to_snapshot, begin_snapshot, finish_snapshot,
        write_snapshot,
    },
    repair::{allows_a_fresh_start, is_asked_for},
};
use crate::{
    driver::{EngineStage, Outbox},
    engine::{Engine, QueryChange},
    feed::{DroppedFix, Receipt, Reject, ReorderBuffer},
    model::Timestamp,
    notify::Backlog,
    runtime::Error,
    source::{MessageDecoder, PlaceNames},
    stored::current as stored,
};

/// A service between two commits.
pub(super) struct Recovered {
    pub last_commit: u64,
    /// See [`History::snapshot_position`].
    pub snapshot_position: i64,
    pub position: ReadPosition,
    pub reorder: ReorderBuffer,
    pub stage: EngineStage,
    pub definitions: Definitions,
    pub backlog: Backlog,
    pub messages_since_snapshot: u64,
    /// Whether the newest snapshot lacks something that one written now would have.
    pub is_snapshot_outdated: bool,
}

/// A partition has the same slot in the input, in `position.offsets` and in `reorder`.
pub(super) struct Recovery<'a, I, S> {
    pub settings: &'a ServiceSettings<'a>,
    pub input: &'a mut I,
    pub decoder: &'a mut MessageDecoder,
    pub store: &'a S,
    /// Every control message that there is, and the offset after them.
    pub control_messages: &'a [ControlMessage],
    pub control_end: i64,
    /// The wall clock.
    pub now: Timestamp,
}

/// Splits control messages into those that a service has applied, and those that are new to it.
pub(super) fn split_at_offset(
    messages: &[ControlMessage],
    offset: i64,
) -> (&[ControlMessage], &[ControlMessage]) {
    messages.split_at(messages.partition_point(|message| message.offset() < offset))
}

impl<I: InputLog, S: StateStore> Recovery<'_, I, S> {
    /// Leaves each partition of the input open at its next offset.
    pub fn run(mut self) -> Result<Recovered, Error> {
        match History::load(self.store)? {
            Loaded::History(history) => self.resume(*history),
            Loaded::NeverUsed => self.start_afresh(0),
            Loaded::Lost { why, next_number } => {
                if !allows_a_fresh_start(self.control_messages, self.now) {
                    return Err(self.store.refusal(format_args!(
                        "{why}. Put the state back, or let `seq` start again with `trailwatch repair state`"
                    )));
                }
                tracing::warn!("{why}, so `seq` starts from 1 again, as asked");
                self.start_afresh(next_number)
            }
        }
    }

    /// A first snapshot is written at once, since a journal can only be replayed from one.
    fn start_afresh(&mut self, number: u64) -> Result<Recovered, Error> {
        let mut state = self.with_no_partitions(Engine::new(self.settings.config)?);
        for partition in self.input.partitions(self.settings.connect_timeout)? {
            let extent = self.input.extent(partition)?;
            let offset = if self.settings.starts_at_latest { extent.end } else { extent.start };
            self.open(&mut state, &[(partition, offset)])?;
        }
        state.last_commit = number;
        state.stage.go_live(self.settings.config);
        self.write_snapshot(&state)?;
        Ok(state)
    }

    fn resume(&mut self, mut history: History) -> Result<Recovered, Error> {
        let input_name = &history.snapshot.intake.input_name;
        if input_name != self.settings.input_name {
            let why = format!("it is for the input topic {input_name:?}");
            return Err(self.store.refusal(why));
        }
        let has_new_control = self.check_control(&history)?;
        let control_offset =
            if has_new_control { 0 } else { history.last_position().control_offset };
        let (applied, new) = split_at_offset(self.control_messages, control_offset);
        let Continuity { offsets, loss } = Continuity::of(&history, self.input, self.settings)?;
        if let Some(loss) = &loss {
            let why = &loss.why;
            if !is_asked_for(Repair::Input, new) {
                return Err(self.store.refusal(format_args!(
                    "{why}. To go on from what it holds now, run `trailwatch repair input`"
                )));
            }
            tracing::warn!("{why}; going on from what it holds now, as asked");
            if loss.extent == LossExtent::Everything {
                history.forget_partitions();
            }
        }

        let History { snapshot_number, snapshot, snapshot_position, entries } = history;
        let knows_definitions = snapshot.stage.defined.is_some();
        let mut state = self.restore(snapshot, &offsets)?;
        state.last_commit = snapshot_number;
        state.snapshot_position = snapshot_position;
        self.replay_all(&mut state, entries, loss.as_ref().map(|loss| loss.extent))?;
        if !knows_definitions {
            state.definitions.infer_from(applied);
        }
        if has_new_control {
            state.definitions.start_a_new_log();
        }
        state.position.control_offset = control_offset;
        state.stage.go_live(self.settings.config);
        if has_new_control || loss.is_some() {
            // No journal entry could say what has been skipped, so a snapshot takes the place of one.
            state.last_commit += 1;
            self.write_snapshot(&state)?;
        }
        Ok(state)
    }

    /// Returns whether the control messages are a new log, which the operator has accepted.
    fn check_control(&self, history: &History) -> Result<bool, Error> {
        let stored = history.snapshot.intake.control_identity.as_ref();
        let is_new = is_another_log(stored, self.input.identity().control.as_ref())
            || self.control_end < history.last_position().control_offset;
        if is_new && !is_asked_for(Repair::Control, self.control_messages) {
            return Err(self.store.refusal(
                "the control topic has been deleted and made again. To keep the queries that it defined, and apply what it holds now, run `trailwatch repair control`",
            ));
        }
        if is_new {
            tracing::warn!("the control topic is a new one; going on with it, as asked");
        }
        Ok(is_new)
    }

    fn restore(
        &mut self,
        stored::Snapshot { intake, stage, backlog }: stored::Snapshot<'_>,
        offsets: &[(i32, i64)],
    ) -> Result<Recovered, Error> {
        let engine = Engine::from_saved(self.settings.config, stage.engine)
            .map_err(|error| self.store.refusal(error))?;
        let mut state = self.with_no_partitions(engine);
        self.open(&mut state, offsets)?;
        state.position.has_ended = intake.progress.has_ended;
        state.reorder.restore(intake.reorder, self.now);
        state.stage.held = stage.held.into_iter().map(Into::into).collect();
        state.definitions.extend(stage.defined.into_iter().flatten());
        state.backlog = Backlog::restore(backlog).map_err(|error| self.store.refusal(error))?;
        let identity = self.input.identity();
        state.is_snapshot_outdated = intake.may_precede_markers
            || identity.input != intake.input_identity
            || identity.control != intake.control_identity;
        Ok(state)
    }

    fn with_no_partitions(&self, engine: Engine) -> Recovered {
        let ServiceSettings { config, input_name, idle_after, .. } = *self.settings;
        let places = PlaceNames::Topic(input_name.into());
        Recovered {
            last_commit: 0,
            snapshot_position: 0,
            position: ReadPosition::default(),
            reorder: ReorderBuffer::new(&config.input, idle_after, self.now),
            stage: EngineStage::new(engine, places, config.input.stale_after),
            definitions: Definitions::default(),
            backlog: Backlog::default(),
            messages_since_snapshot: 0,
            is_snapshot_outdated: false,
        }
    }

    fn write_snapshot(&self, state: &Recovered) -> Result<(), Error> {
        let Recovered { position, reorder, stage, definitions, backlog, .. } = state;
        let snapshot =
            begin_snapshot(self.settings.input_name, self.input.identity(), position, reorder);
        let snapshot =
            finish_snapshot(add_engine_to_snapshot(snapshot, stage, definitions), backlog);
        write_snapshot(self.store, state.last_commit, &snapshot)
    }

    fn open(&mut self, state: &mut Recovered, offsets: &[(i32, i64)]) -> Result<(), Error> {
        for &(partition, offset) in offsets {
            self.input.open(partition, offset)?;
            state.reorder.add_partition(self.now);
            state.position.offsets.push((partition, offset));
        }
        Ok(())
    }

    /// Does again what the commits did, with nothing published. Even where input is lost, the
    /// queries and the sequences of records still go on from the last of them.
    fn replay_all(
        &mut self,
        state: &mut Recovered,
        entries: Vec<JournalEntry>,
        loss: Option<LossExtent>,
    ) -> Result<(), Error> {
        let mut last_published = BTreeMap::new();
        for last in state.stage.engine.last_published() {
            last.add_to(&mut last_published);
        }
        state.stage.tally.is_muted = true;
        for mut entry in entries {
            entry.update_backlog(&mut state.backlog);
            self.replay_changes(state, &mut entry)?;
            let has_another_table = entry.objects_checksum != state.stage.engine.objects_checksum();
            state.stage.engine.pause_alerts(loss.is_some() || has_another_table);
            if loss != Some(LossExtent::Everything) {
                self.replay_input(state, &mut entry)?;
                state.position = entry.position;
            }
            for last in entry.last_published {
                last.add_to(&mut last_published);
            }
            for alert in &entry.alerts {
                state.stage.engine.continue_from_alert(alert);
            }
            state.last_commit += 1;
        }
        // Where retention has taken unread messages too, reading goes on from further ahead.
        for (slot, (_, offset)) in state.position.offsets.iter_mut().enumerate() {
            *offset = self.input.next_offset(slot).max(*offset);
        }
        state.stage.engine.pause_alerts(false);
        state.stage.tally.start_again();
        state.stage.engine.restart_filter_counts();
        state.stage.engine.continue_from(last_published.into_values());
        Ok(())
    }

    fn replay_changes(&self, state: &mut Recovered, entry: &mut JournalEntry) -> Result<(), Error> {
        state.stage.engine.watch_for_outages(entry.outage_rule);
        if let Some(time) = entry.rewind {
            state.reorder.rewind(time, self.now);
            state.stage.rewind(self.settings.config, time)?;
        }
        let muted = &mut Outbox::<()>::muted();
        for saved in entry.changes.drain(..) {
            let applied = QueryChange::try_from(saved)
                .and_then(|change| state.stage.engine.apply_change(&change, muted));
            if let Err(error) = applied {
                tracing::warn!("from the journal, {error}");
            }
        }
        state.definitions.extend(entry.defined.drain(..));
        Ok(())
    }

    fn replay_input(
        &mut self,
        state: &mut Recovered,
        entry: &mut JournalEntry,
    ) -> Result<(), Error> {
        for &(partition, offset) in &entry.opened {
            let first_held = self.input.extent(partition)?.start;
            self.open(state, &[(partition, offset.max(first_held))])?;
        }
        let Recovered { stage, reorder, messages_since_snapshot, .. } = state;
        self.decoder.set_needed_fields(&entry.fields);
        let unreadable = HashSet::from_iter(&entry.unreadable);
        let mut undecodable = HashMap::<_, usize>::default();
        for (slot, &(_, offset)) in entry.position.offsets.iter().enumerate() {
            self.input.read_until(slot, offset, |message| {
                *messages_since_snapshot += 1;
                if unreadable.contains(&message.place) {
                    return Ok(());
                }
                let receipt = Receipt { now: self.now, stamp: message.time };
                self.decoder.decode(&message, |decoded| match decoded {
                    Ok(arrival) => reorder.admit(slot, arrival, receipt),
                    Err(Reject { time: Some(time), place, .. }) => {
                        *undecodable.entry((time, place)).or_default() += 1;
                    }
                    Err(_) => {}
                })
            })?;
        }
        // Format version 1 lists the fixes that failed to decode too, and gives no ids. To drop those
        // again would drop the good fixes that share their message and their time.
        entry.dropped.retain(|DroppedFix { time, place, id }| {
            match undecodable.get_mut(&(*time, *place)) {
                Some(count @ 1..) if id.is_none() => {
                    *count -= 1;
                    false
                }
                _ => true,
            }
        });
        let muted = &mut Outbox::<()>::muted();
        stage.engine.centre_on(entry.origin);
        stage.apply(reorder.redo(&entry.dropped, entry.watermark, self.now), muted)?;
        if entry.ends {
            stage.apply(reorder.finish(), muted)?;
            stage.engine.close(muted);
        }
        Ok(())
    }
}
