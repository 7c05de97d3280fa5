//! A thread that asks the brokers about a running input, so that its reader never waits for them.

use std::{
    collections::BTreeMap,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicI32, Ordering::Relaxed},
        mpsc::{self, RecvTimeoutError},
    },
    thread::JoinHandle,
    time::{Duration, Instant},
};

use rdkafka::{
    Offset,
    consumer::{BaseConsumer, Consumer},
    error::RDKafkaErrorCode,
};

use super::{
    cluster::{Cluster, TopicStatus, failure},
    consumer::list_offsets,
    listener::Listener,
    partition::{read_failure, serve_events},
    read_progress::Sighting,
    status::SharedStatus,
    topic_ids::TopicIds,
};
use crate::runtime::{Error, lock, rethrow};

/// A watermark that follows the wall clock moves in steps of this.
const PROBE_INTERVAL: Duration = Duration::from_millis(250);
/// Many round trips of a slow link. A worker that stops while the brokers are away waits this long.
pub(super) const PROBE_TIMEOUT: Duration = Duration::from_secs(3);
/// The control topic is looked at less often, which keeps most rounds to two round trips.
const CONTROL_INTERVAL: Duration = Duration::from_secs(1);

/// The thread ends when this is dropped.
pub(super) struct Probe {
    findings: Arc<Findings>,
    stop: mpsc::Sender<()>,
    thread: Option<JoinHandle<()>>,
}

#[derive(Default)]
struct Findings {
    partition_count: AtomicI32,
    /// Why the input must not be read any further.
    fault: OnceLock<String>,
}

struct ProbeThread {
    cluster: Cluster,
    consumer: BaseConsumer<Listener>,
    only_partition: Option<i32>,
    findings: Arc<Findings>,
    status: SharedStatus,
    last_ends: BTreeMap<i32, i64>,
    last_control_check: Instant,
}

impl Probe {
    pub fn start(
        cluster: &Cluster,
        only_partition: Option<i32>,
        partition_count: i32,
        ids: &Arc<TopicIds>,
        status: SharedStatus,
    ) -> Result<Self, Error> {
        // The ends must lie past any open transaction, since committed messages may wait behind it.
        let settings = [("isolation.level", "read_uncommitted")];
        let findings = Arc::new(Findings::default());
        findings.partition_count.store(partition_count, Relaxed);
        let thread = ProbeThread {
            cluster: cluster.clone(),
            consumer: cluster.consumer_noting_ids(&settings, ids)?,
            only_partition,
            findings: Arc::clone(&findings),
            status,
            last_ends: BTreeMap::new(),
            last_control_check: Instant::now(),
        };
        let (stop, stopped) = mpsc::channel();
        let thread = Some(std::thread::spawn(move || thread.run(&stopped)));
        Ok(Self { findings, stop, thread })
    }

    pub fn partition_count(&self) -> i32 {
        self.findings.partition_count.load(Relaxed)
    }

    /// Fails if the input or the control topic is not the one that was opened.
    pub fn check(&self) -> Result<(), Error> {
        match self.findings.fault.get() {
            Some(fault) => Err(Error::Kafka(fault.clone())),
            None => Ok(()),
        }
    }
}

impl Drop for Probe {
    fn drop(&mut self) {
        // The thread may have ended already.
        let _ = self.stop.send(());
        if let Some(thread) = self.thread.take()
            && !std::thread::panicking()
        {
            rethrow(thread.join());
        }
    }
}

impl ProbeThread {
    fn run(mut self, stopped: &mpsc::Receiver<()>) {
        while self.findings.fault.get().is_none() {
            let asked = Instant::now();
            let ends = self.look();
            if let Err(error) = serve_events(&self.consumer, Duration::ZERO) {
                self.note_fault(error.to_string());
            }
            let mut status = lock(&self.status);
            status.run.unreachable = ends.as_ref().err().map(Error::to_string);
            if let (Ok(ends), None) = (ends, self.findings.fault.get()) {
                status.run.progress.add(Sighting { asked, ends });
            }
            drop(status);
            let pause = PROBE_INTERVAL.saturating_sub(asked.elapsed());
            if stopped.recv_timeout(pause) != Err(RecvTimeoutError::Timeout) {
                return;
            }
        }
    }

    /// Returns the end of each partition that the engine is to read.
    fn look(&mut self) -> Result<BTreeMap<i32, i64>, Error> {
        if self.last_control_check.elapsed() >= CONTROL_INTERVAL {
            self.last_control_check = Instant::now();
            self.count_partitions(&self.cluster.config.control_topic())?;
        }
        let topic = &self.cluster.config.input;
        let seen = self.count_partitions(topic)?;
        // One broker may know of a new partition before another does.
        let count = self.findings.partition_count.fetch_max(seen, Relaxed).max(seen);
        let partitions = self.only_partition.map_or(0..count, |only| only..only + 1);
        let ends =
            list_offsets(&self.consumer, topic, partitions.clone(), Offset::End, PROBE_TIMEOUT)
                .map_err(|error| read_failure(topic, error))?;
        let ends = BTreeMap::from_iter(partitions.zip(ends));
        // Where topics have no ids, this is all that tells of one that was quickly made again.
        for (partition, end) in &ends {
            if self.last_ends.get(partition).is_some_and(|last| end < last) {
                self.note_fault(format!(
                    "partition {partition} of {topic:?} has shrunk; was the topic deleted and made again?"
                ));
            }
        }
        self.last_ends.clone_from(&ends);
        Ok(ends)
    }

    fn count_partitions(&self, topic: &str) -> Result<i32, Error> {
        match self.cluster.topic_status(self.consumer.client(), topic, PROBE_TIMEOUT)? {
            TopicStatus::Ready { partitions } => Ok(partitions as i32),
            TopicStatus::Unusable(problem) => {
                if problem == RDKafkaErrorCode::UnknownTopicOrPartition {
                    self.note_fault(format!("the topic {topic:?} was deleted"));
                }
                Err(failure(format_args!("use the topic {topic:?}"), problem))
            }
        }
    }

    fn note_fault(&self, fault: String) {
        self.findings.fault.get_or_init(|| fault);
    }
}
