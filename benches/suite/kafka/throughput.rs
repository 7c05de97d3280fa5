//! How fast the service gets through a topic that is already full, from its start to its stop.

use std::future::pending;

use rdkafka::{
    ClientConfig, Message, Offset, TopicPartitionList,
    consumer::{BaseConsumer, Consumer},
};
use tokio::runtime::Runtime;
use trailwatch::{
    Config, Timestamp,
    config::Guarantee,
    pipeline::{Service, Source, publish},
    sim::City,
};

use super::service::{VEHICLES, city_queries, city_traffic, config_text};
use crate::{
    report::Row,
    timing::{RUNS, median, time},
};

const FEED_SECONDS: i64 = 300;
/// Of a new topic, on the broker of `streams/kafka/start.sh`.
const PARTITIONS: i32 = 3;

/// Reads the input and parses each message, and no more.
fn bare_loop(config: &Config, count: u64) {
    #[derive(serde::Deserialize)]
    struct Parsed<'a> {
        id: &'a str,
        time: Timestamp,
        lon: f64,
        lat: f64,
    }
    let consumer: BaseConsumer = ClientConfig::new()
        .set("bootstrap.servers", &config.kafka.brokers)
        .set("group.id", "bare")
        .set("enable.auto.commit", "false")
        // By default a consumer whose queue has filled rests for a second.
        .set("fetch.queue.backoff.ms", "5")
        .set("fetch.wait.max.ms", "20")
        .create()
        .unwrap();
    let mut partitions = TopicPartitionList::new();
    for partition in 0..PARTITIONS {
        partitions.add_partition_offset(&config.kafka.input, partition, Offset::Beginning).unwrap();
    }
    consumer.assign(&partitions).unwrap();
    for message in consumer.iter().take(count as usize) {
        let message = message.unwrap();
        let fix: Parsed<'_> = serde_json::from_slice(message.payload().unwrap()).unwrap();
        std::hint::black_box((fix.id, fix.time, fix.lon, fix.lat));
    }
}

pub fn against_bare_loop() {
    let Some(text) = config_text(&city_queries(), City::CENTRE) else { return };
    let mut config: Config = text.parse().unwrap();
    let runtime = Runtime::new().unwrap();
    let traffic = Source::from_fixes(city_traffic(VEHICLES, FEED_SECONDS));
    let fixes = runtime.block_on(publish(&config, traffic)).unwrap().published;

    let mut bare = Vec::new();
    let mut exactly_once = Vec::new();
    let mut at_least_once = Vec::new();
    let mut first_published = None;
    for _ in 0..RUNS {
        bare.push(time(|| bare_loop(&config, fixes)).1);
        for (guarantee, times) in [
            (Guarantee::ExactlyOnce, &mut exactly_once),
            (Guarantee::AtLeastOnce, &mut at_least_once),
        ] {
            config.kafka.guarantee = guarantee;
            // A new group starts from the beginning.
            config.kafka.group.push('x');
            let (summary, seconds) =
                time(|| runtime.block_on(Service::new(&config, true).run(pending())).unwrap());
            assert_eq!(summary.accepted, fixes);
            assert_eq!(summary.published, *first_published.get_or_insert(summary.published));
            times.push(seconds);
        }
    }
    let service = median(&exactly_once);
    Row::new("The service's throughput", fixes as f64 / service, " fixes/s").print();
    Row::speedup("The service against a loop that only parses", service, median(&bare))
        .at_least(0.5)
        .print();
    Row::speedup("Exactly once against at least once", service, median(&at_least_once))
        .at_least(0.85)
        .print();
}
