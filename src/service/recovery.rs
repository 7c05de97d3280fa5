//! Brings a service to the state of its last commit.

use std::ops::Range;

use foldhash::HashMap;

use super::{
    InputLog, ServiceSettings, StateStore,
    journal::{
        History, JournalEntry, ReadPosition, begin_snapshot, finish_snapshot, write_snapshot,
    },
};
use crate::{
    driver::{EngineStage, Outbox},
    engine::{Engine, LastPublished, QueryChange},
    feed::{Reject, ReorderBuffer},
    model::Timestamp,
    runtime::Error,
    source::{MessageDecoder, PlaceNames},
};

/// A service between two commits.
pub(super) struct Recovered {
    pub last_commit: u64,
    /// See [`History::snapshot_position`].
    pub snapshot_position: i64,
    pub position: ReadPosition,
    pub reorder: ReorderBuffer,
    pub stage: EngineStage,
    pub messages_since_snapshot: u64,
}

/// A partition has the same slot in the input, in `position.offsets` and in `reorder`.
pub(super) struct Recovery<'a, I, S> {
    pub settings: &'a ServiceSettings<'a>,
    pub input: &'a mut I,
    pub decoder: &'a mut MessageDecoder,
    pub store: &'a S,
    /// The wall clock.
    pub now: Timestamp,
}

impl<I: InputLog, S: StateStore> Recovery<'_, I, S> {
    /// Leaves each partition of the input open at its next offset.
    pub fn run(mut self) -> Result<Recovered, Error> {
        match History::load(self.store)? {
            Some(history) => self.resume(history),
            None => self.start_afresh(),
        }
    }

    /// A first snapshot is written at once, since a journal can only be replayed from one.
    fn start_afresh(&mut self) -> Result<Recovered, Error> {
        let mut state = self.with_no_partitions(Engine::new(self.settings.config)?);
        for partition in self.input.partitions(self.settings.connect_timeout)? {
            let extent = self.input.extent(partition)?;
            let offset = if self.settings.starts_at_latest { extent.end } else { extent.start };
            self.open(&mut state, partition, offset)?;
        }
        let first_half = begin_snapshot(self.settings.input_name, &state.position, &state.reorder);
        let snapshot = finish_snapshot(first_half, &state.stage);
        write_snapshot(self.store, 0, &snapshot)?;
        Ok(state)
    }

    fn resume(&mut self, history: History) -> Result<Recovered, Error> {
        let History { snapshot_number, snapshot, snapshot_position, entries } = history;
        let input_name = &snapshot.intake.input_name;
        if input_name != self.settings.input_name {
            return Err(self
                .store
                .refusal(format_args!("it is for the input topic {input_name:?}")));
        }
        let engine = Engine::from_saved(self.settings.config, snapshot.stage.engine)
            .map_err(|error| self.store.refusal(error))?;
        let mut state = self.with_no_partitions(engine);
        state.last_commit = snapshot_number;
        state.snapshot_position = snapshot_position;
        self.reopen(&mut state, &snapshot.intake.progress.offsets)?;
        state.position = snapshot.intake.progress.into();
        state.reorder.restore(snapshot.intake.reorder);
        state.stage.held = snapshot.stage.held.into_iter().map(Into::into).collect();

        let by_sequence = |last: LastPublished| ((last.query.clone(), last.target.clone()), last);
        let mut last_published: HashMap<_, _> =
            state.stage.engine.last_published().map(by_sequence).collect();
        state.stage.tally.is_muted = true;
        for mut entry in entries {
            last_published.extend(entry.last_published.drain(..).map(by_sequence));
            self.replay(&mut state, entry)?;
        }
        state.stage.tally.start_again();
        state.stage.engine.continue_from(last_published.into_values());
        Ok(state)
    }

    fn with_no_partitions(&self, engine: Engine) -> Recovered {
        let ServiceSettings { config, input_name, idle_after, .. } = *self.settings;
        let places = PlaceNames::Topic(input_name.into());
        Recovered {
            last_commit: 0,
            snapshot_position: 0,
            position: ReadPosition::default(),
            reorder: ReorderBuffer::new(0, config.input.lateness, idle_after, self.now),
            stage: EngineStage::new(engine, places, config.input.stale_after),
            messages_since_snapshot: 0,
        }
    }

    /// Opens partitions at stored offsets, which they must still hold.
    fn reopen(&mut self, state: &mut Recovered, offsets: &[(i32, i64)]) -> Result<(), Error> {
        for &(partition, offset) in offsets {
            let Range { start, end } = self.input.extent(partition)?;
            let name = self.settings.input_name;
            let need = format!("it needs offset {offset} of partition {partition} of {name:?}");
            if offset < start {
                let why = format!("{need}, and retention has deleted all before {start}");
                return Err(self.store.refusal(why));
            }
            if offset > end {
                let why = format!("{need}, which ends at {end}; was the topic made again?");
                return Err(self.store.refusal(why));
            }
            self.open(state, partition, offset)?;
        }
        Ok(())
    }

    fn open(&mut self, state: &mut Recovered, partition: i32, offset: i64) -> Result<(), Error> {
        self.input.open(partition, offset)?;
        state.reorder.add_partition(self.now);
        state.position.offsets.push((partition, offset));
        Ok(())
    }

    /// Does again what one commit did, with nothing published.
    fn replay(&mut self, state: &mut Recovered, mut entry: JournalEntry) -> Result<(), Error> {
        self.reopen(state, &entry.opened)?;
        let Recovered { stage, reorder, messages_since_snapshot, .. } = state;
        let muted = &mut Outbox::<()>::muted();
        for saved in entry.changes {
            let applied = QueryChange::try_from(saved)
                .and_then(|change| stage.engine.apply_change(&change, muted));
            if let Err(error) = applied {
                tracing::warn!("from the journal, {error}");
            }
        }
        let mut undecodable = HashMap::<_, usize>::default();
        for (slot, &(_, offset)) in entry.position.offsets.iter().enumerate() {
            self.input.read_until(slot, offset, |message| {
                *messages_since_snapshot += 1;
                self.decoder.decode(&message, |decoded| match decoded {
                    Ok(arrival) => reorder.admit(slot, arrival),
                    Err(Reject { time: Some(time), place, .. }) => {
                        *undecodable.entry((time, place)).or_default() += 1;
                    }
                    Err(_) => {}
                })
            })?;
        }
        // Those that failed to decode are gone already. To drop them again would drop the good fixes
        // that share their message and their time.
        entry.dropped.retain(|fix| match undecodable.get_mut(fix) {
            Some(count @ 1..) => {
                *count -= 1;
                false
            }
            _ => true,
        });
        stage.engine.centre_on(entry.origin);
        stage.apply(reorder.redo(&entry.dropped, entry.watermark), muted)?;
        if entry.ends {
            stage.apply(reorder.finish(), muted)?;
            stage.engine.close(muted);
        }
        state.last_commit += 1;
        state.position = entry.position;
        Ok(())
    }
}
