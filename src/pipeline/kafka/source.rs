//! Reads every partition of the input topic, and merges them by time.
//!
//! Each partition has a queue of its own. When many fixes wait for the watermark, the partitions
//! that are ahead are left unread, so a long backlog needs no more memory than a short one.

use std::{sync::Arc, time::Duration};

use rdkafka::{
    Message, Offset, TopicPartitionList,
    consumer::{BaseConsumer, Consumer, base_consumer::PartitionQueue},
    error::{KafkaError, KafkaResult, RDKafkaErrorCode},
    message::BorrowedMessage,
};
use tokio::task::spawn_blocking;

use super::client::{Listener, failure, partition_count, settings};
use crate::{
    config::{Config, KafkaConfig, Start},
    feed::{Batch, Format, JsonDecoder, Place, Reorder},
    model::Timestamp,
    pipeline::{
        Error, Source,
        monitor::join,
        source::{Feeder, Places, WallClock},
    },
};

/// With more fixes waiting than this, only the partitions that hold the watermark back are read.
const COMFORTABLE: usize = 100_000;
const PAUSE: Duration = Duration::from_millis(5);

impl Source {
    /// The input topic. With `until_end`, the feed ends where the topic ends now.
    pub async fn kafka(config: &Config, until_end: bool) -> Result<Self, Error> {
        let (format, kafka) = (Format::new(config)?, config.kafka.clone());
        let reader =
            join(spawn_blocking(move || Reader::connect(&kafka, &format, until_end))).await?;
        Ok(Self::spawn(Places::Topic(config.kafka.input.clone()), move |feeder| reader.run(feeder)))
    }
}

struct Reader {
    queues: Vec<PartitionQueue<Listener>>,
    consumer: Arc<BaseConsumer<Listener>>,
    merge: Merge,
}

struct Merge {
    topic: String,
    decoder: JsonDecoder,
    reorder: Reorder,
    clock: WallClock,
    /// With `--until-end`, the offset at which each partition ends.
    ends: Option<Vec<i64>>,
    finished: Vec<bool>,
}

impl Reader {
    fn connect(config: &KafkaConfig, format: &Format, until_end: bool) -> Result<Self, Error> {
        let topic = &config.input;
        let fail = |error| failure(format_args!("read the topic {topic:?}"), error);
        let consumer: BaseConsumer<_> = settings(config)
            .set("group.id", &config.group)
            .set("enable.auto.commit", "false")
            .set("enable.partition.eof", "true")
            // Skipping past data that retention has deleted would lose it silently.
            .set("auto.offset.reset", "error")
            .set("fetch.wait.max.ms", "50")
            .set("fetch.queue.backoff.ms", "10")
            .set("queued.max.messages.kbytes", "4096")
            .create_with_context(Listener::default())
            .map_err(fail)?;
        let consumer = Arc::new(consumer);
        let count = partition_count(consumer.client(), config, topic)?;
        let (mut assignment, mut ends) = (TopicPartitionList::new(), Vec::new());
        for partition in 0..count as i32 {
            let (first, end) = extent(&consumer, config, partition).map_err(fail)?;
            let start = if config.start == Start::Latest { end } else { first };
            assignment
                .add_partition_offset(topic, partition, Offset::Offset(start))
                .map_err(fail)?;
            ends.push(end);
        }
        consumer.assign(&assignment).map_err(fail)?;
        let split =
            (0..count as i32).map(|partition| consumer.split_partition_queue(topic, partition));
        let queues =
            split.collect::<Option<_>>().ok_or_else(|| fail(KafkaError::NoMessageReceived))?;
        tracing::info!("reading {count} partitions of {topic:?} at {}", config.brokers);
        let clock = WallClock::start();
        let merge = Merge {
            topic: topic.clone(),
            decoder: JsonDecoder::new(&format.input, &format.locale),
            reorder: Reorder::new(count, format.input.lateness, config.idle_after, clock.now()),
            clock,
            ends: until_end.then_some(ends),
            finished: vec![false; count],
        };
        Ok(Self { queues, consumer, merge })
    }

    fn run(self, feeder: &Feeder) -> Result<(), Error> {
        let Self { queues, consumer, mut merge } = self;
        let mut pause = Duration::ZERO;
        while merge.finished.contains(&false) {
            // The main queue has errors, and any message fetched before the queues were split.
            while let Some(event) = consumer.poll(std::mem::take(&mut pause)) {
                merge.take(event, merge.clock.now())?;
            }
            let mut read = 0;
            for (partition, queue) in queues.iter().enumerate() {
                if merge.reorder.len() > COMFORTABLE && merge.reorder.is_ahead(partition) {
                    continue;
                }
                let now = merge.clock.now();
                for event in std::iter::from_fn(|| queue.poll(Duration::ZERO)).take(Batch::SIZE / 4)
                {
                    merge.take(event, now)?;
                    read += 1;
                }
            }
            merge.reorder.advance(merge.clock.now());
            metrics::gauge!("trailwatch_waiting_fixes").set(merge.reorder.len() as f64);
            if !feeder.send(merge.reorder.take()) {
                return Ok(());
            }
            pause = if read == 0 { PAUSE } else { Duration::ZERO };
        }
        feeder.send(merge.reorder.finish());
        Ok(())
    }
}

/// A partition's first offset and its end. One that was just created has no leader for a moment.
fn extent(
    consumer: &BaseConsumer<Listener>,
    config: &KafkaConfig,
    partition: i32,
) -> KafkaResult<(i64, i64)> {
    let (timeout, began) = (config.connect_timeout.to_std(), std::time::Instant::now());
    loop {
        match consumer.fetch_watermarks(&config.input, partition, timeout) {
            Err(_) if began.elapsed() < timeout => std::thread::sleep(Duration::from_millis(100)),
            outcome => return outcome,
        }
    }
}

impl Merge {
    fn take(
        &mut self,
        event: KafkaResult<BorrowedMessage<'_>>,
        now: Timestamp,
    ) -> Result<(), Error> {
        match event {
            Ok(message) => self.take_message(&message, now),
            Err(KafkaError::PartitionEOF(partition)) => self.reach_end(partition as usize),
            Err(error) if is_fatal(&error) => {
                return Err(failure(format_args!("read the topic {:?}", self.topic), error));
            }
            Err(error) => tracing::debug!("Kafka: {error}"),
        }
        Ok(())
    }

    fn take_message(&mut self, message: &BorrowedMessage<'_>, now: Timestamp) {
        let partition = message.partition() as usize;
        if self.ends.as_ref().is_some_and(|ends| message.offset() >= ends[partition]) {
            return self.reach_end(partition);
        }
        self.reorder.set_caught_up(partition, false);
        let place = Place { part: partition as u32, index: message.offset() as u64 };
        match self.decoder.decode(message.payload().unwrap_or_default(), place) {
            Ok(arrival) => self.reorder.push(arrival, now),
            Err(reject) => self.reorder.reject(reject),
        }
    }

    fn reach_end(&mut self, partition: usize) {
        self.reorder.set_caught_up(partition, true);
        self.finished[partition] = self.ends.is_some();
    }
}

/// Whether waiting cannot help.
fn is_fatal(error: &KafkaError) -> bool {
    use RDKafkaErrorCode::*;
    matches!(error, KafkaError::MessageConsumptionFatal(_))
        || matches!(
            error.rdkafka_error_code(),
            Some(AutoOffsetReset | TopicAuthorizationFailed | UnknownPartition | NotImplemented)
        )
}
