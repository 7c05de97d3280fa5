//! One receiver's thread.

use std::{
    sync::mpsc::{self, RecvTimeoutError},
    time::{Duration, Instant},
};

use serde_json::Value;

use crate::{
    model::Record,
    runtime::http::{Endpoint, Failure},
};

/// The waits between tries double from the first to the longest. With this many tries, an alert
/// outlasts an outage of about twelve minutes.
const FIRST_WAIT: Duration = Duration::from_millis(200);
const LONGEST_WAIT: Duration = Duration::from_secs(60);
const TRIES: u32 = 20;
/// The most that `Retry-After` can ask for, since every later alert waits too.
const LONGEST_ASKED_WAIT: Duration = Duration::from_secs(5 * 60);
/// Well inside the five minutes after which Alertmanager resolves an alert that it is not told of.
const REMINDER_INTERVAL: Duration = Duration::from_secs(60);

/// A system that takes alerts as JSON over HTTP.
pub(super) trait Receiver: Send {
    /// What is added to its URL.
    fn path(&self) -> &'static str {
        ""
    }

    /// The body that tells it of an alert that has fired or is resolved.
    fn announcement(&mut self, alert: &Record) -> Value;

    /// The body to send at the start and then every minute, if it needs one.
    fn reminder(&self) -> Option<Value> {
        None
    }
}

pub(super) struct Delivery {
    /// Its key in `[notify]`.
    pub name: &'static str,
    pub endpoint: Endpoint,
    pub receiver: Box<dyn Receiver>,
}

impl Delivery {
    /// Returns when the queue is closed and empty.
    pub fn run(mut self, queue: &mpsc::Receiver<Record>) {
        let mut next_reminder = Instant::now();
        loop {
            // Before the queue is looked at, since a busy one would put reminders off for ever.
            if Instant::now() >= next_reminder {
                if let Some(body) = self.receiver.reminder() {
                    self.post(&body);
                }
                next_reminder = Instant::now() + REMINDER_INTERVAL;
            }
            match queue.recv_timeout(next_reminder.saturating_duration_since(Instant::now())) {
                Ok(alert) => {
                    let body = self.receiver.announcement(&alert);
                    self.post(&body);
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
        }
    }

    fn post(&self, body: &Value) {
        let name = self.name;
        let body = body.to_string();
        for attempt in 0..TRIES {
            let Err(failure) = self.endpoint.post(self.receiver.path(), &body) else { return };
            metrics::counter!("trailwatch_notification_failures_total").increment(1);
            let why = &failure.message;
            if !failure.is_transient || attempt + 1 == TRIES {
                tracing::warn!("the {name} did not take an alert: {why}; it is given up");
                break;
            }
            let wait = wait_after(attempt, &failure);
            if attempt == 0 {
                tracing::warn!("the {name} did not take an alert: {why}; next try in {wait:?}");
            }
            std::thread::sleep(wait);
        }
        metrics::counter!("trailwatch_notifications_dropped_total").increment(1);
    }
}

/// `attempt` counts from 0.
fn wait_after(attempt: u32, failure: &Failure) -> Duration {
    let own = (FIRST_WAIT * (1 << attempt)).min(LONGEST_WAIT);
    own.max(failure.retry_after.unwrap_or_default().min(LONGEST_ASKED_WAIT))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Says when it is asked for a reminder, and has nothing to post.
    struct Probe(mpsc::Sender<()>);

    impl Receiver for Probe {
        fn announcement(&mut self, _: &Record) -> Value {
            unreachable!("no alert is queued")
        }

        fn reminder(&self) -> Option<Value> {
            self.0.send(()).unwrap();
            None
        }
    }

    #[test]
    fn a_reminder_that_is_due_goes_before_whatever_the_queue_holds() {
        let (asked, reminders) = mpsc::channel();
        let endpoint = Endpoint::new("http://localhost").unwrap();
        let closed_queue = mpsc::channel().1;
        Delivery { name: "probe", endpoint, receiver: Box::new(Probe(asked)) }.run(&closed_queue);
        assert_eq!(reminders.try_iter().count(), 1);
    }
}
