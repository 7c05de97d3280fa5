//! The latest record of each sequence, with a little history.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use foldhash::HashSet;
use serde_json::{Value, json};

use super::thinned::Thinned;
use crate::{
    model::{Id, Reason, Record, Timestamp},
    query::Chart,
    runtime::Error,
    sink::Sink,
};

/// Only this many sequences have a chart.
const MOST_CHARTS: usize = 1_000;
const CHART_POINTS: usize = 240;
const RECENT_ALERTS: usize = 200;
/// Only this many objects have their trails drawn.
const MOST_FEATURED: usize = 400;
/// Targets come and go, so empty answers are dropped whenever the board doubles beyond this.
const FIRST_SWEEP: usize = 10_000;

/// A query, a region and a target.
pub(super) type Sequence = (Id, Option<Id>, Option<Id>);

pub(super) fn sequence(record: &Record) -> Sequence {
    (record.query.clone(), record.region.clone(), record.target.clone())
}

/// The sink that feeds a [`Server`](super::Server). Writing to it never waits for a browser.
#[derive(Debug, Clone, Default)]
pub struct Board(Arc<Mutex<State>>);

#[derive(Debug, Default)]
pub(super) struct State {
    answers: BTreeMap<Sequence, Slot>,
    /// Sequences whose latest record the streams have not had, longest waiting first.
    changed: VecDeque<Sequence>,
    firing: BTreeMap<(Sequence, Option<Id>), Arc<Record>>,
    alerts: VecDeque<Arc<Record>>,
    /// How many of the last `alerts` the streams have not had.
    new_alerts: usize,
    swept_size: usize,
    pub records: u64,
    pub time: Option<Timestamp>,
    /// Whether whatever feeds it has begun to.
    pub is_fed: bool,
}

#[derive(Debug)]
struct Slot {
    record: Arc<Record>,
    chart: Option<Thinned<Option<f64>>>,
    is_changed: bool,
}

impl Board {
    pub(super) fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Sink for Board {
    fn write(&mut self, records: &[Record]) -> Result<(), Error> {
        let mut state = self.lock();
        state.is_fed = true;
        records.iter().for_each(|record| state.post(Arc::new(record.clone())));
        Ok(())
    }
}

impl State {
    fn post(&mut self, record: Arc<Record>) {
        (self.records, self.time) = (self.records + 1, self.time.max(Some(record.time)));
        if record.alert.is_some() {
            return self.post_alert(record);
        }
        let (key, size) = (sequence(&record), self.answers.len());
        let slot = self.answers.entry(key.clone()).or_insert_with(|| Slot {
            record: Arc::clone(&record),
            chart: (size < MOST_CHARTS).then(|| Thinned::new(CHART_POINTS)),
            is_changed: false,
        });
        if let Some(chart) = &mut slot.chart {
            let value = match record.kind.description().chart {
                Chart::FirstValue => record.items.first().map(|item| item.value),
                Chart::Total => record.total,
                Chart::Count => Some(record.items.len() as f64),
            };
            chart.push(record.time, value);
        }
        slot.record = record;
        if !std::mem::replace(&mut slot.is_changed, true) {
            self.changed.push_back(key);
        }
        if size > FIRST_SWEEP.max(2 * self.swept_size) {
            self.answers.retain(|_, slot| !slot.record.items.is_empty());
            self.changed.retain(|key| self.answers.contains_key(key));
            self.swept_size = self.answers.len();
        }
    }

    fn post_alert(&mut self, record: Arc<Record>) {
        let key = (sequence(&record), record.alert.as_ref().and_then(|alert| alert.id.clone()));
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
        self.standing().cloned().collect()
    }

    pub fn firing(&self) -> Vec<Arc<Record>> {
        self.firing.values().cloned().collect()
    }

    /// The records that a new stream starts with, and the points of each chart.
    pub fn snapshot(&self) -> (Vec<Arc<Record>>, Value) {
        let charts = self.answers.iter().filter_map(|((query, region, target), slot)| {
            let points = &slot.chart.as_ref()?.values;
            Some(json!({ "query": query, "region": region, "target": target, "points": points }))
        });
        let alerts = self.alerts.iter().chain(self.firing.values());
        (self.standing().chain(alerts).cloned().collect(), charts.collect())
    }

    /// The new alerts, and up to `most` answers that have changed. `None` if alerts came faster than
    /// they are kept, so that the streams must start again.
    pub fn take_news(&mut self, most: usize) -> Option<Vec<Arc<Record>>> {
        let old = self.alerts.len().checked_sub(std::mem::take(&mut self.new_alerts))?;
        let mut news = Vec::new();
        for key in self.changed.drain(..most.min(self.changed.len())) {
            if let Some(slot) = self.answers.get_mut(&key) {
                slot.is_changed = false;
                news.push(Arc::clone(&slot.record));
                if slot.record.reason == Reason::Removed {
                    self.answers.remove(&key);
                }
            }
        }
        news.extend(self.alerts.range(old..).cloned());
        Some(news)
    }

    /// The ids whose trails or stops a map shows. A query of many targets cannot crowd others out.
    pub fn featured(&self) -> HashSet<Id> {
        let (mut ids, mut last) = (HashSet::default(), None);
        for record in self.standing().filter(|record| record.kind.description().is_featured) {
            if last.replace(&record.query) != Some(&record.query) && ids.len() < MOST_FEATURED {
                ids.extend(record.target.iter().chain(record.ids()).take(MOST_FEATURED).cloned());
            }
        }
        ids
    }

    fn standing(&self) -> impl Iterator<Item = &Arc<Record>> {
        let records = self.answers.values().map(|slot| &slot.record);
        records.filter(|record| record.reason != Reason::Removed)
    }
}
