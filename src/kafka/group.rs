//! The instance's place in its consumer group, which decides who runs each region.
//!
//! The group's consumer reads nothing. With one fleet it subscribes to the control topic, whose one
//! partition is then the right to run; with regions, to the input. The assignment is cooperative and
//! sticky, so an instance that joins takes nothing that need not move. Safety does not rest on it:
//! if two instances ever run one region, the later has fenced the earlier.

use std::{
    sync::{Arc, Mutex, mpsc},
    time::{Duration, Instant},
};

use rdkafka::{
    ClientContext, Offset, TopicPartitionList,
    config::RDKafkaLogLevel,
    consumer::{BaseConsumer, CommitMode, Consumer, ConsumerContext, Rebalance},
    error::{KafkaError, RDKafkaErrorCode},
};

use super::{
    broker_watch::{self, BrokerState},
    cluster::{POLL_INTERVAL, failure},
    listener::Listener,
    region::{Instance, Region},
    report,
    workers::RegionWorkers,
};
use crate::{
    config::Mode,
    driver::Summary,
    runtime::{Error, StopFlag, lock},
};

/// An instance hears of a rebalance only at a heartbeat, so frequent ones shorten a takeover.
const HEARTBEATS_PER_SESSION: i64 = 12;
/// Often enough for a tool that watches the group's lag.
const OFFSET_REPORT_INTERVAL: Duration = Duration::from_secs(1);
/// Far more often than metrics are scraped.
const STATUS_INTERVAL: Duration = Duration::from_millis(100);

/// Runs whatever regions the group assigns, until `stop` is set, the feed ends or a worker fails.
pub(super) fn take_part(instance: Instance, stop: &StopFlag) -> Result<Summary, Error> {
    let consumer = join(Arc::new(instance))?;
    let cluster = &consumer.context().instance.cluster;
    let brokers = &Mutex::default();
    let outcome = std::thread::scope(|scope| {
        let (_watching, stopped) = mpsc::channel();
        scope.spawn(move || broker_watch::watch(cluster, brokers, &stopped));
        poll_until_done(&consumer, brokers, stop)
    });
    let mut workers = lock(&consumer.context().workers);
    workers.stop(|_| true);
    workers.is_closed = true;
    let last_outcome = match workers.first_failure.take() {
        Some(error) => Err(error),
        None => Ok(workers.summary.clone()),
    };
    report_offsets(&consumer, &mut workers);
    drop(workers);
    outcome.and(last_outcome)
}

fn join(instance: Arc<Instance>) -> Result<BaseConsumer<GroupMember>, Error> {
    let kafka = &instance.config.kafka;
    let session = kafka.session_timeout.millis();
    let settings = [
        ("group.id", kafka.group.as_str()),
        ("enable.auto.commit", "false"),
        ("partition.assignment.strategy", "cooperative-sticky"),
        ("session.timeout.ms", &session.to_string()),
        ("heartbeat.interval.ms", &(session / HEARTBEATS_PER_SESSION).max(1).to_string()),
        // So that a new region is noticed in seconds, and not after the default five minutes.
        ("topic.metadata.refresh.interval.ms", "2000"),
    ];
    let member = GroupMember {
        listener: instance.cluster.listener(),
        instance: Arc::clone(&instance),
        workers: Mutex::default(),
    };
    let consumer: BaseConsumer<GroupMember> = instance.cluster.client(&settings, member)?;
    let topic = if kafka.mode == Mode::Regions { &kafka.input } else { &kafka.control_topic() };
    consumer.subscribe(&[topic]).map_err(|error| failure("join the consumer group", error))?;
    Ok(consumer)
}

fn poll_until_done(
    consumer: &BaseConsumer<GroupMember>,
    brokers: &Mutex<BrokerState>,
    stop: &StopFlag,
) -> Result<(), Error> {
    let GroupMember { instance, workers, .. } = &**consumer.context();
    let mut last_report = Instant::now();
    let mut last_status = Instant::now();
    loop {
        if let Some(Err(error)) = consumer.poll(POLL_INTERVAL)
            && is_refusal(&error)
        {
            let group = &instance.config.kafka.group;
            return Err(Error::State(format!("cannot join the consumer group {group:?}: {error}")));
        }
        let mut workers = lock(workers);
        workers.collect_finished();
        if let Some(error) = workers.first_failure.take() {
            return Err(error);
        }
        if stop.is_set() || (instance.until_end && workers.has_reached_an_end && workers.is_empty())
        {
            return Ok(());
        }
        if last_report.elapsed() >= OFFSET_REPORT_INTERVAL {
            report_offsets(consumer, &mut workers);
            last_report = Instant::now();
        }
        if last_status.elapsed() >= STATUS_INTERVAL {
            report::publish(&lock(brokers), &workers, &instance.handle.health);
            last_status = Instant::now();
        }
    }
}

/// The group's offsets are for tools that watch lag, and show that a region has run before. The
/// journal's are the ones that count, so a failure here is ignored.
fn report_offsets(consumer: &BaseConsumer<GroupMember>, workers: &mut RegionWorkers) {
    let instance = &consumer.context().instance;
    let offsets = workers.take_committed_offsets();
    let mut list = TopicPartitionList::new();
    for (partition, next) in offsets {
        let _ = list.add_partition_offset(
            &instance.config.kafka.input,
            partition,
            Offset::Offset(next),
        );
    }
    if list.count() > 0 {
        let _ = consumer.commit(&list, CommitMode::Async);
    }
}

fn is_refusal(error: &KafkaError) -> bool {
    use RDKafkaErrorCode::*;
    matches!(
        error.rdkafka_error_code(),
        Some(
            Fatal
                | InvalidSessionTimeout
                | GroupAuthorizationFailed
                | InconsistentGroupProtocol
                | FencedInstanceId
        )
    )
}

/// Starts and stops workers as the group gives and takes partitions.
struct GroupMember {
    listener: Listener,
    instance: Arc<Instance>,
    workers: Mutex<RegionWorkers>,
}

impl ClientContext for GroupMember {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.listener.log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        self.listener.error(error, reason);
    }
}

impl ConsumerContext for GroupMember {
    fn pre_rebalance(&self, _: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if let Rebalance::Revoke(lost) = rebalance {
            let lost = Vec::from_iter(lost.elements().iter().map(|element| element.partition()));
            lock(&self.workers).stop(|partition| lost.contains(&partition));
        }
    }

    fn post_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        let mut workers = lock(&self.workers);
        if workers.is_closed {
            return;
        }
        if let Rebalance::Assign(gained) = rebalance {
            workers.has_joined = true;
            // Each worker reads with a consumer of its own. This one would only fetch it all again.
            let _ = consumer.pause(gained);
            for element in gained.elements() {
                let partition = element.partition();
                workers.start(partition, Region::assigned(Arc::clone(&self.instance), partition));
            }
        }
        if workers.is_empty() {
            tracing::info!("standing by");
        }
    }
}
