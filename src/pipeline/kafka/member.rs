//! The service's place in its consumer group, which decides who runs each region.
//!
//! The group's consumer reads nothing. With one fleet it subscribes to the control topic, whose one
//! partition is then the right to run; with regions, to the input. The assignment is cooperative and
//! sticky, so an instance that joins takes nothing that need not move. Safety does not rest on it:
//! if two instances ever run one region, the later has fenced the earlier.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    thread::JoinHandle,
    time::{Duration, Instant},
};

use rdkafka::{
    ClientContext, Offset, TopicPartitionList,
    config::RDKafkaLogLevel,
    consumer::{BaseConsumer, CommitMode, Consumer, ConsumerContext, Rebalance},
    error::{KafkaError, RDKafkaErrorCode},
};
use tokio::task::spawn_blocking;

use super::{
    client::{Cluster, Listener, failure},
    control,
    payload::Payloads,
    worker::{Region, rethrow},
};
use crate::{
    config::{Config, Mode},
    engine::Engine,
    pipeline::{Error, Handle, Summary, monitor::join, notify::Notifier, source::Flag},
};

/// How long a worker that is told to stop may wait for the broker.
const GRACE: Duration = Duration::from_secs(20);
const RETRY: Duration = Duration::from_millis(500);
const OFFSET_INTERVAL: Duration = Duration::from_secs(1);

/// `trailwatch run`: from the input topic to the output topic.
///
/// ```no_run
/// use trailwatch::{Config, pipeline::Service};
///
/// # async fn serve() -> Result<(), trailwatch::pipeline::Error> {
/// let service = Service::new(&Config::load("monitor.toml")?, false);
/// let summary = service.run(async { _ = tokio::signal::ctrl_c().await }).await?;
/// println!("{summary}");
/// # Ok(())
/// # }
/// ```
#[derive(Debug)]
pub struct Service {
    config: Config,
    handle: Handle,
    until_end: bool,
}

impl Service {
    /// With `until_end`, the feed ends where the input topic ends when this instance takes it up.
    pub fn new(config: &Config, until_end: bool) -> Self {
        Self { config: config.clone(), handle: Handle::default(), until_end }
    }

    /// A handle for the web server.
    pub(crate) fn handle(&self) -> Handle {
        self.handle.clone()
    }

    /// Runs until the feed ends, or until `signal` completes and what was read is committed. It
    /// outlasts a broker's outage, and fails only on what waiting cannot mend.
    pub async fn run(
        self,
        signal: impl Future<Output = ()> + Send + 'static,
    ) -> Result<Summary, Error> {
        let template = Region {
            cluster: Cluster::new(&self.config.kafka)?,
            config: Arc::new(self.config),
            handle: self.handle,
            until_end: self.until_end,
            committed: Arc::default(),
            partition: None,
            name: None,
            stop: Flag::when(signal),
            abandon: Flag::default(),
        };
        join(spawn_blocking(move || serve(template))).await
    }
}

fn serve(template: Region) -> Result<Summary, Error> {
    let Region { config, cluster, stop, until_end, committed, .. } = template.clone();
    // An instance that stands by must not find out that its config is bad only when it is needed.
    drop((
        Engine::new(&config)?,
        Payloads::new(&config)?,
        Notifier::start(&config, std::iter::empty())?,
    ));
    let (kafka, admin) = (&config.kafka, cluster.admin()?);
    let alerts = (!config.alerts.is_empty()).then(|| kafka.alerts_topic());
    for topic in [kafka.input.clone(), kafka.output.clone()]
        .into_iter()
        .chain(alerts)
        .chain(kafka.rejects_topic())
    {
        cluster.ensure_topic(&admin, &topic, None, &[])?;
    }
    drop(admin);
    let control = control::ensure_topic(&cluster)?;
    let [session, heartbeat] =
        [1, 12].map(|parts| (kafka.session_timeout.millis() / parts).max(1).to_string());
    let settings = [
        ("group.id", kafka.group.as_str()),
        ("enable.auto.commit", "false"),
        ("partition.assignment.strategy", "cooperative-sticky"),
        ("session.timeout.ms", &session),
        ("heartbeat.interval.ms", &heartbeat),
        ("topic.metadata.refresh.interval.ms", "2000"),
    ];
    let member: BaseConsumer<Member> = cluster.client(
        &settings,
        Member { listener: cluster.listener(), template, crew: Mutex::default() },
    )?;
    let topic = if kafka.mode == Mode::Regions { &kafka.input } else { &control };
    member.subscribe(&[topic]).map_err(|error| failure("join the consumer group", error))?;

    let mut noted = Instant::now();
    let outcome = loop {
        if let Some(Err(error)) = member.poll(Duration::from_millis(20))
            && is_refusal(&error)
        {
            break Err(Error::State(format!(
                "cannot join the consumer group {:?}: {error}",
                kafka.group
            )));
        }
        let mut crew = member.context().crew();
        crew.reap();
        if let Some(error) = crew.failure.take() {
            break Err(error);
        } else if stop.is_set() || (until_end && crew.has_finished && crew.workers.is_empty()) {
            break Ok(());
        } else if noted.elapsed() >= OFFSET_INTERVAL {
            note_offsets(&member, &kafka.input, &committed);
            noted = Instant::now();
        }
    };
    let mut crew = member.context().crew();
    crew.dismiss(|_| true);
    crew.is_closing = true;
    let (failure, summary) = (crew.failure.take(), crew.summary.clone());
    drop(crew);
    note_offsets(&member, &kafka.input, &committed);
    outcome.and(failure.map_or(Ok(summary), Err))
}

/// The group's offsets are for tools that watch lag. The journal's are the ones that count.
fn note_offsets(member: &BaseConsumer<Member>, topic: &str, committed: &Mutex<BTreeMap<i32, i64>>) {
    let mut list = TopicPartitionList::new();
    for (partition, next) in
        std::mem::take(&mut *committed.lock().unwrap_or_else(PoisonError::into_inner))
    {
        let _ = list.add_partition_offset(topic, partition, Offset::Offset(next));
    }
    if list.count() > 0 {
        let _ = member.commit(&list, CommitMode::Async);
    }
}

fn is_refusal(error: &KafkaError) -> bool {
    use RDKafkaErrorCode::*;
    let code = error.rdkafka_error_code();
    matches!(
        code,
        Some(
            Fatal
                | InvalidSessionTimeout
                | GroupAuthorizationFailed
                | InconsistentGroupProtocol
                | FencedInstanceId
        )
    )
}

struct Member {
    listener: Listener,
    template: Region,
    crew: Mutex<Crew>,
}

/// What a worker did, and why it stopped.
type Report = (Summary, Result<(), Error>);

#[derive(Default)]
struct Crew {
    workers: BTreeMap<i32, (Region, JoinHandle<Report>)>,
    summary: Summary,
    failure: Option<Error>,
    /// Whether any worker has come to the end of its input.
    has_finished: bool,
    is_closing: bool,
}

impl Member {
    fn crew(&self) -> MutexGuard<'_, Crew> {
        self.crew.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn hire(&self, partition: i32) {
        let kafka = &self.template.config.kafka;
        let own = Some(partition).filter(|_| kafka.mode == Mode::Regions);
        let name = own.map(|partition| {
            kafka.regions.get(partition as usize).cloned().unwrap_or(partition.to_string()).into()
        });
        let region = Region {
            partition: own,
            name,
            stop: Flag::default(),
            abandon: Flag::default(),
            ..self.template.clone()
        };
        let worker = region.clone();
        self.crew()
            .workers
            .insert(partition, (region, std::thread::spawn(move || persevere(&worker))));
    }
}

/// Starts again from the last commit after each failure that may pass. Being fenced is one: if this
/// instance has lost the region, the group will soon say so.
fn persevere(region: &Region) -> Report {
    let mut summary = Summary::default();
    loop {
        match region.work(&mut summary) {
            Err(Error::Kafka(problem)) => {
                tracing::warn!("{} stopped at its last commit: {problem}", region.describe());
                metrics::counter!("trailwatch_worker_restarts_total").increment(1);
                // Long enough for a fenced instance to hear of it, and not fence the new owner.
                let (began, pause) =
                    (Instant::now(), RETRY + region.config.kafka.session_timeout.to_std() / 3);
                while began.elapsed() < pause && !region.stop.is_set() {
                    std::thread::sleep(Duration::from_millis(20));
                }
                if region.stop.is_set() {
                    return (summary, Ok(()));
                }
            }
            outcome => return (summary, outcome),
        }
    }
}

impl Crew {
    /// Collects the workers that have stopped.
    fn reap(&mut self) {
        for (_, (region, thread)) in
            self.workers.extract_if(.., |_, (_, thread)| thread.is_finished())
        {
            let (summary, outcome) = rethrow(thread.join());
            self.summary.merge(&summary);
            self.failure = self.failure.take().or(outcome.err());
            self.has_finished |= !region.stop.is_set();
        }
        metrics::gauge!("trailwatch_regions").set(self.workers.len() as f64);
    }

    /// Stops some workers, and waits until they have committed.
    fn dismiss(&mut self, which: impl Fn(i32) -> bool) {
        let began = Instant::now();
        while self.workers.keys().any(|partition| which(*partition)) {
            for (_, (region, _)) in self.workers.iter().filter(|(partition, _)| which(**partition))
            {
                region.stop.set();
                if began.elapsed() > GRACE {
                    region.abandon.set();
                }
            }
            std::thread::sleep(Duration::from_millis(5));
            self.reap();
        }
    }
}

impl ClientContext for Member {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.listener.log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        self.listener.error(error, reason);
    }
}

impl ConsumerContext for Member {
    fn pre_rebalance(&self, _: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if let Rebalance::Revoke(lost) = rebalance {
            self.crew().dismiss(|partition| {
                lost.elements().iter().any(|element| element.partition() == partition)
            });
        }
    }

    fn post_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if self.crew().is_closing {
            return;
        }
        if let Rebalance::Assign(gained) = rebalance {
            let _ = consumer.pause(gained);
            gained.elements().iter().for_each(|element| self.hire(element.partition()));
        }
        if self.crew().workers.is_empty() {
            tracing::info!("standing by");
        }
    }
}
