//! The alerts that wait for one receiver, shared with its thread.

use std::{
    collections::VecDeque,
    sync::{
        Arc, Condvar, Mutex, PoisonError,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    time::Instant,
};

use super::backlog::NumberedAlert;
use crate::{
    model::Id,
    runtime::{GaugePart, lock},
};

/// Bounds the memory, and the part of a snapshot, that a receiver which is down can cost.
const MOST_WAITING: usize = 10_000;

/// Raised when an alert leaves any queue, so that an idle service knows to commit. Clones share it.
#[derive(Clone, Default)]
pub(crate) struct ProgressFlag(Arc<AtomicBool>);

impl ProgressFlag {
    /// Lowers it, and returns whether it was raised.
    pub fn take(&self) -> bool {
        self.0.swap(false, SeqCst)
    }
}

pub(super) struct Queue {
    pub receiver: Id,
    state: Mutex<State>,
    has_changed: Condvar,
    progress: ProgressFlag,
    gauge: GaugePart,
}

struct State {
    /// Those that are being sent are still here.
    waiting: VecDeque<Arc<NumberedAlert>>,
    /// Every alert with a lower number is delivered or given up.
    settled_before: u64,
    phase: Phase,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    Open,
    /// No more will come, so nothing is held back for a digest.
    Draining,
    Stopped,
}

/// The times that a receiver's thread waits for.
pub(super) struct Schedule {
    pub next_try: Instant,
    pub next_digest: Instant,
    pub next_reminder: Instant,
}

pub(super) enum Task {
    Send(Vec<Arc<NumberedAlert>>),
    Remind,
    End,
}

impl Queue {
    pub fn new(receiver: Id, progress: ProgressFlag) -> Self {
        Self {
            receiver,
            state: Mutex::new(State {
                waiting: VecDeque::new(),
                settled_before: 0,
                phase: Phase::Open,
            }),
            has_changed: Condvar::new(),
            progress,
            gauge: GaugePart::of_sum("trailwatch_notifications_waiting"),
        }
    }

    /// A full queue gives up its oldest alerts, since the newest say how things stand.
    pub fn extend(&self, alerts: impl IntoIterator<Item = Arc<NumberedAlert>>) {
        let mut state = lock(&self.state);
        state.waiting.extend(alerts);
        let excess = state.waiting.len().saturating_sub(MOST_WAITING);
        self.remove_first(&mut state, excess);
        drop(state);
        self.has_changed.notify_one();
        if excess > 0 {
            let why = format_args!("{MOST_WAITING} later ones are waiting");
            report_given_up(&self.receiver, excess, why);
        }
    }

    /// Removes the alerts up to and with this number, and returns how many were still there.
    pub fn settle_through(&self, number: u64) -> usize {
        let mut state = lock(&self.state);
        let count = state.waiting.partition_point(|alert| alert.number <= number);
        self.remove_first(&mut state, count);
        count
    }

    fn remove_first(&self, state: &mut State, count: usize) {
        if let Some(last) = state.waiting.drain(..count).next_back() {
            state.settled_before = last.number + 1;
            self.progress.0.store(true, SeqCst);
        }
        if state.phase != Phase::Stopped {
            self.gauge.set(state.waiting.len() as f64);
        }
    }

    pub fn settled_before(&self) -> u64 {
        lock(&self.state).settled_before
    }

    pub fn waiting(&self) -> VecDeque<Arc<NumberedAlert>> {
        lock(&self.state).waiting.clone()
    }

    pub fn set_phase(&self, phase: Phase) {
        let mut state = lock(&self.state);
        state.phase = phase;
        if phase == Phase::Stopped {
            // Whoever starts from the stored backlog counts them from here on.
            self.gauge.set(0.0);
        }
        self.has_changed.notify_one();
    }

    /// Waits until there is something to do. Up to `most` alerts are given, and they stay queued.
    pub fn next_task(&self, most: usize, schedule: &Schedule) -> Task {
        let mut state = lock(&self.state);
        loop {
            let now = Instant::now();
            let due = match state.phase {
                Phase::Stopped => return Task::End,
                Phase::Draining => schedule.next_try,
                Phase::Open => schedule.next_try.max(schedule.next_digest),
            };
            // Before the alerts, since a busy queue would put reminders off for ever.
            if now >= schedule.next_reminder {
                return Task::Remind;
            }
            let wake_at = match (state.waiting.is_empty(), state.phase) {
                (true, Phase::Draining) => return Task::End,
                (true, _) => schedule.next_reminder,
                (false, _) if now < due => due.min(schedule.next_reminder),
                (false, _) => {
                    return Task::Send(state.waiting.iter().take(most).cloned().collect());
                }
            };
            let woken = self.has_changed.wait_timeout(state, wake_at - now);
            state = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
    }
}

/// Every alert that will never reach a receiver is reported here.
pub(super) fn report_given_up(receiver: &Id, count: usize, why: impl std::fmt::Display) {
    metrics::counter!("trailwatch_notifications_dropped_total").increment(count as u64);
    match count {
        0 => {}
        1 => {
            tracing::warn!("the receiver {receiver:?} did not take an alert: {why}; it is given up")
        }
        _ => tracing::warn!(
            "the receiver {receiver:?} did not take {count} alerts: {why}; they are given up"
        ),
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::model::{Kind, Reason, Record, Timestamp};

    fn queue_of(count: usize) -> Queue {
        let record =
            Record::empty("r".into(), Kind::Alert, Timestamp::from_millis(0), Reason::Firing);
        let queue = Queue::new("test".into(), ProgressFlag::default());
        queue.extend((0..count as u64).map(|number| NumberedAlert::new(number, record.clone())));
        queue
    }

    #[test]
    fn a_full_queue_gives_up_its_oldest_and_says_how_far() {
        let queue = queue_of(MOST_WAITING + 3);
        assert_eq!((queue.waiting()[0].number, queue.settled_before()), (3, 3));
        assert!(queue.progress.take() && !queue.progress.take());
        assert_eq!([1, 4].map(|number| queue.settle_through(number)), [0, 2]);
    }

    #[test]
    fn a_reminder_goes_before_the_alerts_and_the_end_waits_for_no_digest() {
        let queue = queue_of(2);
        let now = Instant::now();
        let later = now + Duration::from_secs(3_600);
        let due = Schedule { next_try: now, next_digest: now, next_reminder: now };
        assert!(matches!(queue.next_task(9, &due), Task::Remind));
        queue.set_phase(Phase::Draining);
        let held = Schedule { next_try: now, next_digest: later, next_reminder: later };
        assert!(matches!(queue.next_task(9, &held), Task::Send(alerts) if alerts.len() == 2));
        queue.settle_through(1);
        assert!(matches!(queue.next_task(9, &held), Task::End));
    }
}
