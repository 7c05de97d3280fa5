//! Turns the status of the brokers and of each region into the instance's metrics.

use std::time::Duration;

use super::{broker_watch::BrokerState, region::Region};
use crate::runtime::lock;

pub(super) fn publish<'a>(brokers: &BrokerState, regions: impl Iterator<Item = &'a Region>) {
    let mut is_reachable = !matches!(brokers, BrokerState::Away(_));
    let mut lag = 0;
    let mut commit_age = Duration::ZERO;
    for region in regions {
        let mut status = lock(&region.status);
        is_reachable &= status.run.unreachable.is_none();
        lag += status.run.progress.lag();
        commit_age = commit_age.max(status.commit_age());
    }
    metrics::gauge!("trailwatch_broker_reachable").set(u8::from(is_reachable));
    metrics::gauge!("trailwatch_consumer_lag").set(lag as f64);
    metrics::gauge!("trailwatch_commit_age_seconds").set(commit_age);
}
