//! The register of receivers, and the queues in front of them.

use std::{
    sync::mpsc::{self, RecvTimeoutError, SyncSender},
    time::Duration,
};

use super::{
    alertmanager::Alertmanager,
    delivery::{Delivery, Receiver},
    webhook::Webhook,
};
use crate::{
    config::NotifyConfig,
    model::Record,
    runtime::{Error, http::Endpoint},
};

/// Bounds the memory that a receiver which is down can cost.
const QUEUE_LENGTH: usize = 10_000;
/// How long the end of a run waits for what is queued.
const SHUTDOWN_WAIT: Duration = Duration::from_secs(5);

#[derive(Debug)]
pub(crate) struct Notifier {
    queues: Vec<SyncSender<Record>>,
    /// Nothing is sent on it. It disconnects when every receiver's thread has ended.
    all_ended: mpsc::Receiver<()>,
}

impl Notifier {
    /// `firing` are the alerts that were already firing when the state was stored.
    pub fn start(config: &NotifyConfig, firing: &[Record]) -> Result<Self, Error> {
        let receivers: [(_, _, Box<dyn Receiver>); _] = [
            ("webhook", &config.webhook, Box::new(Webhook)),
            ("alertmanager", &config.alertmanager, Box::new(Alertmanager::new(firing))),
        ];
        let (running, all_ended) = mpsc::channel();
        let mut queues = Vec::new();
        for (name, url, receiver) in receivers {
            let Some(url) = url else { continue };
            let endpoint = Endpoint::new(url)
                .map_err(|problem| Error::State(format!("notify.{name}: {problem}")))?;
            let (sender, queue) = mpsc::sync_channel(QUEUE_LENGTH);
            queues.push(sender);
            let running = running.clone();
            std::thread::spawn(move || {
                Delivery { name, endpoint, receiver }.run(&queue);
                drop(running);
            });
        }
        Ok(Self { queues, all_ended })
    }

    /// Queues the alerts among these records. It never waits.
    pub fn send(&self, records: &[Record]) {
        for queue in &self.queues {
            for alert in records.iter().filter(|record| record.alert.is_some()) {
                if queue.try_send(alert.clone()).is_err() {
                    metrics::counter!("trailwatch_notifications_dropped_total").increment(1);
                    let name = &alert.query;
                    tracing::warn!(
                        "alert {name:?} is not sent on: {QUEUE_LENGTH} others are waiting"
                    );
                }
            }
        }
    }
}

impl Drop for Notifier {
    fn drop(&mut self) {
        self.queues.clear();
        if self.all_ended.recv_timeout(SHUTDOWN_WAIT) == Err(RecvTimeoutError::Timeout) {
            tracing::warn!("some alerts could not be sent on before the end");
        }
    }
}
