//! Looks at the brokers now and then, also while the instance stands by.

use std::{
    mem::discriminant,
    sync::{
        Mutex,
        mpsc::{self, RecvTimeoutError},
    },
    time::Duration,
};

use super::{
    cluster::{Cluster, TopicStatus},
    control,
    probe::PROBE_TIMEOUT,
};
use crate::{
    config::KafkaConfig,
    runtime::{Error, Fault, FaultKind, Health, join, lock},
};

const LOOK_INTERVAL: Duration = Duration::from_secs(1);
/// An operator who deletes the control topic has this many looks in which to make it again.
const LOOKS_BEFORE_CREATING: u32 = 5;

/// What the last look found.
#[derive(Debug, Clone, Default)]
pub(super) enum BrokerState {
    #[default]
    Sound,
    Away(String),
    /// They answer, but there is nothing to read.
    NoInput(String),
}

/// Keeps `state` up to date until the sender of `stopped` is dropped.
pub(super) fn watch(cluster: &Cluster, state: &Mutex<BrokerState>, stopped: &mpsc::Receiver<()>) {
    let mut looks_without_control = 0;
    while stopped.recv_timeout(LOOK_INTERVAL) == Err(RecvTimeoutError::Timeout) {
        let found = look(cluster, &mut looks_without_control)
            .unwrap_or_else(|error| BrokerState::Away(error.to_string()));
        let before = std::mem::replace(&mut *lock(state), found.clone());
        if let BrokerState::Away(why) | BrokerState::NoInput(why) = &found
            && discriminant(&before) != discriminant(&found)
        {
            tracing::warn!("{why}");
        }
    }
}

fn look(cluster: &Cluster, looks_without_control: &mut u32) -> Result<BrokerState, Error> {
    let admin = cluster.admin()?;
    let status = |topic| cluster.topic_status(admin.inner(), topic, PROBE_TIMEOUT);
    let control_topic = cluster.config.control_topic();
    *looks_without_control = match status(&control_topic)? {
        TopicStatus::Ready { .. } => 0,
        TopicStatus::Unusable(_) => *looks_without_control + 1,
    };
    // Its partition is the right to run, so without it every instance would stand by for ever. Once
    // it is back, recovery says what was lost.
    if *looks_without_control >= LOOKS_BEFORE_CREATING
        && let Err(error) = control::ensure_topic(cluster)
    {
        return Ok(BrokerState::NoInput(error.to_string()));
    }
    let input = &cluster.config.input;
    Ok(match status(input)? {
        TopicStatus::Ready { .. } => BrokerState::Sound,
        TopicStatus::Unusable(problem) => {
            BrokerState::NoInput(format!("cannot use the topic {input:?}: {problem}"))
        }
    })
}

/// For a process that only reads the output: tells `health` whether the brokers answer, for ever.
pub(crate) fn report_outages(
    config: &KafkaConfig,
    health: Health,
) -> Result<impl Future<Output = ()> + use<>, Error> {
    let cluster = Cluster::new(config)?;
    let look = move || {
        cluster.topic_status(cluster.admin()?.inner(), &cluster.config.output, PROBE_TIMEOUT)
    };
    Ok(async move {
        loop {
            let outage = join(tokio::task::spawn_blocking(look.clone())).await.err();
            health.set(
                "kafka",
                outage.map(|error| Fault::new(FaultKind::Outside, error.to_string())),
            );
            tokio::time::sleep(LOOK_INTERVAL).await;
        }
    })
}
