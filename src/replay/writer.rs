//! The thread that gives records to the sink, and stores each checkpoint once they are out.

use tokio::sync::mpsc;

use crate::{
    driver::Output,
    feed::Reject,
    notify::Notifier,
    runtime::Error,
    sink::{Rejected, Sink},
    source::PlaceNames,
    stored::{CheckpointDir, Sealer},
};

#[derive(Debug)]
pub(super) struct Checkpoints {
    pub directory: CheckpointDir,
    pub last_number: u64,
    /// How many records had been published at the checkpoint that this run began from.
    pub earlier_records: u64,
}

pub(super) struct RecordWriter {
    pub places: PlaceNames,
    pub checkpoints: Option<Checkpoints>,
    pub notifier: Notifier,
}

impl RecordWriter {
    /// Returns how many records it wrote.
    pub fn run(
        mut self,
        outputs: mpsc::Receiver<Output<Sealer>>,
        sink: impl Sink,
    ) -> Result<u64, Error> {
        let outcome = self.write_all(outputs, sink);
        let undelivered = self.notifier.drain();
        if undelivered > 0 {
            metrics::counter!("trailwatch_notifications_dropped_total")
                .increment(undelivered as u64);
            tracing::warn!("alerts that could not be sent on before the end: {undelivered}");
        }
        outcome
    }

    fn write_all(
        &mut self,
        mut outputs: mpsc::Receiver<Output<Sealer>>,
        mut sink: impl Sink,
    ) -> Result<u64, Error> {
        let mut published = 0;
        while let Some(output) = outputs.blocking_recv() {
            match output {
                Output::Records(records) => {
                    sink.write(&records)?;
                    self.notifier.send(&records);
                    published += records.len() as u64;
                }
                Output::Reject(reject) => sink.reject(&self.describe(*reject))?,
                Output::Checkpoint(engine) => {
                    sink.flush()?;
                    self.store(*engine, published)?;
                }
            }
            if outputs.is_empty() {
                sink.flush()?;
            }
        }
        sink.close()?;
        Ok(published)
    }

    /// Completes a [`ReplayCheckpoint`](crate::stored::current::ReplayCheckpoint) with the count of
    /// records, which only this thread knows.
    fn store(&mut self, engine: Sealer, published: u64) -> Result<(), Error> {
        if let Some(checkpoints) = &mut self.checkpoints {
            let bytes = engine.finish_with(&(checkpoints.earlier_records + published));
            checkpoints.last_number += 1;
            checkpoints.directory.write(checkpoints.last_number, &bytes)?;
        }
        Ok(())
    }

    fn describe(&self, reject: Reject) -> Rejected {
        Rejected {
            place: self.places.describe(reject.place),
            reason: reject.reason,
            cause: reject.cause,
            row: String::from_utf8_lossy(&reject.bytes).into_owned(),
        }
    }
}
