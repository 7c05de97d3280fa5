//! Turns the status of the brokers and of each region into the instance's metrics and health.

use std::time::Duration;

use super::{broker_watch::BrokerState, status::RegionStatus, workers::RegionWorkers};
use crate::runtime::{Fault, FaultKind, Health, lock};

const HEALTH_PART: &str = "kafka";
/// Twice the longest `commit_interval`.
const LONGEST_COMMIT_AGE: Duration = Duration::from_secs(60);
/// One or two failures are what a rebalance or a broker's restart causes.
const FAILURES_UNTIL_UNREADY: u32 = 3;

/// Until the first [`publish`].
pub(super) fn starting(health: &Health) {
    health.set(HEALTH_PART, [Fault::new(FaultKind::Passing, "starting")]);
}

pub(super) fn publish(brokers: &BrokerState, workers: &RegionWorkers, health: &Health) {
    let mut faults = Vec::new();
    if let BrokerState::Away(why) | BrokerState::NoInput(why) = brokers {
        faults.push(Fault::new(FaultKind::Outside, why));
    }
    if !workers.has_joined {
        faults.push(Fault::new(FaultKind::Passing, "joining the consumer group"));
    }
    let mut is_reachable = !matches!(brokers, BrokerState::Away(_));
    let mut lag = 0;
    let mut commit_age = Duration::ZERO;
    for region in workers.regions() {
        let mut status = lock(&region.status);
        is_reachable &= status.run.unreachable.is_none();
        lag += status.run.progress.lag();
        let age = status.commit_age();
        commit_age = commit_age.max(age);
        if let Some((kind, why)) = region_fault(&status, age) {
            faults.push(Fault::new(kind, format!("{}: {why}", region.describe())));
        }
    }
    health.set(HEALTH_PART, faults);
    metrics::gauge!("trailwatch_broker_reachable").set(u8::from(is_reachable));
    metrics::gauge!("trailwatch_consumer_lag").set(lag as f64);
    metrics::gauge!("trailwatch_commit_age_seconds").set(commit_age);
}

fn region_fault(status: &RegionStatus, commit_age: Duration) -> Option<(FaultKind, String)> {
    let run = &status.run;
    if let Some(why) = &run.unreachable {
        return Some((FaultKind::Outside, why.clone()));
    }
    if let Some(waited) = run.committing_since.map(|since| since.elapsed())
        && waited > LONGEST_COMMIT_AGE
    {
        let why = format!("a commit has waited {} s for the brokers", waited.as_secs());
        return Some((FaultKind::Outside, why));
    }
    if let Some(failures) = status.recent_failures()
        && failures.count >= FAILURES_UNTIL_UNREADY
    {
        let why = format!("it has failed {} times in a row: {}", failures.count, failures.problem);
        return Some((FaultKind::Passing, why));
    }
    let why = format!("nothing has been committed for {} s", commit_age.as_secs());
    (commit_age > LONGEST_COMMIT_AGE).then_some((FaultKind::Passing, why))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_idle_region_is_sound_and_one_that_cannot_commit_is_not() {
        let mut status = RegionStatus::default();
        status.run.progress.set_next_offset(0, 7);
        status.note_commit(&[(0, 7)]);
        std::thread::sleep(Duration::from_millis(1));
        assert_eq!(status.commit_age(), Duration::ZERO);
        assert_eq!(region_fault(&status, Duration::ZERO), None);

        status.run.progress.set_next_offset(0, 8);
        std::thread::sleep(Duration::from_millis(1));
        assert_ne!(status.commit_age(), Duration::ZERO);
        let (kind, why) = region_fault(&status, LONGEST_COMMIT_AGE * 2).unwrap();
        assert_eq!((kind, &*why), (FaultKind::Passing, "nothing has been committed for 120 s"));
    }
}
