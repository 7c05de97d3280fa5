//! The thread that feeds a replay's engine, and decides when to take a checkpoint.

use std::time::{Duration, Instant};

use tokio_stream::StreamExt;

use crate::{
    driver::{Driver, ObjectsWatch, Summary},
    feed::{Arrival, Batch},
    model::Timestamp,
    runtime::Error,
    source::{Batches, Progress},
    stored::Sealer,
};

/// An interrupted replay loses at most this much work.
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(5);

pub(super) struct EngineThread {
    pub driver: Driver<Sealer>,
    pub progress: Progress,
    /// `None` unless the feed is live.
    pub objects: Option<ObjectsWatch>,
    /// Fixes up to here were replayed before the checkpoint.
    pub done_until: Timestamp,
    /// `None` if no checkpoints are kept.
    pub last_checkpoint: Option<Instant>,
}

impl EngineThread {
    pub fn run(&mut self, mut batches: Batches) -> Result<Summary, Error> {
        loop {
            let Some(batch) = self.driver.wait_for(batches.next()).transpose()? else {
                // An interrupted feed has no end, at which the engine would have given these.
                if !self.driver.outbox.is_closed() {
                    self.driver.stage.log_warnings();
                }
                break;
            };
            let is_last = batch.last;
            self.apply(batch)?;
            if is_last {
                self.end_feed()?;
                break;
            }
        }
        Ok(self.driver.stage.summary())
    }

    fn apply(&mut self, mut batch: Batch) -> Result<(), Error> {
        self.progress.add(batch.fixes.len());
        if let Some(objects) = &mut self.objects {
            objects.update(&mut self.driver.stage.engine);
        }
        let done = batch.fixes.partition_point(|arrival| arrival.fix.time <= self.done_until);
        batch.fixes.drain(..done);
        if self.last_checkpoint.is_some_and(|last| last.elapsed() >= CHECKPOINT_INTERVAL) {
            self.checkpoint_after_first_instant(&mut batch)?;
        }
        self.driver.stage.apply(batch, &mut self.driver.outbox)
    }

    /// A checkpoint must fall between two instants, so that its time says where to resume.
    fn checkpoint_after_first_instant(&mut self, batch: &mut Batch) -> Result<(), Error> {
        let is_a_step = |pair: &[Arrival]| pair[1].fix.time > pair[0].fix.time;
        let Some(last) = batch.fixes.windows(2).position(is_a_step) else { return Ok(()) };
        let instant = batch.fixes[last].fix.time;
        let fixes = batch.fixes.drain(..=last).collect();
        self.driver.stage.apply(Batch { fixes, ..Batch::default() }, &mut self.driver.outbox)?;
        if self.driver.stage.engine.now() == instant {
            self.checkpoint();
        }
        Ok(())
    }

    fn end_feed(&mut self) -> Result<(), Error> {
        if self.done_until == Timestamp::MIN {
            self.driver.stage.tally.require_a_fix()?;
        }
        // Before the end records, so that a later run can go on into more of the feed.
        self.checkpoint();
        self.driver.stage.engine.close(&mut self.driver.outbox);
        self.driver.outbox.flush();
        Ok(())
    }

    fn checkpoint(&mut self) {
        if let Some(last) = &mut self.last_checkpoint {
            let Driver { stage, outbox, .. } = &mut self.driver;
            stage.engine.advance(stage.engine.now(), outbox);
            outbox.checkpoint(Sealer::starting_with(&stage.engine.save()));
            *last = Instant::now();
        }
    }
}
