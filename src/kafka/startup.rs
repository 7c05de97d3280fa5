//! The topics that an instance makes sure of before it joins its group.

use super::{
    cluster::Cluster,
    control,
    limits::SizeLimits,
    store,
    topic_checks::{self, TopicRole},
    topics,
};
use crate::{
    config::{Config, Mode},
    runtime::{Error, rethrow},
};

/// Creates those that are missing, and checks the others. An instance that stands by must not find
/// out that one is unfit only when it is needed.
pub(super) fn prepare_topics(config: &Config, cluster: &Cluster) -> Result<(), Error> {
    let kafka = &config.kafka;
    let input_partitions = topics::ensure(cluster, &kafka.input, None, &[])?;
    let mut outputs = vec![kafka.output.clone()];
    let has_alerts = !config.alerts.is_empty() || config.has_feed_alert();
    if has_alerts && kafka.alerts_topic() != kafka.output {
        outputs.push(kafka.alerts_topic());
    }
    outputs.extend(kafka.rejects_topic());
    // Side by side, since an instance that restarts is a takeover too.
    let control_topic = std::thread::scope(|scope| {
        let ensure = |topic| scope.spawn(move || topics::ensure(cluster, topic, None, &[]));
        let threads = Vec::from_iter(outputs.iter().map(String::as_str).map(ensure));
        let control_topic = control::ensure_topic(cluster);
        for thread in threads {
            rethrow(thread.join())?;
        }
        control_topic
    })?;

    let checkpoint_interval = kafka.checkpoint_interval;
    let mut roles = vec![
        (kafka.input.clone(), TopicRole::Input { checkpoint_interval }),
        (control_topic.clone(), TopicRole::Control),
    ];
    let mut present = [&outputs[..], &[kafka.input.clone(), control_topic]].concat();
    let mut wanted = present.clone();
    // A state topic that is not there yet is made by the worker that first needs it.
    for partition in region_partitions(kafka.mode, input_partitions) {
        if let Some(topic) = store::state_topic(kafka, partition) {
            wanted.push(topic.clone());
            roles.push((topic, TopicRole::State));
        }
    }
    let mut described = topics::describe(cluster, &wanted)?;
    for (topic, role) in &roles {
        let Some(settings) = described.get(topic) else { continue };
        if let Some(warning) = topic_checks::check(topic, *role, settings)? {
            tracing::warn!("{warning}");
        }
    }
    present.retain(|topic| !described.contains_key(topic));
    if !present.is_empty() {
        tracing::warn!(
            "cannot read the settings of {present:?}, so their retention and max.message.bytes are not \
             checked. Allow DescribeConfigs on these and the state topics, or see docs/operations.md"
        );
    }
    // The input is only read.
    described.remove(&kafka.input);
    SizeLimits::new(cluster, &described)?;
    Ok(())
}

fn region_partitions(mode: Mode, input_partitions: usize) -> Vec<Option<i32>> {
    match mode {
        Mode::Single => vec![None],
        Mode::Regions => (0..input_partitions as i32).map(Some).collect(),
    }
}
