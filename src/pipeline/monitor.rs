use tokio::{
    runtime::Handle,
    sync::mpsc,
    task::{JoinHandle, spawn_blocking},
};
use tokio_stream::StreamExt;

use super::{
    Error, Progress, Sink, Source, Summary,
    source::{Batches, CHANNEL_DEPTH},
    summary::Tally,
};
use crate::{
    config::Config,
    engine::Engine,
    feed::Batch,
    model::{Record, Span},
};

/// Without `input.origin`, the first fixes decide it: this many, or those of this long.
const ORIGIN_FIXES: usize = 100;
const ORIGIN_SPAN: Span = Span::from_secs(30);
/// How many records go to the sink at once, at most.
const RECORDS_PER_SEND: usize = 512;

/// Runs the config's queries over `source`, until it ends or is interrupted, and gives their
/// records to `sink`.
pub async fn monitor(config: &Config, source: Source, sink: impl Sink) -> Result<Summary, Error> {
    drive(Engine::new(config)?, config, source, sink).await
}

pub(super) async fn drive(
    engine: Engine,
    config: &Config,
    source: Source,
    sink: impl Sink,
) -> Result<Summary, Error> {
    let (sender, receiver) = mpsc::channel(CHANNEL_DEPTH);
    let driver = Driver {
        engine,
        progress: source.progress(),
        tally: Tally::new(source.places),
        outbox: Outbox { records: Vec::new(), sender },
        warn_after: Some(config.input.stale_after),
    };
    let writing = spawn_blocking(move || write(receiver, sink));
    let driving = spawn_blocking(move || driver.run(source.batches));
    // A failed sink stops the driver, so its error is the cause and comes first.
    let published = join(writing).await?;
    Ok(Summary { published, ..join(driving).await? })
}

pub(super) async fn join<T>(task: JoinHandle<T>) -> T {
    task.await.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))
}

fn write(mut receiver: mpsc::Receiver<Vec<Record>>, mut sink: impl Sink) -> Result<u64, Error> {
    let mut published = 0;
    while let Some(records) = receiver.blocking_recv() {
        sink.write(&records)?;
        published += records.len() as u64;
        if receiver.is_empty() {
            sink.flush()?;
        }
    }
    sink.close().map(|()| published)
}

/// Passes records on as they are made, so that a burst of them waits for the sink.
struct Outbox {
    records: Vec<Record>,
    sender: mpsc::Sender<Vec<Record>>,
}

impl Outbox {
    fn send(&mut self) {
        if !self.records.is_empty() {
            // A sink that has failed reports that itself.
            let _ = self.sender.blocking_send(std::mem::take(&mut self.records));
        }
    }
}

impl Extend<Record> for Outbox {
    fn extend<I: IntoIterator<Item = Record>>(&mut self, records: I) {
        for record in records {
            self.records.push(record);
            if self.records.len() == RECORDS_PER_SEND {
                self.send();
            }
        }
    }
}

struct Driver {
    engine: Engine,
    tally: Tally,
    outbox: Outbox,
    progress: Progress,
    /// A live feed never ends, so its warnings come after this much of it.
    warn_after: Option<Span>,
}

impl Driver {
    fn run(mut self, mut batches: Batches) -> Result<Summary, Error> {
        let runtime = Handle::current();
        let mut held = Vec::new();
        while let Some(mut batch) = runtime.block_on(self.next(&mut batches)).transpose()? {
            for reject in batch.rejects.drain(..) {
                self.tally.reject(reject.reason, || reject);
            }
            batch.fixes.splice(..0, held.drain(..));
            if !self.settle_origin(&batch) {
                held = batch.fixes;
                continue;
            }
            self.apply(&batch);
            if batch.last {
                self.tally.require_a_fix()?;
                self.engine.finish(&mut self.outbox);
                self.outbox.send();
                return Ok(self.tally.summary);
            }
            self.outbox.send();
            let read = self.tally.summary.span.map(|(first, last)| last - first);
            if batch.watermark.is_some() && self.warn_after.take_if(|w| read > Some(*w)).is_some() {
                self.warn();
            }
        }
        self.warn();
        Ok(self.tally.summary)
    }

    async fn next(&self, batches: &mut Batches) -> Option<Result<Batch, Error>> {
        tokio::select! {
            biased;
            () = self.outbox.sender.closed() => None,
            batch = batches.next() => batch,
        }
    }

    fn warn(&self) {
        if !self.outbox.sender.is_closed() {
            self.engine.warnings().for_each(|warning| tracing::warn!("{warning}"));
        }
    }

    /// Returns whether the origin is known. The fixes that decide it end between two instants, so
    /// that neither batching nor the order of simultaneous fixes has a say.
    fn settle_origin(&mut self, Batch { fixes, quiet, last, .. }: &Batch) -> bool {
        if self.engine.origin().is_some() {
            return true;
        }
        let time = |index: usize| fixes[index].fix.time;
        let enough = |count: &usize| {
            time(*count) > time(count - 1)
                && (*count >= ORIGIN_FIXES || time(*count) - time(0) > ORIGIN_SPAN)
        };
        let count = (1..fixes.len()).find(enough).or((*quiet || *last).then_some(fixes.len()));
        if let Some(count) = count {
            self.engine.centre_on(fixes[..count].iter().map(|arrival| arrival.fix.position));
        }
        count.is_some()
    }

    fn apply(&mut self, batch: &Batch) {
        for arrival in &batch.fixes {
            match self.engine.push(&arrival.fix, &mut self.outbox) {
                Ok(()) => self.tally.accept(arrival.fix.time),
                Err(reason) => self.tally.reject(reason, || arrival.reject(reason)),
            }
        }
        let latest = self.tally.summary.span.filter(|_| batch.paced);
        if let Some(watermark) =
            batch.watermark.or(latest.map(|(_, last)| last - Span::MILLISECOND))
        {
            self.engine.advance(watermark, &mut self.outbox);
        }
        self.progress.add(batch.fixes.len());
        metrics::gauge!("trailwatch_live_objects").set(self.engine.live_objects() as f64);
        if let Some((_, last)) = self.tally.summary.span {
            metrics::gauge!("trailwatch_stream_time_seconds").set(last.millis() as f64 / 1e3);
        }
    }
}
