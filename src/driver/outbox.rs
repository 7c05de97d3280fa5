//! What the engine's thread passes on to the thread that writes.

use tokio::sync::mpsc;

use crate::{feed::Reject, model::Record};

/// Enough to make the cost of a send negligible, while a burst still has to wait for the sink.
const RECORDS_PER_SEND: usize = 512;

/// `C` is the state of the engine after everything that came before it.
pub(crate) enum Output<C> {
    Records(Vec<Record>),
    Reject(Box<Reject>),
    Checkpoint(Box<C>),
}

pub(crate) struct Outbox<C> {
    records: Vec<Record>,
    /// `None` if everything is to be discarded.
    sender: Option<mpsc::Sender<Output<C>>>,
    keeps_rejects: bool,
}

impl<C> Outbox<C> {
    pub fn new(sender: mpsc::Sender<Output<C>>, keeps_rejects: bool) -> Self {
        Self { records: Vec::new(), sender: Some(sender), keeps_rejects }
    }

    pub fn muted() -> Self {
        Self { records: Vec::new(), sender: None, keeps_rejects: false }
    }

    /// Whether rejects go on too, besides being counted.
    pub fn keeps_rejects(&self) -> bool {
        self.keeps_rejects
    }

    pub fn flush(&mut self) {
        if !self.records.is_empty() {
            let records = std::mem::take(&mut self.records);
            self.send(Output::Records(records));
        }
    }

    pub fn reject(&self, reject: Reject) {
        self.send(Output::Reject(Box::new(reject)));
    }

    pub fn checkpoint(&mut self, checkpoint: C) {
        self.flush();
        self.send(Output::Checkpoint(Box::new(checkpoint)));
    }

    pub fn is_closed(&self) -> bool {
        self.sender.as_ref().is_none_or(mpsc::Sender::is_closed)
    }

    /// Completes when the thread that writes has failed.
    pub async fn closed(&self) {
        if let Some(sender) = &self.sender {
            sender.closed().await;
        }
    }

    fn send(&self, output: Output<C>) {
        if let Some(sender) = &self.sender {
            // A thread that has failed reports that itself.
            let _ = sender.blocking_send(output);
        }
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
