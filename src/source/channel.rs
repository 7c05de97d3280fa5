//! The two ends of the channel between a source's thread and the engine's.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    pin::Pin,
};

use tokio::sync::mpsc;
use tokio_stream::{Stream, wrappers::ReceiverStream};

use super::{PlaceNames, Progress};
use crate::{
    feed::{Arrival, Batch, FieldNames, NameCollector, SourcePlace},
    model::Fix,
    runtime::{CHANNEL_DEPTH, Error, StopFlag},
};

pub(crate) type Batches = Pin<Box<dyn Stream<Item = Result<Batch, Error>> + Send>>;

/// A feed of fixes in order of time.
pub struct Source {
    pub(crate) batches: Batches,
    pub(crate) places: PlaceNames,
    /// Whether fixes come as they are made, so that a silence may be an outage.
    pub(crate) is_live: bool,
    /// The names of the fields that it has had so far, selected or not.
    pub(crate) field_names: FieldNames,
    progress: Progress,
    stop: StopFlag,
}

/// A source thread's end of its channel.
pub(super) struct BatchSender {
    sender: mpsc::Sender<Result<Batch, Error>>,
    pub progress: Progress,
    stop: StopFlag,
}

impl BatchSender {
    /// Waits for room. Returns whether more is wanted.
    pub fn send(&self, batch: Batch) -> bool {
        let is_last = batch.last;
        if !batch.is_empty() && self.sender.blocking_send(Ok(batch)).is_err() {
            return false;
        }
        !is_last && self.is_wanted()
    }

    pub fn is_wanted(&self) -> bool {
        !self.sender.is_closed() && !self.stop.is_set()
    }
}

impl Source {
    /// Fixes that are already in order of time. Any that are not are rejected as late.
    pub fn from_fixes(fixes: impl Iterator<Item = Fix> + Send + 'static) -> Self {
        let field_names = FieldNames::default();
        let mut names = NameCollector::new(&field_names);
        let arrival = move |(fix, index): (Fix, u64)| {
            for (name, _) in fix.fields.iter() {
                names.note(name);
            }
            Arrival::new(fix, SourcePlace { part: 0, index })
        };
        let mut arrivals = fixes.zip(1..).map(arrival);
        Self::spawn(PlaceNames::Sequence, field_names, move |sender| {
            loop {
                let fixes: Vec<_> = arrivals.by_ref().take(Batch::SIZE).collect();
                let last = fixes.len() < Batch::SIZE;
                if !sender.send(Batch { fixes, last, ..Batch::default() }) {
                    return Ok(());
                }
            }
        })
    }

    /// A handle that follows this source's progress.
    pub(crate) fn progress(&self) -> Progress {
        self.progress.clone()
    }

    /// Interrupts the feed when `signal` completes. What has been read in order is still
    /// processed, but there are no `end` records, since the feed has not ended.
    pub fn until(self, signal: impl Future<Output = ()> + Send + 'static) -> Self {
        self.stop.set_when(signal);
        self
    }

    /// Runs `produce` on a thread of its own. It is not one of tokio's, as those are waited for at
    /// exit and a read from a pipe cannot be cancelled.
    pub(super) fn spawn(
        places: PlaceNames,
        field_names: FieldNames,
        produce: impl FnOnce(&BatchSender) -> Result<(), Error> + Send + 'static,
    ) -> Self {
        let (sender, receiver) = mpsc::channel(CHANNEL_DEPTH);
        let progress = Progress::default();
        let stop = StopFlag::default();
        let batches = BatchSender { sender, progress: progress.clone(), stop: stop.clone() };
        std::thread::spawn(move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| produce(&batches)));
            if let Err(error) = outcome.unwrap_or(Err(Error::SourceLost)) {
                // If no one listens, the pipeline has already stopped for a reason of its own.
                let _ = batches.sender.blocking_send(Err(error));
            }
        });
        let batches = Box::pin(ReceiverStream::new(receiver));
        Self { batches, places, is_live: false, field_names, progress, stop }
    }
}

impl std::fmt::Debug for Source {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Source").field("places", &self.places).finish_non_exhaustive()
    }
}
