//! One region's worker: fences its last owner, recovers, and runs the reader, the engine and the
//! committer until it is stopped.

use std::{
    collections::BTreeMap,
    ops::Range,
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, Instant},
};

use rdkafka::consumer::Consumer;
use tokio::sync::mpsc;

use super::{
    client::{Cluster, failure},
    commit::{Commit, Committer},
    control::{self, Order},
    input::Input,
    journal::{EngineState, Entry, StoredChange},
    producer::Writer,
    reader::{Reader, Work},
    recovery::State,
    store::Store,
};
use crate::{
    config::{Config, ConfigError, Guarantee},
    engine::Change,
    feed::Reject,
    model::{Id, Record, Rejection},
    pipeline::{
        Error, Handle, Summary,
        notify::Notifier,
        source::{CHANNEL_DEPTH, Flag, WallClock},
        stage::{Outbox, Stage},
    },
};

/// A share of the input that has an engine of its own: one partition, or all of them.
#[derive(Clone)]
pub(super) struct Region {
    pub config: Arc<Config>,
    pub cluster: Cluster,
    pub handle: Handle,
    pub until_end: bool,
    /// Each partition's committed offset, for the consumer group's record of them.
    pub committed: Arc<Mutex<BTreeMap<i32, i64>>>,
    pub partition: Option<i32>,
    pub name: Option<Id>,
    /// Set to commit what has been read, and stop.
    pub stop: Flag,
    /// Set to stop waiting for a broker as well.
    pub abandon: Flag,
}

impl Region {
    pub fn partitions(&self, input: &Input, timeout: Duration) -> Result<Range<i32>, Error> {
        let topic = &self.config.kafka.input;
        match self.partition {
            Some(partition) => Ok(partition..partition + 1),
            None => (self.cluster.partitions(input.consumer.client(), topic, timeout)?)
                .map(|count| 0..count as i32)
                .map_err(|problem| failure(format_args!("use the topic {topic:?}"), problem)),
        }
    }

    pub fn note_committed(&self, offsets: &[(i32, i64)]) {
        self.committed
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .extend(offsets.iter().copied());
    }

    pub fn describe(&self) -> String {
        self.name.as_ref().map_or_else(
            || format!("{:?}", self.config.kafka.input),
            |name| format!("the region {name:?}"),
        )
    }

    /// Adds what it reads and publishes to `summary`, even if it then fails.
    pub fn work(&self, summary: &mut Summary) -> Result<(), Error> {
        let (began, clock, kafka) = (Instant::now(), WallClock::start(), &self.config.kafka);
        let suffix =
            self.partition.map_or("state".into(), |partition| format!("state-{partition}"));
        let store = Store::open(&self.cluster, &self.config, &suffix)?;
        // Fencing comes first: after it, the last commit that can be read is the last there will be.
        let id = (kafka.guarantee == Guarantee::ExactlyOnce).then(|| kafka.own_topic(&suffix));
        let writer = Writer::connect(&self.cluster, id.as_deref(), self.abandon.clone())?;
        let State { number, progress, mut input, payloads, reorder, stage, unsaved } =
            State::recover(self, &store, clock.now())?;
        let (control_lane, orders) = control::open(&self.cluster, &mut input)?;
        tracing::info!(
            "running {} from commit {number}, after {} ms",
            self.describe(),
            began.elapsed().as_millis()
        );

        let firing =
            stage.engine.firing().map(|alert| Record { region: self.name.clone(), ..alert });
        let committer = Committer {
            region: self,
            store: &store,
            writer,
            notifier: Notifier::start(&self.config, firing)?,
            number,
        };
        let ((work, tasks), (outputs, results)) =
            (mpsc::channel(CHANNEL_DEPTH), mpsc::channel(8 * CHANNEL_DEPTH));
        let mut entry = Entry { progress: progress.clone(), ..Entry::default() };
        let (old, new): (Vec<_>, Vec<_>) =
            orders.into_iter().partition(|order| (order.place.index as i64) < progress.control);
        entry.progress.control = input.next_offset(control_lane);
        let lanes = (0..progress.offsets.len()).collect();
        let mut reader = Reader {
            region: self,
            store: &store,
            clock,
            input,
            payloads,
            reorder,
            progress,
            lanes,
            control_lane,
            entry,
            unsaved,
            work,
        };
        reader.open_new_partitions()?;
        let mut core = Core {
            region: self,
            stage,
            outbox: Outbox::new(outputs, kafka.rejects_topic().is_some()),
            changes: Vec::new(),
        };
        let (outcome, counted) = std::thread::scope(|scope| {
            let published = &mut summary.published;
            let committing = scope.spawn(move || committer.run(results, published));
            let thinking = scope.spawn(move || {
                (core.start(&old, new).and_then(|()| core.run(tasks)), core.stage.tally.summary)
            });
            let read = reader.run();
            let (thought, counted) = rethrow(thinking.join());
            let committed = rethrow(committing.join());
            // A stage that fails stops those before it, so the last one's error is the cause.
            (committed.and(thought).and(read), counted)
        });
        summary.merge(&counted);
        outcome
    }
}

/// What a joined thread returned. Its panic becomes this thread's.
pub(super) fn rethrow<T>(joined: std::thread::Result<T>) -> T {
    joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// A region's second thread.
struct Core<'a> {
    region: &'a Region,
    stage: Stage,
    outbox: Outbox<Commit>,
    /// Those of the open transaction.
    changes: Vec<StoredChange>,
}

impl Core<'_> {
    /// Brings the queries in line with the config file, except for those that the control topic has
    /// had its say on, and then obeys the orders that are new.
    fn start(&mut self, old: &[Order], new: Vec<Order>) -> Result<(), Error> {
        let ordered: foldhash::HashSet<&Id> = old.iter().map(|order| &order.name).collect();
        for query in self.region.config.queries.iter().filter(|query| ordered.contains(&query.name))
        {
            tracing::info!(
                "the control topic, and not the config file, defines the query {:?}",
                query.name
            );
        }
        for change in
            self.stage.engine.changes_towards(&self.region.config, |name| ordered.contains(name))
        {
            self.change(&change)?;
        }
        new.into_iter().try_for_each(|order| self.obey(order))
    }

    fn run(&mut self, mut tasks: mpsc::Receiver<Work>) -> Result<(), Error> {
        let mut jobs = self.region.handle.register(self.region.name.clone());
        loop {
            let next = self.region.cluster.block_on(async {
                tokio::select! {
                    biased;
                    () = self.outbox.closed() => Ok(None),
                    Some(job) = jobs.recv() => Err(job),
                    work = tasks.recv() => Ok(work),
                }
            });
            match next {
                Err(job) => self.stage.host(job, &mut self.outbox),
                Ok(None) => return Ok(()),
                Ok(Some(Work::Orders(orders))) => {
                    orders.into_iter().try_for_each(|order| self.obey(order))?
                }
                Ok(Some(Work::Batch(batch))) => {
                    let is_last = batch.last;
                    self.stage.apply(batch, &mut self.outbox)?;
                    if is_last
                        && self.region.partition.is_none()
                        && self.stage.engine.latest_fix().is_none()
                    {
                        self.stage.tally.require_a_fix()?;
                    } else if is_last {
                        self.stage.engine.close(&mut self.outbox);
                    }
                }
                Ok(Some(Work::Commit(entry, reader))) => {
                    let entry = Entry {
                        changes: std::mem::take(&mut self.changes),
                        origin: self.stage.engine.origin(),
                        ..*entry
                    };
                    self.outbox.checkpoint((
                        entry,
                        reader.map(|reader| reader.seal_with(&EngineState::of(&self.stage))),
                    ));
                }
            }
        }
    }

    fn change(&mut self, change: &Change) -> Result<(), ConfigError> {
        self.stage
            .engine
            .change(change, &mut self.outbox)
            .map(|()| self.changes.push(change.into()))
    }

    /// A bad order is refused, and changes nothing.
    fn obey(&mut self, order: Order) -> Result<(), Error> {
        match order
            .change()
            .and_then(|change| self.change(&change).map_err(|error| error.to_string()))
        {
            Ok(()) => tracing::info!("the query {:?} is changed by the control topic", order.name),
            Err(cause) => {
                let cause = format!("the query {:?} is refused: {cause}", order.name);
                tracing::warn!("{cause}");
                let reject = Reject {
                    bytes: order.bytes.into(),
                    ..Reject::new(order.place, Rejection::BadQuery, cause)
                };
                self.stage.reject(Rejection::BadQuery, || reject, &mut self.outbox)?;
            }
        }
        Ok(())
    }
}
