//! Sends alerts to a webhook and to Alertmanager.
//!
//! Each receiver has a thread and a bounded queue of its own, so one that is down is retried without
//! ever holding up the stream or the other.

use std::{
    collections::BTreeMap,
    sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender},
    time::{Duration, Instant},
};

use serde_json::{Value, json};

use super::{Error, http::Endpoint, source::WallClock};
use crate::{
    config::Config,
    model::{Reason, Record},
};

const QUEUE: usize = 10_000;
/// The waits between tries double from this, to a minute.
const FIRST_RETRY: Duration = Duration::from_millis(200);
const TRIES: u32 = 20;
/// Alertmanager resolves an alert by itself unless it is told again.
const REMINDER: Duration = Duration::from_secs(60);
/// How long the end of a run waits for what is queued.
const FAREWELL: Duration = Duration::from_secs(5);

#[derive(Debug, Default)]
pub(super) struct Notifier {
    queues: Vec<SyncSender<Record>>,
    /// Disconnects when every thread is done.
    done: Option<Receiver<()>>,
}

impl Notifier {
    /// `firing` are the alerts that were already firing when the state was stored.
    pub fn start(config: &Config, firing: impl Iterator<Item = Record>) -> Result<Self, Error> {
        let (mut queues, (alive, done), firing) =
            (Vec::new(), mpsc::channel(), Vec::from_iter(firing));
        for (name, url) in
            [("webhook", &config.notify.webhook), ("alertmanager", &config.notify.alertmanager)]
        {
            let Some(url) = url else { continue };
            let endpoint = Endpoint::new(url)
                .map_err(|problem| Error::State(format!("notify.{name}: {problem}")))?;
            let ((queue, alerts), alive, firing) =
                (mpsc::sync_channel(QUEUE), alive.clone(), firing.clone());
            queues.push(queue);
            std::thread::spawn(move || {
                let _alive: mpsc::Sender<()> = alive;
                match name {
                    "webhook" => alerts
                        .iter()
                        .for_each(|alert: Record| deliver(name, &endpoint, "", &json!(alert))),
                    _ => keep_alertmanager_told(&endpoint, firing, &alerts),
                }
            });
        }
        Ok(Self { queues, done: Some(done) })
    }

    pub fn send(&self, records: &[Record]) {
        for queue in &self.queues {
            let alerts = records.iter().filter(|record| record.alert.is_some());
            for alert in alerts.filter(|alert| queue.try_send((*alert).clone()).is_err()) {
                metrics::counter!("trailwatch_notifications_dropped_total").increment(1);
                tracing::warn!(
                    "alert {:?} is not sent on: {QUEUE} others are waiting",
                    alert.query
                );
            }
        }
    }
}

impl Drop for Notifier {
    fn drop(&mut self) {
        self.queues.clear();
        if self
            .done
            .as_ref()
            .is_some_and(|done| done.recv_timeout(FAREWELL) == Err(RecvTimeoutError::Timeout))
        {
            tracing::warn!("some alerts could not be sent on before the end");
        }
    }
}

fn deliver(name: &str, endpoint: &Endpoint, path: &str, body: &Value) {
    for attempt in 0..TRIES {
        let Err(failure) = endpoint.post(path, &body.to_string()) else { return };
        metrics::counter!("trailwatch_notification_failures_total").increment(1);
        if attempt == 0 || !failure.is_passing {
            tracing::warn!("the {name} did not take an alert: {}", failure.message);
        }
        if !failure.is_passing {
            break;
        }
        std::thread::sleep((FIRST_RETRY * (1 << attempt)).min(REMINDER));
    }
    metrics::counter!("trailwatch_notifications_dropped_total").increment(1);
}

fn keep_alertmanager_told(endpoint: &Endpoint, firing: Vec<Record>, alerts: &Receiver<Record>) {
    let mut firing: BTreeMap<_, _> =
        firing.iter().map(describe).map(|alert| (alert["labels"].to_string(), alert)).collect();
    let mut reminder = Instant::now();
    loop {
        let told = match alerts.recv_timeout(reminder.saturating_duration_since(Instant::now())) {
            Ok(record) => {
                let alert = describe(&record);
                match record.reason {
                    Reason::Firing => firing.insert(alert["labels"].to_string(), alert.clone()),
                    _ => firing.remove(&alert["labels"].to_string()),
                };
                vec![alert]
            }
            Err(RecvTimeoutError::Timeout) => {
                reminder = Instant::now() + REMINDER;
                firing.values().cloned().collect()
            }
            Err(RecvTimeoutError::Disconnected) => return,
        };
        if !told.is_empty() {
            deliver("alertmanager", endpoint, "/api/v2/alerts", &Value::Array(told));
        }
    }
}

/// An alert as Alertmanager's API has it. That goes by the wall clock, so stream time is a note.
fn describe(record: &Record) -> Value {
    let alert = record.alert.as_deref();
    let labels = [
        ("alertname", Some(&record.query)),
        ("query", alert.map(|alert| &alert.query)),
        ("id", alert.and_then(|alert| alert.id.as_ref())),
        ("target", record.target.as_ref()),
        ("region", record.region.as_ref()),
    ];
    let labels: BTreeMap<_, _> =
        labels.into_iter().filter_map(|(key, value)| Some((key, value?))).collect();
    let summary = alert.map(|alert| format!("{}: {}", alert.query, alert.condition));
    let mut described = json!({ "labels": labels, "annotations": { "summary": summary, "stream_time": record.time } });
    if record.reason == Reason::Resolved {
        described["endsAt"] = json!(WallClock::start().now());
    }
    described
}
