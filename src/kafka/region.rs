//! One region's worker: a service with Kafka as its backend.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use super::{
    cluster::{Cluster, POLL_INTERVAL},
    input::KafkaInput,
    output::{CommittedOffsets, KafkaOutput},
    producer::Producer,
    store::KafkaStore,
};
use crate::{
    config::{Config, Guarantee, Mode, Start},
    driver::{EngineHandle, Summary},
    model::Id,
    runtime::{Error, StopFlag},
    service::{self, Backend, ServiceSettings, describe_share},
    source::MessageDecoder,
};

/// The least time before a failed worker starts again, so that a lasting fault does not spin.
const RESTART_PAUSE: Duration = Duration::from_millis(500);

/// What all the regions of one process share.
pub(super) struct Instance {
    pub config: Config,
    pub cluster: Cluster,
    pub handle: EngineHandle,
    pub until_end: bool,
    pub committed: CommittedOffsets,
}

/// A share of the input that has an engine of its own: one partition, or all of them.
#[derive(Clone)]
pub(super) struct Region {
    instance: Arc<Instance>,
    /// With one fleet, there is neither a partition nor a name.
    partition: Option<i32>,
    name: Option<Id>,
    /// Set to commit what has been read, and stop.
    pub stop: StopFlag,
    /// Set to stop waiting for a broker as well.
    pub abandon: StopFlag,
}

impl Region {
    /// The region that the consumer group has assigned by way of this partition.
    pub fn assigned(instance: Arc<Instance>, partition: i32) -> Self {
        let kafka = &instance.config.kafka;
        let partition = (kafka.mode == Mode::Regions).then_some(partition);
        let name = partition.map(|partition| match kafka.regions.get(partition as usize) {
            Some(name) => name.as_str().into(),
            None => partition.to_string().into(),
        });
        Self { instance, partition, name, stop: StopFlag::default(), abandon: StopFlag::default() }
    }

    /// Starts again from the last commit after each failure that may pass. Being fenced is one: if
    /// this instance has lost the region, the group will soon say so.
    pub fn run_with_restarts(&self, summary: &mut Summary) -> Result<(), Error> {
        let kafka = &self.instance.config.kafka;
        // Long enough for a fenced instance to hear of it, and so not fence the new owner in turn.
        let pause = RESTART_PAUSE + kafka.session_timeout.to_std() / 3;
        loop {
            let problem = match self.run(summary) {
                Err(Error::Kafka(problem)) => problem,
                outcome => return outcome,
            };
            let region = describe_share(&kafka.input, self.name.as_ref());
            tracing::warn!("{region} stopped at its last commit: {problem}");
            metrics::counter!("trailwatch_worker_restarts_total").increment(1);
            let failed = Instant::now();
            while failed.elapsed() < pause && !self.stop.is_set() {
                std::thread::sleep(POLL_INTERVAL);
            }
            if self.stop.is_set() {
                return Ok(());
            }
        }
    }

    fn run(&self, summary: &mut Summary) -> Result<(), Error> {
        let Instance { config, cluster, handle, until_end, committed } = &*self.instance;
        let kafka = &config.kafka;
        let state_topic = match self.partition {
            Some(partition) => kafka.own_topic(&format!("state-{partition}")),
            None => kafka.own_topic("state"),
        };
        let store =
            Arc::new(KafkaStore::open(cluster, config, &state_topic, self.abandon.clone())?);
        // This fences the last owner, so the last commit that can be read is the last there will be.
        let transactional_id = (kafka.guarantee == Guarantee::ExactlyOnce).then_some(&*state_topic);
        let producer = Producer::connect(cluster, transactional_id, self.abandon.clone())?;
        let backend = Backend {
            input: KafkaInput::connect(cluster, self.partition)?,
            decoder: MessageDecoder::new(config)?,
            output: KafkaOutput { config: kafka, producer, store: Arc::clone(&store), committed },
            store,
        };
        let settings = ServiceSettings {
            config,
            input_name: &kafka.input,
            region: self.name.clone(),
            starts_at_latest: kafka.start == Start::Latest,
            until_end: *until_end,
            keeps_rejects: kafka.rejects_topic().is_some(),
            idle_after: kafka.idle_after,
            commit_interval: kafka.commit_interval.to_std(),
            snapshot_interval: kafka.checkpoint_interval.to_std(),
            connect_timeout: cluster.timeout(),
            stop: self.stop.clone(),
            handle: handle.clone(),
            runtime: cluster.runtime.clone(),
        };
        service::run(&settings, backend, summary)
    }
}
