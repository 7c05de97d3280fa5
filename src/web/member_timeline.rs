//! What a report keeps of a query that has members.
//!
//! Its lists are added up and compared, so all of them must be shown as of the same instants. Time
//! is cut into equal steps, and each list keeps its last record of each step.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use foldhash::HashSet;

use crate::{
    model::{Record, Span, Timestamp},
    sink::{SequenceKey, WholeList, sequence_key},
};

/// The step is doubled whenever there are more of either.
const MOST_STEPS: i64 = 500;
const MOST_RECORDS: usize = 20_000;
/// So that two steps always fit.
const MOST_LISTS: usize = MOST_RECORDS / 2;
/// How many members are named in each step, and at the end. The lists have equal shares.
const ITEMS_PER_STEP: usize = 30;
const ITEMS_AT_THE_END: usize = 5_000;

#[derive(Debug)]
pub(super) struct MemberTimeline {
    pub lists: BTreeMap<SequenceKey, WholeList>,
    /// The lists that have had a record in the current step.
    changed: BTreeSet<SequenceKey>,
    /// Of the steps before that, in order of time.
    records: Vec<Record>,
    step: Span,
    first: Timestamp,
    latest: Timestamp,
}

impl MemberTimeline {
    pub fn new(start: Timestamp) -> Self {
        Self {
            lists: BTreeMap::new(),
            changed: BTreeSet::new(),
            records: Vec::new(),
            step: Span::from_secs(1),
            first: start,
            latest: start,
        }
    }

    pub fn add(&mut self, record: &Record) {
        if record.time.floor(self.step) > self.latest {
            self.close_step(ITEMS_PER_STEP);
            while (record.time - self.first) / self.step > MOST_STEPS
                || self.records.len() > MOST_RECORDS
            {
                self.double_step();
            }
        }
        self.latest = self.latest.max(record.time);
        let key = sequence_key(record);
        if let Some(list) = self.lists.get_mut(&key) {
            list.follow(record);
        } else if self.lists.len() < MOST_LISTS {
            self.lists.insert(key.clone(), WholeList::new(record));
        } else {
            return;
        }
        self.changed.insert(key);
    }

    pub fn into_records(mut self) -> Vec<Record> {
        self.close_step(ITEMS_AT_THE_END);
        self.records
    }

    fn close_step(&mut self, items: usize) {
        let start = self.records.len();
        for key in std::mem::take(&mut self.changed) {
            let record = Arc::unwrap_or_clone(self.lists[&key].excerpt(items / self.lists.len()));
            self.records.push(Record { left: Vec::new(), departures: Vec::new(), ..record });
        }
        self.records[start..].sort_by_key(|record| record.time);
    }

    fn double_step(&mut self) {
        self.step = self.step * 2;
        let mut seen = HashSet::default();
        self.records.reverse();
        self.records
            .retain(|record| seen.insert((sequence_key(record), record.time.floor(self.step))));
        self.records.reverse();
    }
}
