//! Configures and runs the service that the benchmarks measure.

use std::{
    future::pending,
    time::{Duration, SystemTime},
};

use tokio::{runtime::Runtime, sync::oneshot, time::sleep};
use trailwatch::{
    Config, Fix, Record, Span,
    pipeline::{Service, Summary, follow},
};

use crate::inputs::scenario;

pub const VEHICLES: usize = 10_000;
/// Of the `nearest` queries over the simulated city.
pub const WINDOW_SECONDS: i64 = 30;
const NEAREST_QUERIES: usize = 10;

/// Ten `nearest` queries over the simulated city, named `n0` to `n9`, and a hotspot named `held`.
pub fn city_queries() -> String {
    let mut queries = String::new();
    for number in 0..NEAREST_QUERIES {
        queries += &format!(
            "{{ name = 'n{number}', kind = 'nearest', target = 'convoy-{number}-0', \
             window = '{WINDOW_SECONDS}s', heartbeat = '1s' }},"
        );
    }
    queries + "{ name = 'held', kind = 'hotspot', width = 500, height = 500, motion = 'hold' },"
}

/// Every vehicle reports once a second.
pub fn city_traffic(vehicles: usize, seconds: i64) -> impl Iterator<Item = Fix> + Send {
    scenario(vehicles, Span::from_secs(1), Span::from_secs(seconds)).traffic()
}

/// A config with topics of its own, for queries that are given as inline tables. Prints a note if
/// there is no broker.
pub fn config_text(queries: &str, [lon, lat]: [f64; 2]) -> Option<String> {
    let Ok(brokers) = std::env::var("TRAILWATCH_TEST_BROKERS") else {
        println!("SKIPPED: TRAILWATCH_TEST_BROKERS is not set");
        return None;
    };
    let group = format!("bench-{}", SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis());
    Some(format!(
        "query = [{queries}]

         [input]
         origin = [{lon}, {lat}]
         lateness = '1s'

         [kafka]
         brokers = '{brokers}'
         group = '{group}'
         input = '{group}-in'
         output = '{group}-out'"
    ))
}

/// Runs the service while `feed` does, and shows `on_record` every committed record. Only the
/// service uses `services_brokers`, which may be a proxy.
pub fn run_while_feeding(
    config: &Config,
    services_brokers: &str,
    on_record: impl FnMut(&Record) + Send + 'static,
    feed: impl AsyncFnOnce(),
) -> Summary {
    /// For the service to make its topics and join its group.
    const STARTING: Duration = Duration::from_secs(6);
    /// For the last records to be committed and read.
    const DRAINING: Duration = Duration::from_secs(2);
    let mut services_config = config.clone();
    services_config.kafka.brokers = services_brokers.into();
    Runtime::new().unwrap().block_on(async {
        let (stop, stopped) = oneshot::channel::<()>();
        let feeding = async {
            sleep(STARTING).await;
            feed().await;
            sleep(DRAINING).await;
            drop(stop);
        };
        let service = Service::new(&services_config, false).run(async { _ = stopped.await });
        tokio::select! {
            (summary, ()) = async { tokio::join!(service, feeding) } => summary.unwrap(),
            outcome = follow(config, on_record, pending()) => panic!("reading ended: {outcome:?}"),
        }
    })
}
