//! Whether the service's memory stays flat.

use std::sync::mpsc;

use trailwatch::{
    Config, Record, Span,
    pipeline::{Source, publish},
    sim::{City, Scenario},
};

use super::service::{
    VEHICLES, WINDOW_SECONDS, city_queries, city_traffic, config_text, run_while_feeding,
};
use crate::report::{Row, number, resident_megabytes};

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
    let summary = run_while_feeding(&config, &config.kafka.brokers, sample_memory, async || {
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
