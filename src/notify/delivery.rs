//! One receiver's thread.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use super::{
    backlog::NumberedAlert,
    queue::{Queue, Schedule, Task, report_given_up},
    receiver::{Batching, Receiver},
    wording::Wording,
};
use crate::runtime::http::Failure;

/// The waits between tries double from the first to the longest.
const FIRST_WAIT: Duration = Duration::from_millis(200);
const LONGEST_WAIT: Duration = Duration::from_secs(60);
/// The most that `Retry-After` can ask for, since every later alert waits too.
const LONGEST_ASKED_WAIT: Duration = Duration::from_secs(5 * 60);
/// Outlasts an outage overnight. With no limit, one alert that always gets a 500 would block the rest.
const GIVE_UP_AFTER: Duration = Duration::from_secs(24 * 3_600);
/// Well inside the five minutes after which Alertmanager resolves an alert that it is not told of.
const REMINDER_INTERVAL: Duration = Duration::from_secs(60);

pub(super) struct Delivery {
    pub queue: Arc<Queue>,
    pub receiver: Box<dyn Receiver>,
    pub wording: Wording,
    pub digest_interval: Duration,
}

impl Delivery {
    /// Returns when the queue is drained or stopped.
    pub fn run(mut self) {
        let (most, pause) = match self.receiver.batching() {
            Batching::UpTo(most) => (most, Duration::ZERO),
            Batching::Digest => (usize::MAX, self.digest_interval),
        };
        let start = Instant::now();
        let mut schedule = Schedule { next_try: start, next_digest: start, next_reminder: start };
        let mut failed_sends = 0;
        let mut failed_reminders = 0;
        loop {
            match self.queue.next_task(most, &schedule) {
                Task::End => return,
                Task::Remind => {
                    let wait = self.remind(&mut failed_reminders);
                    schedule.next_reminder = Instant::now() + wait;
                }
                Task::Send(alerts) => match self.send(&alerts, &mut failed_sends) {
                    Some(wait) => schedule.next_try = Instant::now() + wait,
                    None => schedule.next_digest = Instant::now() + pause,
                },
            }
        }
    }

    /// Returns how long to wait for the next try, if one is needed.
    fn send(&mut self, alerts: &[Arc<NumberedAlert>], failures: &mut u32) -> Option<Duration> {
        let name = &self.queue.receiver;
        let last = alerts.last()?.number;
        let notices = Vec::from_iter(alerts.iter().map(|alert| self.wording.notice(&alert.record)));
        let Err(failure) = self.receiver.send(&notices) else {
            self.queue.settle_through(last);
            if std::mem::take(failures) > 0 {
                tracing::info!("the receiver {name:?} takes alerts again");
            }
            return None;
        };
        metrics::counter!("trailwatch_notification_failures_total").increment(1);
        let why = &failure.message;
        if !failure.is_transient {
            report_given_up(name, self.queue.settle_through(last), why);
            *failures = 0;
            return None;
        }
        if let Some(old) = alerts.iter().rfind(|alert| alert.queued_at.elapsed() >= GIVE_UP_AFTER) {
            let count = self.queue.settle_through(old.number);
            report_given_up(name, count, format_args!("after a day, {why}"));
        }
        let wait = wait_after(*failures, &failure);
        if *failures == 0 {
            tracing::warn!(
                "the receiver {name:?} did not take an alert: {why}; next try in {wait:?}"
            );
        }
        *failures += 1;
        Some(wait)
    }

    /// Returns how long to wait for the next reminder.
    fn remind(&mut self, failures: &mut u32) -> Duration {
        let Err(failure) = self.receiver.remind() else {
            *failures = 0;
            return REMINDER_INTERVAL;
        };
        metrics::counter!("trailwatch_notification_failures_total").increment(1);
        if *failures == 0 {
            let name = &self.queue.receiver;
            tracing::warn!("the receiver {name:?} did not take a reminder: {}", failure.message);
        }
        let wait =
            if failure.is_transient { wait_after(*failures, &failure) } else { REMINDER_INTERVAL };
        *failures += 1;
        wait
    }
}

fn wait_after(earlier_failures: u32, failure: &Failure) -> Duration {
    let own = FIRST_WAIT.saturating_mul(2_u32.saturating_pow(earlier_failures)).min(LONGEST_WAIT);
    own.max(failure.retry_after.unwrap_or_default().min(LONGEST_ASKED_WAIT))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_level_off_however_long_a_receiver_is_down() {
        let waits = [0, 3, 9, 5_000].map(|failures| wait_after(failures, &Failure::default()));
        assert_eq!(waits.map(|wait| wait.as_millis()), [200, 1_600, 60_000, 60_000]);
    }
}
