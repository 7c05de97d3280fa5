use std::{
    path::PathBuf,
    time::{Duration, Instant},
};

use tokio::{
    sync::mpsc,
    task::{JoinHandle, spawn_blocking},
};
use tokio_stream::StreamExt;

use super::{
    Error, Handle, Progress, Sink, Source, Summary,
    handle::Job,
    notify::Notifier,
    shelf::{Shelf, newest_sound},
    source::{Batches, CHANNEL_DEPTH, Places},
    stage::{Outbox, Output, Stage},
};
use crate::{
    config::Config,
    engine::{Engine, EngineFacts},
    feed::Batch,
    model::{Record, Timestamp, binary},
};

const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(5);

/// Runs the config's queries over `source`, until it ends or is interrupted, and gives their
/// records to `sink`.
pub async fn monitor(config: &Config, source: Source, sink: impl Sink) -> Result<Summary, Error> {
    Monitor::new(config)?.run(source, sink).await
}

/// [`monitor`] in two steps, for a run that keeps checkpoints and resumes from them.
#[derive(Debug)]
pub struct Monitor {
    pub(super) engine: Engine,
    config: Config,
    handle: Handle,
    lingers: bool,
    /// Where checkpoints go, and the number of the last.
    shelf: Option<(Shelf, u64)>,
    /// Records from before the checkpoint, and those that restoring it has made.
    earlier: u64,
    pending: Vec<Record>,
}

impl Monitor {
    /// Checks the config, and reads the files that it names.
    pub fn new(config: &Config) -> Result<Self, Error> {
        Ok(Self::with(Engine::new(config)?, config))
    }

    /// Goes on from the newest sound checkpoint in `folder`, if there is one, and keeps checkpoints
    /// there. Fixes up to the checkpoint's time are passed over.
    pub fn resume(config: &Config, folder: impl Into<PathBuf>) -> Result<Self, Error> {
        let shelf = Shelf::open(folder.into())?;
        let Some((number, (facts, earlier))) =
            newest_sound::<(EngineFacts<'_>, u64)>(shelf.contents()?)?
        else {
            return Ok(Self { shelf: Some((shelf, 0)), ..Self::new(config)? });
        };
        let (mut engine, mut pending) = (Engine::from_facts(config, facts)?, Vec::new());
        engine.reconcile(config, &mut pending)?;
        tracing::info!("resuming after {}", engine.now());
        Ok(Self { shelf: Some((shelf, number)), earlier, pending, ..Self::with(engine, config) })
    }

    fn with(engine: Engine, config: &Config) -> Self {
        let (handle, shelf, earlier, pending) = Default::default();
        Self { engine, config: config.clone(), handle, lingers: false, shelf, earlier, pending }
    }

    /// How many records had been published at the checkpoint. Any after those will come again.
    pub fn earlier_records(&self) -> u64 {
        self.earlier
    }

    /// A record for each alert that was firing at the checkpoint.
    pub(crate) fn firing(&self) -> Vec<Record> {
        self.engine.firing().collect()
    }

    /// A handle for the web server. With `lingers`, the engine stays reachable after the feed has
    /// ended, for as long as the process lasts. It then publishes nothing, and takes no changes.
    pub(crate) fn handle(&mut self, lingers: bool) -> Handle {
        self.lingers = lingers;
        self.handle.clone()
    }

    /// Runs until `source` ends or is interrupted.
    pub async fn run(self, source: Source, sink: impl Sink) -> Result<Summary, Error> {
        let (sender, receiver) = mpsc::channel(CHANNEL_DEPTH);
        let (notifier, keeps_rejects) =
            (Notifier::start(&self.config, self.engine.firing())?, sink.wants_rejects());
        let mut driver = Driver {
            done_until: if self.shelf.is_some() { self.engine.now() } else { Timestamp::MIN },
            stage: Stage::new(self.engine, source.places.clone(), self.config.input.stale_after),
            outbox: Outbox::new(sender, keeps_rejects),
            jobs: self.handle.register(None),
            progress: source.progress(),
            checkpointed: self.shelf.as_ref().map(|_| Instant::now()),
        };
        driver.stage.tally.is_strict = self.config.input.strict;
        let writer =
            Writer { places: source.places, shelf: self.shelf, earlier: self.earlier, notifier };
        let writing = spawn_blocking(move || writer.run(receiver, sink));
        let driving = spawn_blocking(move || {
            driver.outbox.extend(self.pending);
            let summary = driver.run(source.batches)?;
            if self.lingers {
                driver.outbox = Outbox::muted();
                std::thread::spawn(move || driver.linger());
            }
            Ok::<_, Error>(summary)
        });
        // A failed sink stops the driver, so its error is the cause and comes first.
        let published = join(writing).await?;
        Ok(Summary { published, ..join(driving).await? })
    }
}

pub(super) async fn join<T>(task: JoinHandle<T>) -> T {
    task.await.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))
}

/// The engine's facts, encoded; the count of records is added where it is known.
type Checkpoint = binary::Encoded;

struct Writer {
    places: Places,
    shelf: Option<(Shelf, u64)>,
    earlier: u64,
    notifier: Notifier,
}

impl Writer {
    fn run(
        mut self,
        mut outputs: mpsc::Receiver<Output<Checkpoint>>,
        mut sink: impl Sink,
    ) -> Result<u64, Error> {
        let mut published = 0;
        while let Some(output) = outputs.blocking_recv() {
            match (output, &mut self.shelf) {
                (Output::Records(records), _) => {
                    sink.write(&records)?;
                    self.notifier.send(&records);
                    published += records.len() as u64;
                }
                (Output::Reject(reject), _) => sink.reject(&self.places.rejected(*reject))?,
                (Output::Checkpoint(facts), Some((shelf, number))) => {
                    sink.flush()?;
                    *number += 1;
                    shelf.put(*number, &facts.seal_with(&(self.earlier + published)))?;
                }
                (Output::Checkpoint(_), None) => {}
            }
            if outputs.is_empty() {
                sink.flush()?;
            }
        }
        sink.close().map(|()| published)
    }
}

struct Driver {
    stage: Stage,
    outbox: Outbox<Checkpoint>,
    jobs: mpsc::Receiver<Job>,
    progress: Progress,
    /// Fixes up to here were replayed before the checkpoint.
    done_until: Timestamp,
    /// When the last checkpoint was taken, if any are.
    checkpointed: Option<Instant>,
}

impl Driver {
    fn run(&mut self, mut batches: Batches) -> Result<Summary, Error> {
        let runtime = tokio::runtime::Handle::current();
        loop {
            let next = runtime.block_on(async {
                tokio::select! {
                    biased;
                    () = self.outbox.closed() => Ok(None),
                    Some(job) = self.jobs.recv() => Err(job),
                    batch = batches.next() => Ok(batch),
                }
            });
            match next {
                Err(job) => self.stage.host(job, &mut self.outbox),
                Ok(None) if self.outbox.is_closed() => break,
                Ok(None) => break self.stage.warn(),
                Ok(Some(batch)) => {
                    if self.take(batch?)? {
                        break;
                    }
                }
            }
        }
        Ok(self.stage.tally.summary.clone())
    }

    /// Returns whether the feed has ended.
    fn take(&mut self, mut batch: Batch) -> Result<bool, Error> {
        self.progress.add(batch.fixes.len());
        batch
            .fixes
            .drain(..batch.fixes.partition_point(|arrival| arrival.fix.time <= self.done_until));
        let is_due = self.checkpointed.is_some_and(|last| last.elapsed() >= CHECKPOINT_INTERVAL);
        // A checkpoint falls between two instants, so that its time says where to resume.
        if let Some(cut) = (1..if is_due { batch.fixes.len() } else { 0 })
            .find(|i| batch.fixes[*i].fix.time > batch.fixes[i - 1].fix.time)
        {
            let fixes: Vec<_> = batch.fixes.drain(..cut).collect();
            let before = fixes[cut - 1].fix.time;
            self.stage.apply(Batch { fixes, ..Batch::default() }, &mut self.outbox)?;
            if self.stage.engine.now() == before {
                self.checkpoint();
            }
        }
        let is_last = batch.last;
        self.stage.apply(batch, &mut self.outbox)?;
        if is_last {
            if self.done_until == Timestamp::MIN {
                self.stage.tally.require_a_fix()?;
            }
            // Before the end records, so that a later run can go on into more of the feed.
            self.checkpoint();
            self.stage.engine.close(&mut self.outbox);
            self.outbox.flush();
        }
        Ok(is_last)
    }

    fn checkpoint(&mut self) {
        if let Some(last) = &mut self.checkpointed {
            let engine = &mut self.stage.engine;
            engine.advance(engine.now(), &mut self.outbox);
            self.outbox.checkpoint(binary::Encoded::new(&engine.facts()));
            *last = Instant::now();
        }
    }

    fn linger(mut self) {
        self.stage.has_ended = true;
        while let Some(job) = self.jobs.blocking_recv() {
            self.stage.host(job, &mut self.outbox);
        }
    }
}
