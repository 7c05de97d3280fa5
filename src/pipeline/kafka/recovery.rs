//! Brings a region to the state of its last commit.

use foldhash::HashMap;

use super::{
    input::Input,
    journal::{EngineState, Entry, Progress, ReaderState},
    payload::Payloads,
    store::Store,
    worker::Region,
};
use crate::{
    config::Start,
    engine::{Engine, Mark},
    feed::Reorder,
    model::{Id, Timestamp, binary},
    pipeline::{
        Error,
        source::Places,
        stage::{Outbox, Stage},
    },
};

/// A region between two commits.
pub(super) struct State {
    /// The last commit's.
    pub number: u64,
    pub progress: Progress,
    /// Lane `i` reads the partition of `progress.offsets[i]`, and is slot `i` of `reorder`.
    pub input: Input,
    pub payloads: Payloads,
    pub reorder: Reorder,
    pub stage: Stage,
    /// How many messages have been read since the snapshot.
    pub unsaved: u64,
}

impl State {
    pub fn recover(region: &Region, store: &Store, now: Timestamp) -> Result<Self, Error> {
        let (config, topic) = (&region.config, &region.config.kafka.input);
        let fresh = |engine, number| {
            Ok::<_, Error>(Self {
                number,
                progress: Progress::default(),
                input: Input::connect(&region.cluster)?,
                payloads: Payloads::new(config)?,
                reorder: Reorder::new(0, config.input.lateness, config.kafka.idle_after, now),
                stage: Stage::new(engine, Places::Topic(topic.clone()), config.input.stale_after),
                unsaved: 0,
            })
        };
        let Some((number, (reader, engine), journal)) = store.load()? else {
            let mut state = fresh(Engine::new(config)?, 0)?;
            for partition in region.partitions(&state.input, region.cluster.timeout())? {
                let (first, end) = state.input.extent(topic, partition)?;
                state.add_lane(
                    topic,
                    partition,
                    if config.kafka.start == Start::Latest { end } else { first },
                    now,
                )?;
            }
            let reader = ReaderState {
                topic: topic.clone(),
                progress: state.progress.clone(),
                waiting: state.reorder.facts(),
            };
            let snapshot = binary::seal(&(reader, EngineState::of(&state.stage)));
            return store.write_snapshot(0, &snapshot, 0, region.abandon.clone()).map(|()| state);
        };
        if reader.topic != *topic {
            return Err(store.refusal(format_args!("it is for the input topic {:?}", reader.topic)));
        }
        let restored =
            Engine::from_facts(config, engine.engine).map_err(|error| store.refusal(error))?;
        let mut state = fresh(restored, number)?;
        state.open(topic, &reader.progress.offsets, store, now)?;
        state.reorder.restore(reader.waiting);
        (state.stage.held, state.progress) = (engine.held.into_owned(), reader.progress);
        let key = |mark: Mark| ((mark.query.clone(), mark.target.clone()), mark);
        let mut marks: HashMap<(Id, Id), Mark> = state.stage.engine.marks().map(key).collect();
        state.stage.tally.is_muted = true;
        for mut entry in journal {
            marks.extend(entry.marks.drain(..).map(key));
            state.open(topic, &entry.opened, store, now)?;
            state.replay(entry)?;
        }
        state.stage.tally.unmute();
        state.stage.engine.correct(marks.into_values());
        Ok(state)
    }

    fn open(
        &mut self,
        topic: &str,
        offsets: &[(i32, i64)],
        store: &Store,
        now: Timestamp,
    ) -> Result<(), Error> {
        for &(partition, next) in offsets {
            let (first, end) = self.input.extent(topic, partition)?;
            let place = format!("it needs offset {next} of partition {partition} of {topic:?}");
            if next < first {
                return Err(store.refusal(format_args!(
                    "{place}, and retention has deleted all before {first}"
                )));
            } else if next > end {
                return Err(store.refusal(format_args!(
                    "{place}, which ends at {end}; was the topic made again?"
                )));
            }
            self.add_lane(topic, partition, next, now)?;
        }
        Ok(())
    }

    fn add_lane(
        &mut self,
        topic: &str,
        partition: i32,
        next: i64,
        now: Timestamp,
    ) -> Result<(), Error> {
        self.input.open(topic, partition, next)?;
        self.reorder.add_partition(now);
        self.progress.offsets.push((partition, next));
        Ok(())
    }

    /// Does again what one transaction did, with nothing published.
    fn replay(&mut self, entry: Entry) -> Result<(), Error> {
        let muted = &mut Outbox::<()>::muted();
        for change in &entry.changes {
            let made = change.read().and_then(|change| self.stage.engine.change(&change, muted));
            made.unwrap_or_else(|error| tracing::warn!("from the journal, {error}"));
        }
        for (lane, &(_, next)) in entry.progress.offsets.iter().enumerate() {
            self.input.drain(lane, next, |message| {
                self.unsaved += 1;
                self.payloads.decode(&message, |decoded| {
                    decoded.into_iter().for_each(|arrival| self.reorder.admit(lane, arrival))
                })
            })?;
        }
        self.stage.engine.centre_on(entry.origin);
        self.stage.apply(self.reorder.redo(&entry.dropped, entry.watermark), muted)?;
        if entry.ends {
            self.stage.apply(self.reorder.finish(), muted)?;
            self.stage.engine.close(muted);
        }
        (self.number, self.progress) = (self.number + 1, entry.progress);
        Ok(())
    }
}

impl<'a> EngineState<'a> {
    pub fn of(stage: &'a Stage) -> Self {
        Self { held: stage.held.as_slice().into(), engine: stage.engine.facts() }
    }
}
