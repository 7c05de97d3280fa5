//! The latest record of each sequence, with a little history.
//!
//! Partial records are made whole here, since a page may join late or be sent only some records.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::{Arc, Mutex, MutexGuard},
};

use foldhash::HashSet;
use serde_json::{Value, json};

use super::thinned_series::ThinnedSeries;
use crate::{
    engine::FEED_ALERT,
    model::{Id, Reason, Record, Timestamp},
    query::Chart,
    runtime::{Error, lock},
    sink::{SequenceKey, Sink, sequence_key, whole_record, words},
};

/// A query of every target has more sequences than anyone looks at, so only this many have a chart.
const MOST_CHARTS: usize = 1_000;
/// Two for each pixel of a chart's width.
const CHART_POINTS: usize = 240;
/// As many as the page lists.
const RECENT_ALERTS: usize = 200;
/// More trails than this would hide the map.
const MOST_FEATURED: usize = 400;
/// Targets come and go. Beyond this many answers, the empty ones are dropped each time that the
/// number doubles.
const FIRST_CLEANUP: usize = 10_000;

/// The sink that feeds a [`Server`](super::Server). Writing to it never waits for a browser.
#[derive(Debug, Clone, Default)]
pub(crate) struct LatestAnswers(Arc<Mutex<AnswerTable>>);

#[derive(Debug, Default)]
pub(super) struct AnswerTable {
    answers: BTreeMap<SequenceKey, SequenceState>,
    /// Sequences whose latest record the streams have not had, longest waiting first.
    changed: VecDeque<SequenceKey>,
    firing: BTreeMap<(SequenceKey, Option<Id>), Arc<Record>>,
    alerts: VecDeque<Arc<Record>>,
    /// How many of the last `alerts` the streams have not had.
    new_alerts: usize,
    size_after_cleanup: usize,
    pub records: u64,
    pub time: Option<Timestamp>,
    /// Whether it has been written to, even with no records.
    pub is_fed: bool,
}

#[derive(Debug)]
struct SequenceState {
    record: Arc<Record>,
    chart: Option<ThinnedSeries<Option<f64>>>,
    is_changed: bool,
}

impl LatestAnswers {
    pub(super) fn lock(&self) -> MutexGuard<'_, AnswerTable> {
        lock(&self.0)
    }
}

impl Sink for LatestAnswers {
    fn write(&mut self, records: &[Record]) -> Result<(), Error> {
        let mut state = self.lock();
        state.is_fed = true;
        for record in records {
            state.add(record);
        }
        Ok(())
    }
}

impl AnswerTable {
    fn add(&mut self, record: &Record) {
        self.records += 1;
        // That alert's times are the wall clock's.
        if record.query != FEED_ALERT {
            self.time = self.time.max(Some(record.time));
        }
        if record.alert.is_some() {
            return self.add_alert(Arc::new(record.clone()));
        }
        let key = sequence_key(record);
        let previous = self.answers.get(&key).map(|sequence| sequence.record.as_ref());
        let record = Arc::new(whole_record(previous, record));
        let size = self.answers.len();
        let sequence = self.answers.entry(key.clone()).or_insert_with(|| SequenceState {
            record: Arc::clone(&record),
            chart: (size < MOST_CHARTS).then(|| ThinnedSeries::new(CHART_POINTS)),
            is_changed: false,
        });
        if let Some(chart) = &mut sequence.chart {
            let value = match record.kind.description().chart {
                Chart::FirstValue => record.items.first().map(|item| item.value),
                Chart::Total => record.total,
                Chart::Count => Some(words::length(&record) as f64),
            };
            chart.push(record.time, value);
        }
        sequence.record = record;
        if !sequence.is_changed {
            sequence.is_changed = true;
            self.changed.push_back(key);
        }
        if size > FIRST_CLEANUP.max(2 * self.size_after_cleanup) {
            self.answers.retain(|_, sequence| !sequence.record.items.is_empty());
            self.changed.retain(|key| self.answers.contains_key(key));
            self.size_after_cleanup = self.answers.len();
        }
    }

    fn add_alert(&mut self, record: Arc<Record>) {
        let key = (sequence_key(&record), record.alert.as_ref().and_then(|alert| alert.id.clone()));
        match record.reason {
            Reason::Firing => self.firing.insert(key, Arc::clone(&record)),
            _ => self.firing.remove(&key),
        };
        if self.alerts.len() == RECENT_ALERTS {
            self.alerts.pop_front();
        }
        self.alerts.push_back(record);
        self.new_alerts += 1;
    }

    pub fn answers(&self) -> Vec<Arc<Record>> {
        self.current().cloned().collect()
    }

    pub fn firing(&self) -> Vec<Arc<Record>> {
        self.firing.values().cloned().collect()
    }

    /// The records that a new stream starts with, and the points of each chart.
    pub fn snapshot(&self) -> (Vec<Arc<Record>>, Value) {
        let charts = self.answers.iter().filter_map(|((query, region, target), sequence)| {
            let points = &sequence.chart.as_ref()?.values;
            Some(json!({ "query": query, "region": region, "target": target, "points": points }))
        });
        let alerts = self.alerts.iter().chain(self.firing.values());
        (self.current().chain(alerts).cloned().collect(), charts.collect())
    }

    /// The new alerts, and up to `most` answers that have changed. `None` if alerts came faster than
    /// they are kept, so that the streams must start again.
    pub fn take_unsent(&mut self, most: usize) -> Option<Vec<Arc<Record>>> {
        let old = self.alerts.len().checked_sub(std::mem::take(&mut self.new_alerts))?;
        let mut unsent = Vec::new();
        for key in self.changed.drain(..most.min(self.changed.len())) {
            if let Some(sequence) = self.answers.get_mut(&key) {
                sequence.is_changed = false;
                unsent.push(Arc::clone(&sequence.record));
                if sequence.record.reason == Reason::Removed {
                    self.answers.remove(&key);
                }
            }
        }
        unsent.extend(self.alerts.range(old..).cloned());
        Some(unsent)
    }

    /// The ids whose trails or stops a map shows. Only the first answer of each query counts, so
    /// that one of many targets cannot crowd the others out.
    pub fn featured(&self) -> HashSet<Id> {
        let mut ids = HashSet::default();
        let mut previous_query = None;
        for record in self.current().filter(|record| record.kind.description().is_featured) {
            let is_first_of_query = previous_query != Some(&record.query);
            previous_query = Some(&record.query);
            if is_first_of_query && ids.len() < MOST_FEATURED {
                ids.extend(record.target.iter().chain(record.ids()).take(MOST_FEATURED).cloned());
            }
        }
        ids
    }

    fn current(&self) -> impl Iterator<Item = &Arc<Record>> {
        let records = self.answers.values().map(|sequence| &sequence.record);
        records.filter(|record| record.reason != Reason::Removed)
    }
}
