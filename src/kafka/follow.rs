//! Reading back what a service has published.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use rdkafka::admin::AdminClient;
use tokio::{
    sync::oneshot::{self, error::TryRecvError},
    task::spawn_blocking,
};

use super::{
    cluster::{Cluster, TopicStatus},
    consumer::{OpenPartition, PartitionConsumer},
    listener::Listener,
};
use crate::{
    config::Config,
    model::Record,
    runtime::{Error, StopFlag, join},
    sink::Sink,
};

/// How often to look for new topics and partitions, and how long that may hold up the records.
const DISCOVERY_INTERVAL: Duration = Duration::from_secs(1);
const DISCOVERY_TIMEOUT: Duration = Duration::from_secs(1);
/// So that a long backlog in one partition neither fills the memory nor hides the others.
const MESSAGES_PER_TURN: usize = 4_096;
/// A dashboard redraws far less often than this.
const IDLE_PAUSE: Duration = Duration::from_millis(10);

/// Gives `sink` every committed record and alert in the output topics, old and new, until `signal`
/// completes. A topic that is not there yet is waited for.
pub async fn follow(
    config: &Config,
    mut sink: impl Sink,
    signal: impl Future<Output = ()> + Send + 'static,
) -> Result<(), Error> {
    let cluster = Cluster::new(&config.kafka)?;
    let stop = StopFlag::when(signal);
    // The sender is held until this future is dropped, which thus stops the thread too.
    let (_held, mut dropped) = oneshot::channel::<()>();
    join(spawn_blocking(move || {
        let mut reader = OutputReader::connect(cluster)?;
        while !stop.is_set() && dropped.try_recv() == Err(TryRecvError::Empty) {
            let records = reader.read()?;
            sink.write(&records)?;
            reader.consumer.wait(if records.is_empty() { IDLE_PAUSE } else { Duration::ZERO })?;
        }
        sink.close()
    }))
    .await
}

struct OutputReader {
    cluster: Cluster,
    admin: Arc<AdminClient<Listener>>,
    consumer: PartitionConsumer,
    /// Each with those of its partitions that are open.
    topics: Vec<(String, Vec<OpenPartition>)>,
    last_discovery: Option<Instant>,
}

impl OutputReader {
    fn connect(cluster: Cluster) -> Result<Self, Error> {
        let mut names = vec![cluster.config.output.clone(), cluster.config.alerts_topic()];
        names.dedup();
        Ok(Self {
            admin: cluster.admin()?,
            consumer: PartitionConsumer::connect(&cluster)?,
            cluster,
            topics: names.into_iter().map(|name| (name, Vec::new())).collect(),
            last_discovery: None,
        })
    }

    fn read(&mut self) -> Result<Vec<Record>, Error> {
        if self.last_discovery.is_none_or(|last| last.elapsed() >= DISCOVERY_INTERVAL) {
            self.open_new_partitions()?;
            self.last_discovery = Some(Instant::now());
        }
        let mut records = Vec::new();
        for partition in self.topics.iter().flat_map(|(_, partitions)| partitions) {
            self.consumer.read(*partition, i64::MAX, MESSAGES_PER_TURN, |message| {
                match serde_json::from_slice(message.payload) {
                    Ok(record) => records.push(record),
                    // A newer version may publish kinds that this one cannot show.
                    Err(error) => tracing::debug!("{error}"),
                }
                Ok(())
            })?;
        }
        Ok(records)
    }

    /// Only at the start is a broker that does not answer an error.
    fn open_new_partitions(&mut self) -> Result<(), Error> {
        let is_start = self.last_discovery.is_none();
        let timeout = if is_start { self.cluster.timeout() } else { DISCOVERY_TIMEOUT };
        for (topic, open) in &mut self.topics {
            let count = match self.cluster.topic_status(self.admin.inner(), topic, timeout) {
                Ok(TopicStatus::Ready { partitions }) => partitions,
                Err(error) if is_start => return Err(error),
                Ok(TopicStatus::Unusable(_)) | Err(_) => continue,
            };
            for partition in open.len() as i32..count as i32 {
                let first = self.consumer.extent(topic, partition)?.start;
                open.push(self.consumer.open(topic, partition, first)?);
            }
        }
        Ok(())
    }
}
