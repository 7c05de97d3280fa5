//! One region's worker: a service with Kafka as its backend.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use super::{
    cluster::{Cluster, POLL_INTERVAL},
    input::KafkaInput,
    limits::SizeLimits,
    output::KafkaOutput,
    producer::Producer,
    status::{RunStatus, SharedStatus},
    store::{self, KafkaStore},
    topic_checks::{self, TopicRole},
    topics,
};
use crate::{
    config::{Config, Guarantee, KafkaConfig, Mode, Start},
    driver::{EngineHandle, Summary},
    model::Id,
    runtime::{Error, StopFlag, lock, rethrow},
    service::{self, Backend, ServiceSettings, describe_share},
    source::MessageDecoder,
};

/// The least time before a failed worker starts again, so that a lasting fault does not spin.
const RESTART_PAUSE: Duration = Duration::from_millis(500);
/// A commit that has failed this often, with nothing more of the input committed between, will
/// never succeed. An outage fails only one, since a commit waits for the brokers.
const MOST_TRIES_OF_A_COMMIT: u32 = 5;
/// A failure after a run of this long has nothing to do with those before it.
const SOUND_RUN: Duration = Duration::from_secs(10 * 60);

/// What all the regions of one process share.
pub(super) struct Instance {
    pub config: Config,
    pub cluster: Cluster,
    pub handle: EngineHandle,
    pub until_end: bool,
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
    pub status: SharedStatus,
}

/// Counts the failures of a commit that gets no further.
#[derive(Default)]
struct FailedCommits {
    committed: BTreeMap<i32, i64>,
    count: u32,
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
        Self {
            instance,
            partition,
            name,
            stop: StopFlag::default(),
            abandon: StopFlag::default(),
            status: SharedStatus::default(),
        }
    }

    pub fn describe(&self) -> String {
        describe_share(&self.instance.config.kafka.input, self.name.as_ref())
    }

    /// Starts again from the last commit after each failure that may pass. Being fenced is one: if
    /// this instance has lost the region, the group will soon say so.
    pub fn run_with_restarts(&self, summary: &mut Summary) -> Result<(), Error> {
        let kafka = &self.instance.config.kafka;
        // Long enough for a fenced instance to hear of it, and so not fence the new owner in turn.
        let pause = RESTART_PAUSE + kafka.session_timeout.to_std() / 3;
        // The panic of an engine's thread is passed on to this one.
        let _watch = self.instance.handle.health.watch_thread("a region's worker");
        let mut failed_commits = FailedCommits::default();
        loop {
            let began = Instant::now();
            let problem = match self.run(summary) {
                Err(Error::Kafka(problem)) => problem,
                outcome => return outcome,
            };
            let region = self.describe();
            lock(&self.status).note_failure(&problem);
            if self.count_failure(&mut failed_commits, began) >= MOST_TRIES_OF_A_COMMIT {
                return Err(Error::State(format!(
                    "{region} failed {MOST_TRIES_OF_A_COMMIT} times at the same commit: {problem}. If its records take \
                     long to send, raise transaction.timeout.ms in [kafka.properties]"
                )));
            }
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

    /// Ends the run that began then, and returns how often its commit has failed.
    fn count_failure(&self, failed: &mut FailedCommits, began: Instant) -> u32 {
        let mut status = lock(&self.status);
        let RunStatus { committing_since, .. } = std::mem::take(&mut status.run);
        if *status.committed() != failed.committed || began.elapsed() > SOUND_RUN {
            *failed = FailedCommits { committed: status.committed().clone(), count: 0 };
        }
        failed.count += u32::from(committing_since.is_some());
        failed.count
    }

    /// Fences the last owner, so that the last commit that can be read is the last there will be.
    /// Each client takes several round trips to connect, so they do it side by side.
    fn connect(&self) -> Result<Backend<KafkaInput<'_>, KafkaOutput<'_>, KafkaStore>, Error> {
        let Instance { config, cluster, .. } = &*self.instance;
        let kafka = &config.kafka;
        std::thread::scope(|scope| {
            let input = scope
                .spawn(|| KafkaInput::connect(cluster, self.partition, Arc::clone(&self.status)));
            let limits = self.prepare_topics()?;
            let abandon = self.abandon.clone();
            let store = KafkaStore::open(cluster, config, self.partition, limits.clone(), abandon)?;
            let store = Arc::new(store);
            let read_ahead = scope.spawn({
                let store = Arc::clone(&store);
                move || store.read_ahead()
            });
            let abandon = self.abandon.clone();
            let producer = if kafka.guarantee == Guarantee::ExactlyOnce {
                let state_topic = store::state_name(kafka, self.partition);
                Producer::transactional(cluster, &state_topic, &limits, abandon)?
            } else {
                Producer::connect(cluster, &kafka.output, &limits, abandon)?
            };
            rethrow(read_ahead.join())?;
            let status = Arc::clone(&self.status);
            Ok(Backend {
                input: rethrow(input.join())?,
                decoder: MessageDecoder::new(config)?,
                output: KafkaOutput::new(kafka, producer, Arc::clone(&store), limits, status),
                store,
            })
        })
    }

    /// Makes sure of the state topic, and reads the limits of all that the region writes to.
    fn prepare_topics(&self) -> Result<SizeLimits, Error> {
        let cluster = &self.instance.cluster;
        let kafka = &cluster.config;
        let state_topic = store::state_topic(kafka, self.partition);
        let mut written = written_topics(kafka);
        if let Some(topic) = &state_topic {
            store::ensure_topic(cluster, topic)?;
            written.push(topic.clone());
        }
        let described = topics::describe(cluster, &written)?;
        if let Some(topic) = &state_topic
            && let Some(settings) = described.get(topic)
        {
            // The warnings were given when the instance started.
            topic_checks::check(topic, TopicRole::State, settings)?;
        }
        SizeLimits::new(cluster, &described)
    }

    fn run(&self, summary: &mut Summary) -> Result<(), Error> {
        let Instance { config, cluster, handle, until_end } = &*self.instance;
        let kafka = &config.kafka;
        let began = Instant::now();
        let backend = self.connect()?;
        tracing::info!(
            "took up {} in {} ms, and is recovering",
            self.describe(),
            began.elapsed().as_millis()
        );
        let settings = ServiceSettings {
            config,
            input_name: &kafka.input,
            control_name: "the control topic",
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

/// Those of records, alerts, rejects and control messages, each once.
fn written_topics(kafka: &KafkaConfig) -> Vec<String> {
    let mut topics = vec![kafka.output.clone(), kafka.alerts_topic()];
    topics.dedup();
    topics.extend(kafka.rejects_topic());
    topics.push(kafka.control_topic());
    topics
}
