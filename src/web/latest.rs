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
    local::AnswerView,
    model::{Id, Reason, Record, Timestamp},
    query::Chart,
    runtime::{Error, lock},
    sink::{SequenceKey, Sink, WholeList, sequence_key},
};

/// A query of every target has more sequences than anyone looks at, so only this many have a chart.
const MOST_CHARTS: usize = 1_000;
/// Two for each pixel of a chart's width.
const CHART_POINTS: usize = 240;
/// As many as the page lists.
const RECENT_ALERTS: usize = 200;
/// More trails than this would hide the map.
const MOST_FEATURED: usize = 400;
/// A stream sends a list again at each change, so of a list of members it sends only this many.
const MEMBERS_STREAMED: usize = 1_000;
/// Targets come and go. Beyond this many answers, the empty ones are dropped each time that the
/// number doubles.
const FIRST_CLEANUP: usize = 10_000;

/// The sink that feeds a [`Server`](super::Server). Writing to it never waits for a browser.
#[derive(Debug, Clone, Default)]
pub(crate) struct LatestAnswers(Arc<Mutex<AnswerTable>>);

#[derive(Debug, Default)]
pub(super) struct AnswerTable {
    answers: BTreeMap<SequenceKey, SequenceState>,
    /// By query, for those that have members.
    headcounts: BTreeMap<Id, Headcount>,
    /// Sequences whose latest record the streams have not had, longest waiting first.
    changed: VecDeque<SequenceKey>,
    firing: BTreeMap<(SequenceKey, Option<Id>), Arc<Record>>,
    alerts: VecDeque<Arc<Record>>,
    /// How many of the last `alerts` the streams have not had.
    new_alerts: usize,
    size_after_cleanup: usize,
    /// How many of the `answers` have a chart.
    charts: usize,
    pub records: u64,
    pub time: Option<Timestamp>,
    /// Whether it has been written to, even with no records.
    pub is_fed: bool,
    /// Under `serve`, where in the history its records end.
    pub cursor: u64,
}

#[derive(Debug)]
struct SequenceState {
    list: WholeList,
    chart: Option<ThinnedSeries<Option<f64>>>,
    is_changed: bool,
}

/// How many a query lists in all its lists. It has one chart of that, and none for each list.
#[derive(Debug)]
struct Headcount {
    count: u64,
    chart: ThinnedSeries<u64>,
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

impl AnswerView for LatestAnswers {
    fn follow(&mut self, records: &[Record], cursor: u64) {
        let mut table = self.lock();
        table.cursor = cursor;
        for record in records {
            table.add(record);
        }
    }

    fn current(&self) -> Vec<Arc<Record>> {
        let table = self.lock();
        // An alert that fired before the recent ones must not be taken for the latest.
        let is_recent =
            |alert: &&Arc<Record>| table.alerts.iter().any(|own| Arc::ptr_eq(own, alert));
        let alerts = table.firing.values().filter(|alert| !is_recent(alert)).chain(&table.alerts);
        table.answers().into_iter().chain(alerts.cloned()).collect()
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
        let description = record.kind.description();
        let size = self.answers.len();
        let mut length_before = 0;
        let follow = |sequence: &mut SequenceState| {
            if sequence.list.latest().kind.description().has_members {
                length_before = sequence.list.length();
            }
            sequence.list.follow(record);
        };
        let sequence = self.answers.entry(key.clone()).and_modify(follow).or_insert_with(|| {
            let has_chart = !description.has_members && self.charts < MOST_CHARTS;
            self.charts += usize::from(has_chart);
            let chart = has_chart.then(|| ThinnedSeries::new(CHART_POINTS));
            SequenceState { list: WholeList::new(record), chart, is_changed: false }
        });
        if record.reason == Reason::Removed {
            self.headcounts.remove(&record.query);
        } else if description.has_members {
            let new = || Headcount { count: 0, chart: ThinnedSeries::new(CHART_POINTS) };
            let Headcount { count, chart } =
                self.headcounts.entry(key.0.clone()).or_insert_with(new);
            *count = (*count + sequence.list.length()).saturating_sub(length_before);
            // Regions keep their own time.
            let time = chart.values.last().map_or(record.time, |(last, _)| record.time.max(*last));
            chart.push(time, *count);
        } else if let Some(chart) = &mut sequence.chart {
            let value = match description.chart {
                Chart::FirstValue => sequence.list.whole().items.first().map(|item| item.value),
                Chart::Total => record.total,
                Chart::Count => Some(sequence.list.length() as f64),
            };
            chart.push(record.time, value);
        }
        if !sequence.is_changed {
            sequence.is_changed = true;
            self.changed.push_back(key);
        }
        if size > FIRST_CLEANUP.max(2 * self.size_after_cleanup) {
            self.answers.retain(|_, SequenceState { list, is_changed, .. }| {
                // A page adds up lists of members, so it must hear of one that has emptied.
                let is_awaited = *is_changed && list.latest().kind.description().has_members;
                list.length() > 0 || is_awaited
            });
            self.charts = self.answers.values().filter(|sequence| sequence.chart.is_some()).count();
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
        self.lists().map(WholeList::whole).collect()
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
        let headcounts = self.headcounts.iter().map(|(query, Headcount { chart, .. })| {
            json!({ "query": query, "region": null, "target": null, "points": chart.values })
        });
        let answers = self.lists().map(|list| list.excerpt(MEMBERS_STREAMED));
        let alerts = self.alerts.iter().chain(self.firing.values()).cloned();
        (answers.chain(alerts).collect(), charts.chain(headcounts).collect())
    }

    /// The new alerts, and up to `most` answers that have changed. `None` if alerts came faster than
    /// they are kept, so that the streams must start again.
    pub fn take_unsent(&mut self, most: usize) -> Option<Vec<Arc<Record>>> {
        let old = self.alerts.len().checked_sub(std::mem::take(&mut self.new_alerts))?;
        let mut unsent = Vec::new();
        self.take_changed(most, |list| unsent.push(list.excerpt(MEMBERS_STREAMED)));
        unsent.extend(self.alerts.range(old..).cloned());
        Some(unsent)
    }

    /// For when no stream is open.
    pub fn skip_unsent(&mut self) {
        self.new_alerts = 0;
        self.take_changed(usize::MAX, |_| {});
    }

    fn take_changed(&mut self, most: usize, mut take: impl FnMut(&WholeList)) {
        for key in self.changed.drain(..most.min(self.changed.len())) {
            if let Some(sequence) = self.answers.get_mut(&key) {
                sequence.is_changed = false;
                take(&sequence.list);
                if sequence.list.latest().reason == Reason::Removed {
                    self.charts -= usize::from(sequence.chart.is_some());
                    self.answers.remove(&key);
                }
            }
        }
    }

    /// The ids whose trails or stops a map shows. Only the first answer of each query counts, so
    /// that one of many targets cannot crowd the others out.
    pub fn featured(&self) -> HashSet<Id> {
        let mut ids = HashSet::default();
        let mut previous_query = None;
        for list in self.lists().filter(|list| list.latest().kind.description().is_featured) {
            let record = list.latest();
            let is_first_of_query = previous_query != Some(&record.query);
            previous_query = Some(&record.query);
            if is_first_of_query && ids.len() < MOST_FEATURED {
                let whole = list.whole();
                ids.extend(record.target.iter().chain(whole.ids()).take(MOST_FEATURED).cloned());
            }
        }
        ids
    }

    pub fn lists(&self) -> impl Iterator<Item = &WholeList> {
        let lists = self.answers.values().map(|sequence| &sequence.list);
        lists.filter(|list| list.latest().reason != Reason::Removed)
    }
}
