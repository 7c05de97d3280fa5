//! The service on the broker that `TRAILWATCH_TEST_BROKERS` names, with ten nearest queries and a
//! hotspot over 10,000 vehicles that report every second.

use std::{
    future::pending,
    process::{Command, Stdio},
    sync::{Arc, Mutex},
    time::{Duration, Instant, SystemTime},
};

use rdkafka::{
    ClientConfig, Message, Offset, TopicPartitionList,
    consumer::{BaseConsumer, Consumer},
};
use tokio::{runtime::Runtime, sync::oneshot, time::sleep};
use trailwatch::{
    Config, Fix, Record, Span, Timestamp,
    config::Guarantee,
    pipeline::{Service, Source, follow, publish},
    sim::Scenario,
};

use crate::measure::{at_least, at_most, best_of, figure, memory};

const OBJECTS: usize = 10_000;
const WINDOW_SECONDS: i64 = 30;

/// A config with topics of its own.
fn config_text(name: &str) -> Option<String> {
    let Ok(brokers) = std::env::var("TRAILWATCH_TEST_BROKERS") else {
        println!("  SKIPPED: TRAILWATCH_TEST_BROKERS is not set");
        return None;
    };
    let group = format!("bench-{name}-{}", SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis());
    let nearest = (0..10).map(|n| {
        format!("{{ name = 'n{n}', kind = 'nearest', target = 'convoy-{n}-0', window = '{WINDOW_SECONDS}s', heartbeat = '1s' }},")
    });
    Some(format!(
        "query = [{} {{ name = 'crowd', kind = 'hotspot', width = 500, height = 500, motion = 'hold' }}]
         input = {{ origin = [10, 50], lateness = '1s' }}
         kafka = {{ brokers = '{brokers}', group = '{group}', input = '{group}-in', output = '{group}-out' }}",
        String::from_iter(nearest)
    ))
}

fn config(name: &str) -> Option<Config> {
    config_text(name).map(|text| text.parse().unwrap())
}

fn traffic(seconds: i64) -> impl Iterator<Item = Fix> + Send {
    let mut scenario = Scenario::default();
    (scenario.objects, scenario.interval) = (OBJECTS, Span::from_secs(1));
    scenario.duration = Span::from_secs(seconds);
    scenario.traffic()
}

/// Reads the input and parses each message, and no more.
fn bare_loop(config: &Config, count: u64) {
    #[derive(serde::Deserialize, serde::Serialize)]
    struct Parsed<'a> {
        id: &'a str,
        time: Timestamp,
        lon: f64,
        lat: f64,
    }
    let mut settings = ClientConfig::new();
    settings
        .set("bootstrap.servers", &config.kafka.brokers)
        .set("group.id", "bare")
        .set("enable.auto.commit", "false");
    // By default a consumer whose queue has filled rests for a second.
    let consumer: BaseConsumer = settings
        .set("fetch.queue.backoff.ms", "5")
        .set("fetch.wait.max.ms", "20")
        .create()
        .unwrap();
    let mut partitions = TopicPartitionList::new();
    (0..3).for_each(|partition| {
        partitions.add_partition_offset(&config.kafka.input, partition, Offset::Beginning).unwrap()
    });
    consumer.assign(&partitions).unwrap();
    for message in consumer.iter().take(count as usize) {
        std::hint::black_box(
            serde_json::from_slice::<Parsed<'_>>(message.unwrap().payload().unwrap()).unwrap(),
        );
    }
}

/// The seconds that the bare loop, and the service under each guarantee, take over this much traffic.
fn consume(seconds: i64) -> Option<[f64; 3]> {
    let (mut config, runtime) = (config("throughput")?, Runtime::new().unwrap());
    let count =
        runtime.block_on(publish(&config, Source::from_fixes(traffic(seconds)))).unwrap().published;
    let (mut best, mut published) = ([f64::INFINITY; 3], Vec::new());
    for _ in 0..3 {
        best[0] = best[0].min(best_of(1, || bare_loop(&config, count)));
        for (guarantee, best) in
            [Guarantee::ExactlyOnce, Guarantee::AtLeastOnce].into_iter().zip(&mut best[1..])
        {
            config.kafka.guarantee = guarantee;
            config.kafka.group.push('x');
            *best = best.min(best_of(1, || {
                let summary = runtime.block_on(Service::new(&config, true).run(pending())).unwrap();
                published.push((summary.accepted, summary.published));
            }));
        }
    }
    assert!(published.iter().all(|run| *run == (count, published[0].1)));
    Some(best)
}

/// Starting and stopping, which for the service means making its topics, is timed on one second of
/// traffic and taken off both sides.
pub fn throughput() {
    const SECONDS: i64 = 300;
    let Some(short) = consume(1) else { return };
    let Some(long) = consume(1 + SECONDS) else { return };
    let [bare, exactly, at_least_once] = [0, 1, 2].map(|side| long[side] - short[side]);
    let count = OBJECTS as f64 * SECONDS as f64;
    figure("the bare loop", count / bare, "fixes a second");
    figure("the service, exactly once", count / exactly, "fixes a second");
    at_least("the service against the bare loop", bare / exactly, 0.5, "times");
    figure("  counting the start and the stop", long[0] / long[1], "times");
    at_most("the cost of exactly once", 100.0 * (1.0 - at_least_once / exactly), 15.0, "%");
}

/// Runs the service while `feed` does, and gives `each` every committed record.
fn live(config: &Config, each: impl FnMut(&Record) + Send + 'static, feed: impl AsyncFnOnce()) {
    Runtime::new().unwrap().block_on(async {
        let (stop, stopped) = oneshot::channel::<()>();
        let feeding = async {
            sleep(Duration::from_secs(2)).await;
            feed().await;
            sleep(Duration::from_secs(1)).await;
            drop(stop);
        };
        let service = Service::new(config, false).run(async { _ = stopped.await });
        tokio::select! {
            (summary, ()) = async { tokio::join!(service, feeding) } => assert!(summary.unwrap().rejected.is_empty()),
            outcome = follow(config, each, pending()) => outcome.unwrap(),
        }
    });
}

pub fn latency() {
    const SPEED: f64 = 5.0;
    let Some(config) = config("latency") else { return };
    let (fixes, seen) = (Vec::from_iter(traffic(150)), Arc::new(Mutex::new(Vec::new())));
    let (first, mut began, log) = (fixes[0].time, Instant::now(), Arc::clone(&seen));
    let note = move |record: &Record| {
        log.lock().unwrap().extend(record.target.as_ref().map(|_| (record.time, Instant::now())))
    };
    live(&config, note, async || {
        began = Instant::now();
        publish(&config, Source::from_fixes(fixes.into_iter()).paced(SPEED)).await.unwrap();
    });
    // A tick is evaluated once a fix `lateness` past it has come, which was due at a known moment.
    let delay = |(time, seen): &(Timestamp, Instant)| {
        let due = (*time + config.input.lateness - first).seconds() / SPEED;
        (10.0..29.0).contains(&due).then(|| 1e3 * ((*seen - began).as_secs_f64() - due))
    };
    let mut delays: Vec<f64> = seen.lock().unwrap().iter().filter_map(delay).collect();
    delays.sort_by(f64::total_cmp);
    figure("from fix to committed record at 50,000 a second, p50", delays[delays.len() / 2], "ms");
    at_most("p99", delays[delays.len() * 99 / 100], 150.0, "ms");
}

pub fn soak() {
    let Some(mut config) = config("soak") else { return };
    config.kafka.checkpoint_interval = Span::from_secs(3);
    let (peaks, start) = (Arc::new(Mutex::new([0f64; 13])), Scenario::default().start);
    let log = Arc::clone(&peaks);
    let note = move |record: &Record| {
        if record.query == "n0" {
            let peak = &mut log.lock().unwrap()
                [((record.time - start) / Span::from_secs(WINDOW_SECONDS)) as usize];
            *peak = peak.max(memory("VmRSS:").unwrap_or(f64::NAN));
        }
    };
    live(&config, note, async || {
        _ = publish(&config, Source::from_fixes(traffic(12 * WINDOW_SECONDS)).paced(10.0))
            .await
            .unwrap()
    });
    let peaks = peaks.lock().unwrap();
    println!("  peak memory in each window, MB: {:.0?}", &peaks[..12]);
    let [early, late] =
        [2..7, 7..12].map(|windows| peaks[windows].iter().copied().fold(0.0, f64::max));
    at_most("the last five windows against the five before", late / early, 1.1, "times");
}

/// With the default settings, from `kill -9` to the first new record of a restarted instance.
pub fn takeover() {
    let (Some(text), runtime) = (config_text("takeover"), Runtime::new().unwrap()) else { return };
    let (config, file): (Config, _) =
        (text.parse().unwrap(), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&file, text).unwrap();
    let start = || {
        let mut command = Command::new(env!("CARGO_BIN_EXE_trailwatch"));
        command.args(["run", "--config"]).arg(file.path()).stderr(Stdio::null()).spawn().unwrap()
    };
    let (sender, times) = std::sync::mpsc::channel();
    let [feeding, following] = [config.clone(), config];
    runtime
        .spawn(async move { publish(&feeding, Source::from_fixes(traffic(600)).paced(5.0)).await });
    runtime.spawn(async move {
        follow(&following, move |record: &Record| _ = sender.send(record.time), pending()).await
    });
    let mut first = start();
    times.iter().find(|time| *time > Scenario::default().start + Span::from_secs(80));
    let killed = Instant::now();
    first.kill().and_then(|()| first.wait()).unwrap();
    let mut second = start();
    while times.recv_timeout(Duration::from_secs(1)).is_ok() {}
    times.recv().unwrap();
    at_most("from kill -9 to the next record", killed.elapsed().as_secs_f64(), 10.0, "s");
    second.kill().and_then(|()| second.wait()).unwrap();
    runtime.shutdown_background();
}
