use std::{path::PathBuf, time::Instant};

use tokio::{sync::mpsc, task::spawn_blocking};

use super::{
    engine_thread::EngineThread,
    writer::{Checkpoints, RecordWriter},
};
use crate::{
    config::Config,
    driver::{Driver, EngineHandle, EngineStage, ObjectsWatch, Outbox, Summary},
    engine::Engine,
    model::{Record, Timestamp},
    notify::{Backlog, Notifier},
    runtime::{CHANNEL_DEPTH, Error, join},
    sink::Sink,
    source::Source,
    stored::{CheckpointDir, current::ReplayCheckpoint, newest_sound},
};

/// Runs the config's queries over `source`, until it ends or is interrupted, and gives their
/// records to `sink`.
pub async fn monitor(config: &Config, source: Source, sink: impl Sink) -> Result<Summary, Error> {
    Monitor::new(config)?.run(source, sink).await
}

/// [`monitor`] in two steps, for a run that keeps checkpoints and resumes from them.
#[derive(Debug)]
pub struct Monitor {
    pub(crate) engine: Engine,
    config: Config,
    handle: EngineHandle,
    lingers: bool,
    checkpoints: Option<Checkpoints>,
    /// The closing records of stored queries that the config no longer has.
    pending: Vec<Record>,
}

impl Monitor {
    /// Checks the config, and reads the files that it names.
    pub fn new(config: &Config) -> Result<Self, Error> {
        Ok(Self::around(Engine::new(config)?, config))
    }

    /// Goes on from the newest sound checkpoint in `folder`, if there is one, and keeps checkpoints
    /// there. Fixes up to the checkpoint's time are passed over.
    pub fn resume(config: &Config, folder: impl Into<PathBuf>) -> Result<Self, Error> {
        let directory = CheckpointDir::open(folder.into())?;
        let newest = newest_sound::<ReplayCheckpoint<'_>>(directory.read_all()?)?;
        let Some((last_number, saved)) = newest else {
            let checkpoints = Checkpoints { directory, last_number: 0, earlier_records: 0 };
            return Ok(Self { checkpoints: Some(checkpoints), ..Self::new(config)? });
        };
        let mut monitor = Self::around(Engine::from_saved(config, saved.engine)?, config);
        monitor.engine.reconcile(config, &mut monitor.pending)?;
        monitor.checkpoints =
            Some(Checkpoints { directory, last_number, earlier_records: saved.records_published });
        tracing::info!("resuming after {}", monitor.engine.now());
        Ok(monitor)
    }

    fn around(engine: Engine, config: &Config) -> Self {
        Self {
            engine,
            config: config.clone(),
            handle: EngineHandle::default(),
            lingers: false,
            checkpoints: None,
            pending: Vec::new(),
        }
    }

    /// How many records had been published at the checkpoint. Any after those will come again.
    pub fn earlier_records(&self) -> u64 {
        self.checkpoints.as_ref().map_or(0, |checkpoints| checkpoints.earlier_records)
    }

    /// A record for each alert that was firing at the checkpoint.
    pub(crate) fn firing(&self) -> Vec<Record> {
        self.engine.firing().collect()
    }

    /// A handle for the web server. With `lingers`, the engine stays reachable after the feed has
    /// ended, for as long as the process lasts. It then publishes nothing, and takes no changes.
    pub(crate) fn handle(&mut self, lingers: bool) -> EngineHandle {
        self.lingers = lingers;
        self.handle.clone()
    }

    /// Runs until `source` ends or is interrupted.
    pub async fn run(self, source: Source, sink: impl Sink) -> Result<Summary, Error> {
        let notifier = Notifier::start(&self.config, &self.firing(), Backlog::default())?;
        let Self { engine, config, handle, lingers, checkpoints, pending } = self;
        let done_until = if checkpoints.is_some() { engine.now() } else { Timestamp::MIN };
        let mut stage = EngineStage::new(engine, source.places.clone(), config.input.stale_after);
        stage.tally.is_strict = config.input.strict;
        stage.field_names = source.field_names.clone();
        if source.is_live {
            stage.go_live(&config);
            for delay in config.describe_delays() {
                tracing::info!("{delay}");
            }
        }
        let (sender, receiver) = mpsc::channel(CHANNEL_DEPTH);
        let outbox = Outbox::new(sender, sink.wants_rejects());
        let mut driver = Driver::new(stage, outbox, tokio::runtime::Handle::current());
        driver.accept_jobs(&handle, None);
        let mut thread = EngineThread {
            driver,
            progress: source.progress(),
            objects: ObjectsWatch::new(&config).filter(|_| source.is_live),
            done_until,
            last_checkpoint: checkpoints.is_some().then(Instant::now),
        };
        let writer = RecordWriter { places: source.places, checkpoints, notifier };
        let writing = spawn_blocking(move || writer.run(receiver, sink));
        let driving = spawn_blocking(move || -> Result<Summary, Error> {
            thread.driver.outbox.extend(pending);
            let summary = thread.run(source.batches)?;
            if lingers {
                std::thread::spawn(move || thread.driver.linger());
            }
            Ok(summary)
        });
        // A failed sink stops the engine's thread, so its error is the cause and comes first.
        let published = join(writing).await?;
        Ok(Summary { published, ..join(driving).await? })
    }
}
