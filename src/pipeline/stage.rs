//! The engine's stage of a pipeline: batches in, records and rejects out. A replay and a Kafka
//! worker each put one on a thread.

use tokio::sync::mpsc;

use super::{Error, source::Places, summary::Tally};
use crate::{
    engine::Engine,
    feed::{Arrival, Batch, Reject},
    model::{Fix, Record, Rejection, Span},
};

/// Without `input.origin`, the first fixes decide it: this many, or those of this long.
const ORIGIN_FIXES: usize = 100;
const ORIGIN_SPAN: Span = Span::from_secs(30);
/// How many records go on at once, at most.
const RECORDS_PER_SEND: usize = 512;

/// What the engine's stage passes on. `C` marks a point at which its state is known.
pub(super) enum Output<C> {
    Records(Vec<Record>),
    Reject(Box<Reject>),
    Checkpoint(Box<C>),
}

/// Passes records on as they are made, so that a burst of them waits for the sink.
pub(super) struct Outbox<C> {
    records: Vec<Record>,
    /// `None` while muted.
    sender: Option<mpsc::Sender<Output<C>>>,
    /// Whether rejects go on too, besides being counted.
    keeps_rejects: bool,
}

impl<C> Outbox<C> {
    pub fn new(sender: mpsc::Sender<Output<C>>, keeps_rejects: bool) -> Self {
        Self { records: Vec::new(), sender: Some(sender), keeps_rejects }
    }

    pub fn muted() -> Self {
        Self { records: Vec::new(), sender: None, keeps_rejects: false }
    }

    pub fn flush(&mut self) {
        if !self.records.is_empty() {
            let records = std::mem::take(&mut self.records);
            self.send(Output::Records(records));
        }
    }

    pub fn checkpoint(&mut self, checkpoint: C) {
        self.flush();
        self.send(Output::Checkpoint(Box::new(checkpoint)));
    }

    pub fn is_closed(&self) -> bool {
        self.sender.as_ref().is_none_or(mpsc::Sender::is_closed)
    }

    /// Completes when the next stage has failed.
    pub async fn closed(&self) {
        if let Some(sender) = &self.sender {
            sender.closed().await;
        }
    }

    fn send(&self, output: Output<C>) {
        // A stage that has failed reports that itself.
        self.sender.as_ref().and_then(|sender| sender.blocking_send(output).ok());
    }
}

impl<C> Extend<Record> for Outbox<C> {
    fn extend<I: IntoIterator<Item = Record>>(&mut self, records: I) {
        for record in records {
            self.records.push(record);
            if self.records.len() == RECORDS_PER_SEND {
                self.flush();
            }
        }
    }
}

pub(super) struct Stage {
    pub engine: Engine,
    pub tally: Tally,
    /// The first fixes, until there are enough to decide the origin.
    pub held: Vec<Arrival>,
    /// Whether the engine is kept only to be looked at.
    pub has_ended: bool,
    /// A live feed never ends, so its warnings come after this much of it.
    warn_after: Option<Span>,
}

impl Stage {
    pub fn new(engine: Engine, places: Places, warn_after: Span) -> Self {
        Self {
            engine,
            tally: Tally::new(places),
            held: Vec::new(),
            has_ended: false,
            warn_after: Some(warn_after),
        }
    }

    /// Takes all of a batch but its end.
    pub fn apply<C>(&mut self, batch: Batch, out: &mut Outbox<C>) -> Result<(), Error> {
        self.apply_and(batch, out, |_| {})
    }

    /// Also shows `accepted` each fix that is.
    pub fn apply_and<C>(
        &mut self,
        mut batch: Batch,
        out: &mut Outbox<C>,
        mut accepted: impl FnMut(&Fix),
    ) -> Result<(), Error> {
        batch
            .rejects
            .drain(..)
            .try_for_each(|reject| self.reject(reject.reason, || reject, out))?;
        batch.fixes.splice(..0, self.held.drain(..));
        if !self.settle_origin(&batch) {
            self.held = batch.fixes;
            return Ok(());
        }
        for arrivals in batch.fixes.chunks(Engine::LOOK_AHEAD) {
            let slots = self.engine.look_ahead(arrivals.iter().map(|arrival| &arrival.fix));
            for (arrival, slot) in arrivals.iter().zip(slots) {
                match self.engine.push_found(&arrival.fix, slot, out) {
                    Ok(()) => {
                        self.tally.accept(arrival.fix.time);
                        accepted(&arrival.fix);
                    }
                    Err(reason) => self.reject(reason, || arrival.reject(reason), out)?,
                }
            }
        }
        let span = self.tally.summary.span;
        let paced = span.filter(|_| batch.paced).map(|(_, last)| last - Span::MILLISECOND);
        if let Some(watermark) = batch.watermark.or(paced) {
            self.engine.advance(watermark, out);
        }
        out.flush();
        self.tally.report(self.engine.live_objects());
        let read = span.map(|(first, last)| last - first);
        if batch.watermark.is_some()
            && !out.is_closed()
            && self.warn_after.take_if(|after| read > Some(*after)).is_some()
        {
            self.warn();
        }
        Ok(())
    }

    /// `describe` is called only if someone will read the description.
    pub fn reject<C>(
        &mut self,
        reason: Rejection,
        describe: impl FnOnce() -> Reject,
        out: &mut Outbox<C>,
    ) -> Result<(), Error> {
        if !out.keeps_rejects {
            return self.tally.reject(reason, describe);
        }
        let reject = describe();
        let counted = self.tally.reject(reason, || reject.clone());
        out.send(Output::Reject(Box::new(reject)));
        counted
    }

    pub fn warn(&self) {
        self.engine.warnings().for_each(|warning| tracing::warn!("{warning}"));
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
}
