//! Measures how long after their stream time records are committed.

use foldhash::HashMap;
use metrics::Histogram;

use crate::{
    config::Config,
    engine::FEED_ALERT,
    model::{Id, Record, Timestamp},
    runtime::wall_clock,
};

pub(super) struct RecordDelays {
    /// By query or alert.
    series: HashMap<Id, Series>,
    /// The names of those that have uncommitted records.
    waiting: Vec<Id>,
}

struct Series {
    histogram: Histogram,
    uncommitted: Vec<Timestamp>,
}

impl RecordDelays {
    pub fn new(config: &Config) -> Self {
        let mut delays = Self { series: HashMap::default(), waiting: Vec::new() };
        let queries = config.queries.iter().map(|query| &query.name);
        for name in queries.chain(config.alerts.iter().map(|alert| &alert.name)) {
            delays.series.insert(name.clone(), Series::new(name));
        }
        delays
    }

    pub fn note_sent(&mut self, record: &Record) {
        let name = &record.query;
        if *name != FEED_ALERT {
            let series = self.series.entry(name.clone()).or_insert_with(|| Series::new(name));
            if series.uncommitted.is_empty() {
                self.waiting.push(name.clone());
            }
            series.uncommitted.push(record.time);
        }
    }

    pub fn note_commit(&mut self) {
        let now = wall_clock();
        for name in self.waiting.drain(..) {
            let Some(Series { histogram, uncommitted }) = self.series.get_mut(&name) else {
                continue;
            };
            for together in uncommitted.chunk_by(|a, b| a == b) {
                histogram.record_many((now - together[0]).seconds().max(0.0), together.len());
            }
            uncommitted.clear();
        }
    }
}

impl Series {
    fn new(name: &Id) -> Self {
        let histogram =
            metrics::histogram!("trailwatch_record_delay_seconds", "query" => name.to_string());
        Self { histogram, uncommitted: Vec::new() }
    }
}
