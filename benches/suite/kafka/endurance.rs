//! Whether the service's memory stays flat, and how soon it is back after being killed.

use std::{
    future::pending,
    path::Path,
    process::{Child, Command, Stdio},
    sync::mpsc,
    time::{Duration, Instant},
};

use tokio::runtime::Runtime;
use trailwatch::{
    Config, Record, Span,
    pipeline::{Source, follow, publish},
    sim::{City, Scenario},
};

use super::service::{
    VEHICLES, WINDOW_SECONDS, city_queries, city_traffic, config_text, run_while_feeding,
};
use crate::{
    report::{Row, number, resident_megabytes},
    run::BINARY,
};

/// The memory is this process's, so it holds the producer's and the reader's too.
pub fn soak() {
    const WINDOWS: usize = 12;
    /// The last this many windows are compared with as many before them.
    const COMPARED: usize = 5;
    const SPEED: f64 = 10.0;
    let Some(text) = config_text(&city_queries(), City::CENTRE) else { return };
    let mut config: Config = text.parse().unwrap();
    // One in each window, at this speed.
    config.kafka.checkpoint_interval = Span::from_secs(3);
    let (sender, samples) = mpsc::channel();
    let sample_memory = move |record: &Record| {
        if record.query == "n0" {
            _ = sender.send((record.time, resident_megabytes()));
        }
    };
    let summary = run_while_feeding(&config, sample_memory, async || {
        let traffic = city_traffic(VEHICLES, WINDOWS as i64 * WINDOW_SECONDS);
        publish(&config, Source::from_fixes(traffic).paced(SPEED)).await.unwrap();
    });
    assert!(summary.rejected.is_empty(), "{summary}");

    let mut peaks = [f64::NAN; WINDOWS];
    for (time, megabytes) in samples.try_iter() {
        let window = (time - Scenario::default().start) / Span::from_secs(WINDOW_SECONDS);
        if let Some(peak) = peaks.get_mut(window as usize) {
            *peak = peak.max(megabytes);
        }
    }
    assert!(peaks.iter().all(|peak| *peak > 0.0), "a window has no sample: {peaks:?}");
    let highest = |peaks: &[f64]| peaks.iter().copied().fold(0.0, f64::max);
    let early = highest(&peaks[WINDOWS - 2 * COMPARED..WINDOWS - COMPARED]);
    let late = highest(&peaks[WINDOWS - COMPARED..]);
    Row::new(
        "Memory in the last five of twelve windows against the five before",
        late / early,
        "×",
    )
    .detail(format!("{} MB against {} MB", number(late), number(early)))
    .at_most(1.1)
    .print();
}

fn start_service(config: &Path) -> Child {
    Command::new(BINARY)
        .args(["run", "--config"])
        .arg(config)
        .stderr(Stdio::null())
        .spawn()
        .unwrap()
}

fn kill(mut service: Child) {
    service.kill().unwrap();
    service.wait().unwrap();
}

/// From `kill -9` to the first new record of a restarted instance.
pub fn takeover() {
    const SPEED: f64 = 5.0;
    /// More than the benchmark gets through.
    const FEED_SECONDS: i64 = 600;
    /// Into the feed, by when the windows are full.
    const KILL_AFTER: Span = Span::from_secs(80);
    /// After a silence this long, all that the killed instance committed has been read.
    const SILENCE: Duration = Duration::from_secs(1);
    let Some(text) = config_text(&city_queries(), City::CENTRE) else { return };
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, &text).unwrap();

    let runtime = Runtime::new().unwrap();
    let config: Config = text.parse().unwrap();
    let producer_config = config.clone();
    runtime.spawn(async move {
        let traffic = Source::from_fixes(city_traffic(VEHICLES, FEED_SECONDS));
        publish(&producer_config, traffic.paced(SPEED)).await
    });
    let (sender, record_times) = mpsc::channel();
    runtime.spawn(async move {
        follow(&config, move |record: &Record| _ = sender.send(record.time), pending()).await
    });

    let first = start_service(file.path());
    record_times.iter().find(|time| *time > Scenario::default().start + KILL_AFTER).unwrap();
    let killed = Instant::now();
    kill(first);
    let second = start_service(file.path());
    while record_times.recv_timeout(SILENCE).is_ok() {}
    record_times.recv().unwrap();
    let seconds = killed.elapsed().as_secs_f64();
    kill(second);
    runtime.shutdown_background();
    Row::new("From `kill -9` to the next record", seconds, " s").at_most(10.0).print();
}
