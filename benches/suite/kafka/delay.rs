//! The delay from a fix being produced to a committed record of that moment being read.
//!
//! Fixes are produced in real time, so the delay holds the whole of `lateness`, and of `max_gap`
//! where a hotspot interpolates.

use std::{
    collections::HashMap,
    sync::mpsc,
    thread,
    time::{Duration, Instant},
};

use rdkafka::{
    ClientConfig,
    producer::{BaseRecord, DefaultProducerContext, Producer, ThreadedProducer},
};
use tokio::task::spawn_blocking;
use trailwatch::{Config, Fix, Id, Kind, Record, Rejection, Span, Timestamp, sim::City};

use super::{
    service::{VEHICLES, city_queries, city_traffic, config_text, run_while_feeding},
    slow_link::SlowLink,
};
use crate::{
    inputs::{T_DRIVE, taxi_fixes},
    report::{Row, duration, grouped},
    timing::{median, percentile},
};

/// The first records are not timed, while the service meets its fleet.
const WARM_UP: Span = Span::from_secs(5);
/// Records about this much of the feed are timed.
const TIMED: Span = Span::from_secs(30);
/// The feed goes on for this long afterwards, so that the slowest of those records are seen too.
const TAIL: Span = Span::from_secs(10);
const TARGET_MILLISECONDS: f64 = 150.0;

/// Ties the feed's time to the wall clock.
#[derive(Clone, Copy)]
struct Schedule {
    feed_time: Timestamp,
    wall_time: Instant,
}

impl Schedule {
    /// When a fix of this time is produced. Those before the schedule's start are due at once.
    fn due(self, time: Timestamp) -> Instant {
        self.wall_time + Duration::from_secs_f64((time - self.feed_time).seconds().max(0.0))
    }
}

/// Sends each fix when it is due, and never earlier.
fn produce(config: &Config, fixes: &[Fix], live_from: Timestamp) -> Schedule {
    let producer: ThreadedProducer<DefaultProducerContext> = ClientConfig::new()
        .set("bootstrap.servers", &config.kafka.brokers)
        // On a busy machine the queue must hold more than its default of two seconds' fixes.
        .set("queue.buffering.max.messages", "0")
        .create()
        .unwrap();
    let schedule = Schedule { feed_time: live_from, wall_time: Instant::now() };
    for Fix { id, time, position: [lon, lat], .. } in fixes {
        thread::sleep(schedule.due(*time).saturating_duration_since(Instant::now()));
        let payload = format!(r#"{{"id":"{id}","time":"{time}","lon":{lon:.6},"lat":{lat:.6}}}"#);
        let message = BaseRecord::to(&config.kafka.input).key(id.as_bytes()).payload(&payload);
        producer.send(message).map_err(|(error, _)| error).unwrap();
    }
    producer.flush(Duration::from_secs(60)).unwrap();
    schedule
}

/// The seconds of delay of each timed record. All `nearest` queries are listed under that name, and
/// each other query under its own.
fn delays(
    text: &str,
    link: Option<&SlowLink>,
    fixes: Vec<Fix>,
    live_from: Timestamp,
) -> HashMap<Id, Vec<f64>> {
    let mut config: Config = text.parse().unwrap();
    if let Some(link) = link {
        config.kafka.brokers.clone_from(&link.direct);
    }
    let services_brokers = link.map_or(&config.kafka.brokers, |link| &link.proxied);
    let (sender, arrivals) = mpsc::channel();
    let note_arrival = move |record: &Record| {
        let name =
            if record.kind == Kind::Nearest { "nearest".into() } else { record.query.clone() };
        _ = sender.send((name, record.time, Instant::now()));
    };
    let mut schedule = None;
    let summary = run_while_feeding(&config, services_brokers, note_arrival, async || {
        let config = config.clone();
        schedule = Some(spawn_blocking(move || produce(&config, &fixes, live_from)).await.unwrap());
    });
    assert!(!summary.rejected.contains_key(&Rejection::Late), "{summary}");

    let timed = live_from + WARM_UP..live_from + WARM_UP + TIMED;
    let mut delays = HashMap::<Id, Vec<f64>>::new();
    let mut latest = HashMap::new();
    for (name, time, arrived) in arrivals.try_iter() {
        latest.insert(name.clone(), time);
        if timed.contains(&time) {
            let delay = arrived - schedule.unwrap().due(time);
            delays.entry(name).or_default().push(delay.as_secs_f64());
        }
    }
    for (name, time) in latest {
        assert!(
            time >= timed.end,
            "{name} fell so far behind that its slowest records were missed"
        );
    }
    delays
}

fn p99_row(label: &str, delays: &[f64]) -> Row {
    let records = grouped(delays.len() as u64);
    Row::new(label, 1e3 * percentile(delays, 99), " ms")
        .detail(format!("median {}, {records} records", duration(median(delays))))
}

/// Ten `nearest` queries and a hotspot over the real taxis.
pub fn t_drive() {
    /// This much is produced at once, to fill the windows.
    const BACKLOG: Span = Span::from_mins(10);
    const TARGETS: usize = 10;
    let Some(mut fixes) = taxi_fixes(T_DRIVE) else { return };
    let live_from = fixes[0].time + BACKLOG;
    fixes.retain(|fix| fix.time < live_from + WARM_UP + TIMED + TAIL);
    let mut queries = String::from(
        "{ name = 'held', kind = 'hotspot', width = 600, height = 600, max_gap = '6m', \
         motion = 'hold', heartbeat = '1s' },",
    );
    for Fix { id, .. } in &fixes[..TARGETS] {
        queries +=
            &format!("{{ name = '{id}', kind = 'nearest', target = '{id}', heartbeat = '1s' }},");
    }
    let Some(text) = config_text(&queries, [116.4, 39.9]) else { return };
    let delays = delays(&text, None, fixes, live_from);
    let all: Vec<f64> = [delays["nearest"].as_slice(), &delays["held"]].concat();
    p99_row("T-Drive, live: how far answers trail the feed, p99, with 1 s of `lateness`", &all)
        .print();
}

/// 50,000 fixes a second.
pub fn busy() {
    const VEHICLES: usize = 50_000;
    let interpolated = "{ name = 'interpolated', kind = 'hotspot', width = 500, height = 500, \
                        max_gap = '2s', heartbeat = '1s' }";
    let Some(text) = config_text(&(city_queries() + interpolated), City::CENTRE) else { return };
    let seconds = (WARM_UP + TIMED + TAIL).seconds() as i64;
    let fixes: Vec<Fix> = city_traffic(VEHICLES, seconds).collect();
    let live_from = fixes[0].time;
    let delays = delays(&text, None, fixes, live_from);
    for (name, label) in [
        ("nearest", "Delay of `nearest`, p99"),
        ("held", "Delay of a `hotspot` that holds positions, p99"),
        ("interpolated", "Delay of a `hotspot` that interpolates, p99"),
    ] {
        p99_row(label, &delays[name]).at_most(TARGET_MILLISECONDS).print();
    }
}

/// 10,000 fixes a second, with only the service behind a slow link. It starts a broker of its own.
pub fn slow_link() {
    let seconds = (WARM_UP + TIMED + TAIL).seconds() as i64;
    let mut link = None;
    for round_trip in [0, 40, 100] {
        let Some(text) = config_text(&city_queries(), City::CENTRE) else { return };
        let link = link.get_or_insert_with(SlowLink::start);
        link.set_round_trip(Duration::from_millis(round_trip));
        let fixes: Vec<Fix> = city_traffic(VEHICLES, seconds).collect();
        let live_from = fixes[0].time;
        let delays = delays(&text, Some(link), fixes, live_from);
        let label = format!("Delay of `nearest` with a round trip of {round_trip} ms, p99");
        p99_row(&label, &delays["nearest"]).print();
    }
}
