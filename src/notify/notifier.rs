//! Gives each alert to the queues of the receivers that its rule chooses.

use std::{
    collections::BTreeMap,
    sync::{Arc, mpsc},
    time::Duration,
};

use super::{
    Backlog, ProgressFlag,
    backlog::NumberedAlert,
    delivery::Delivery,
    kinds::make_receiver,
    queue::{Phase, Queue, report_given_up},
    wording::Wording,
};
use crate::{
    config::Config,
    model::{Id, Record},
    runtime::Error,
};

/// How long the end of a run waits for what is queued.
const SHUTDOWN_WAIT: Duration = Duration::from_secs(5);

/// Dropping it stops its threads, each after the try that it is making.
pub(crate) struct Notifier {
    queues: Vec<Arc<Queue>>,
    all_receivers: Vec<Id>,
    /// By rule, for those that choose.
    chosen_receivers: BTreeMap<Id, Vec<Id>>,
    next_number: u64,
    progress: ProgressFlag,
    /// Nothing is sent on it. It disconnects when every receiver's thread has ended.
    all_ended: mpsc::Receiver<()>,
}

impl Notifier {
    /// `firing` are the alerts that were already firing when the state was stored, and `backlog`
    /// those that were yet to be delivered.
    pub fn start(config: &Config, firing: &[Record], mut backlog: Backlog) -> Result<Self, Error> {
        let names = config.notify.receiver_names();
        let receivers = names.iter().map(|name| make_receiver(&config.notify, name));
        let receivers = receivers.collect::<Result<Vec<_>, _>>()?;
        let choices = config.alerts.iter().filter_map(|rule| {
            let chosen = rule.receivers.as_ref()?;
            let each_once = names.iter().filter(|name| chosen.contains(name));
            Some((rule.name.clone(), each_once.cloned().collect()))
        });
        let (running, all_ended) = mpsc::channel();
        let mut notifier = Self {
            queues: Vec::new(),
            all_receivers: names.clone(),
            chosen_receivers: choices.collect(),
            next_number: backlog.next_number,
            progress: ProgressFlag::default(),
            all_ended,
        };
        for (name, mut receiver) in names.into_iter().zip(receivers) {
            let wording = Wording::new(config)?;
            let own = firing.iter().filter(|alert| notifier.receivers_of(alert).contains(&name));
            receiver.note_firing(&Vec::from_iter(own.map(|alert| wording.notice(alert))));
            let waiting = backlog.waiting.remove(&name).unwrap_or_default();
            if !waiting.is_empty() {
                tracing::info!(
                    "alerts that the receiver {name:?} has yet to take: {}",
                    waiting.len()
                );
            }
            let queue = Arc::new(Queue::new(name, notifier.progress.clone()));
            queue.extend(waiting);
            notifier.queues.push(Arc::clone(&queue));
            let digest_interval = config.notify.digest_interval.to_std();
            let running = running.clone();
            std::thread::spawn(move || {
                Delivery { queue, receiver, wording, digest_interval }.run();
                drop(running);
            });
        }
        for (name, waiting) in &backlog.waiting {
            report_given_up(name, waiting.len(), "the config no longer has it");
        }
        Ok(notifier)
    }

    pub fn receivers_of(&self, alert: &Record) -> &[Id] {
        self.chosen_receivers.get(&alert.query).unwrap_or(&self.all_receivers)
    }

    /// Queues the alerts among these records, all at once, so that they can share a digest. It never
    /// waits.
    pub fn send(&mut self, records: &[Record]) {
        let mut alerts = Vec::new();
        for record in records.iter().filter(|record| record.alert.is_some()) {
            if !self.receivers_of(record).is_empty() {
                alerts.push(NumberedAlert::new(self.next_number, record.clone()));
            }
            self.next_number += 1;
        }
        if alerts.is_empty() {
            return;
        }
        for queue in &self.queues {
            let own = alerts
                .iter()
                .filter(|alert| self.receivers_of(&alert.record).contains(&queue.receiver));
            queue.extend(own.cloned());
        }
    }

    pub fn progress_flag(&self) -> ProgressFlag {
        self.progress.clone()
    }

    /// How far each receiver has got, for [`Backlog::settle_before`].
    pub fn settled(&self) -> Vec<(Id, u64)> {
        self.queues.iter().map(|queue| (queue.receiver.clone(), queue.settled_before())).collect()
    }

    pub fn backlog(&self) -> Backlog {
        let waiting = self.queues.iter().map(|queue| (queue.receiver.clone(), queue.waiting()));
        Backlog { next_number: self.next_number, waiting: waiting.collect() }
    }

    /// Gives the receivers a few seconds to take what is queued, and returns how many deliveries are
    /// still to be made. Nothing may be sent after it.
    pub fn drain(&self) -> usize {
        for queue in &self.queues {
            queue.set_phase(Phase::Draining);
        }
        let _ = self.all_ended.recv_timeout(SHUTDOWN_WAIT);
        self.queues.iter().map(|queue| queue.waiting().len()).sum()
    }
}

impl Drop for Notifier {
    fn drop(&mut self) {
        for queue in &self.queues {
            queue.set_phase(Phase::Stopped);
        }
    }
}
