//! Every series of `/metrics`, with its help text.
//!
//! All are there from the start, since no rule can fire on a series that is missing, and a counter
//! that first shows at 1 has not been seen to rise.

use std::{sync::LazyLock, time::Duration};

use metrics_exporter_prometheus::{Matcher, PrometheusBuilder, PrometheusHandle};

use crate::{config::Config, model::Rejection, runtime::wall_clock};

/// A histogram keeps each sample until it is rendered or kept up, and there may be no scraper.
const UPKEEP_INTERVAL: Duration = Duration::from_secs(5);
const RECORD_DELAY: &str = "trailwatch_record_delay_seconds";
/// From one commit on a fast link, to a long `max_gap` and a backlog.
const DELAY_BUCKETS: [f64; 16] = [
    0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 20.0, 35.0, 60.0, 120.0, 180.0, 300.0, 600.0, 900.0,
];

#[derive(Clone, Copy)]
enum Shape {
    Counter,
    Gauge,
    /// A gauge of seconds since 1970. It is NaN until it is known, as 0 would look like a long delay.
    Time,
}

/// With its name and help text.
type Series = (Shape, &'static str, &'static str);

const OF_ANY_PROCESS: &[Series] = &[
    (Shape::Counter, "trailwatch_fixes_total", "Fixes used"),
    (Shape::Counter, "trailwatch_unmatched_trips_total", "Trips that lie off the map"),
    (
        Shape::Counter,
        "trailwatch_notification_failures_total",
        "Failed tries at sending an alert on",
    ),
    (
        Shape::Counter,
        "trailwatch_notifications_dropped_total",
        "Alerts that could not be sent on, and were given up",
    ),
    (
        Shape::Counter,
        "trailwatch_corrupt_checkpoints_total",
        "Checkpoints that were passed over as corrupt",
    ),
    (Shape::Gauge, "trailwatch_live_objects", "Objects that are not stale"),
    (Shape::Gauge, "trailwatch_trips", "Trips in the window"),
    (Shape::Gauge, "trailwatch_waiting_fixes", "Fixes that wait for the watermark"),
    (
        Shape::Gauge,
        "trailwatch_devices_ahead",
        "Devices whose clocks are ahead, and are being ignored",
    ),
    (Shape::Gauge, "trailwatch_feed_silent", "1 during an outage of the feed"),
    (Shape::Gauge, "trailwatch_pattern_bytes", "The memory of the patterns that queries keep"),
    (Shape::Gauge, "trailwatch_alerts_firing", "Alerts that are firing"),
    (Shape::Gauge, "trailwatch_notifications_waiting", "Alerts that receivers have yet to take"),
    (Shape::Gauge, "trailwatch_event_streams", "Open event streams"),
    (Shape::Gauge, "trailwatch_ready", "1 while /readyz succeeds"),
    (Shape::Time, "trailwatch_stream_time_seconds", "The time of the latest fix used"),
    (Shape::Time, "trailwatch_watermark_seconds", "The time before which a fix is late"),
    (Shape::Time, "trailwatch_start_time_seconds", "When the process started"),
];

/// A replay or a dashboard that had these would look like a service that runs nothing.
const OF_ANY_SERVICE: &[Series] = &[
    (Shape::Counter, "trailwatch_commits_total", "Commits"),
    (Shape::Counter, "trailwatch_checkpoints_total", "Checkpoints written"),
    (Shape::Gauge, "trailwatch_checkpoint_bytes", "The size of the last checkpoint"),
];

/// With these, `serve` would look like a service whose brokers are away.
const OF_KAFKA: &[Series] = &[
    (
        Shape::Counter,
        "trailwatch_worker_restarts_total",
        "Returns to the last commit after a failure",
    ),
    (Shape::Counter, "trailwatch_kafka_errors_total", "Errors that the Kafka client reported"),
    (Shape::Gauge, "trailwatch_regions", "Regions that this instance runs; 0 while it stands by"),
    (Shape::Gauge, "trailwatch_broker_reachable", "1 while the brokers answer"),
    (
        Shape::Gauge,
        "trailwatch_consumer_lag",
        "Offsets of the input that this instance has yet to read",
    ),
    (
        Shape::Gauge,
        "trailwatch_commit_age_seconds",
        "The time since the last commit; 0 while there is nothing to commit",
    ),
];

/// A query that has counters of its own registers them when it is made.
const COUNTERS_WITH_LABELS: &[(&str, &str)] = &[
    ("trailwatch_rejects_total", "Rows, messages and fixes not used"),
    ("trailwatch_source_fixes_total", "Fixes that a source has stored"),
    ("trailwatch_records_total", "Records published"),
    ("trailwatch_far_fixes_total", "Fixes ignored for being over 1,000 km from the origin"),
    ("trailwatch_hotspot_events_total", "Events of the kinetic algorithm"),
    ("trailwatch_hotspot_events_pruned_total", "Events that the kinetic algorithm dismissed"),
    (
        "trailwatch_hotspot_objects_total",
        "Objects present when the kinetic algorithm solved an instant",
    ),
    ("trailwatch_hotspot_objects_pruned_total", "Objects that the kinetic algorithm left out"),
];

/// `None` if the program has installed a recorder of its own.
pub(super) static RECORDER: LazyLock<Option<PrometheusHandle>> = LazyLock::new(|| {
    let delays = Matcher::Full(RECORD_DELAY.into());
    let builder = PrometheusBuilder::new().set_buckets_for_metric(delays, &DELAY_BUCKETS);
    let recorder = builder.expect("there are buckets").install_recorder().ok();
    register(OF_ANY_PROCESS);
    for &(name, help) in COUNTERS_WITH_LABELS {
        metrics::describe_counter!(name, help);
    }
    for reason in Rejection::ALL {
        metrics::counter!("trailwatch_rejects_total", "reason" => reason.name()).increment(0);
    }
    metrics::describe_gauge!("trailwatch_source_up", "1 while a source is connected or listening");
    metrics::describe_gauge!(
        "trailwatch_source_last_fix_seconds",
        "When a source last stored a fix"
    );
    metrics::describe_histogram!(
        RECORD_DELAY,
        "The wall clock at a record's commit, less its time"
    );
    let now = wall_clock();
    metrics::gauge!("trailwatch_start_time_seconds").set(now.millis() as f64 / 1e3);
    recorder
});

pub(super) fn register_queries(config: &Config) {
    for query in &config.queries {
        metrics::counter!("trailwatch_records_total", "query" => query.name.to_string())
            .increment(0);
    }
}

/// Besides [`register_service_series`].
pub(crate) fn register_kafka_series() {
    register(OF_KAFKA);
}

/// Call it after [`Server::bind`](super::Server::bind).
pub(crate) fn register_service_series(config: &Config) {
    register(OF_ANY_SERVICE);
    for query in &config.queries {
        let _ = metrics::histogram!(RECORD_DELAY, "query" => query.name.to_string());
    }
}

pub(super) async fn keep_up(recorder: PrometheusHandle) {
    loop {
        tokio::time::sleep(UPKEEP_INTERVAL).await;
        recorder.run_upkeep();
    }
}

fn register(series: &[Series]) {
    for &(shape, name, help) in series {
        match shape {
            Shape::Counter => {
                metrics::describe_counter!(name, help);
                metrics::counter!(name).increment(0);
            }
            Shape::Gauge => {
                metrics::describe_gauge!(name, help);
                metrics::gauge!(name).increment(0);
            }
            Shape::Time => {
                metrics::describe_gauge!(name, help);
                metrics::gauge!(name).set(f64::NAN);
            }
        }
    }
}
