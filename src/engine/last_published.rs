use std::collections::{BTreeMap, btree_map::Entry};

use foldhash::HashSet;

use crate::{
    model::{Id, Record, Span, Timestamp},
    stored::current as stored,
};

/// What a sequence of records needs to know of its last one, in order to go on from it.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct LastPublished {
    pub query: Id,
    /// Empty for a query that has none.
    pub target: Id,
    pub seq: u64,
    pub time: Timestamp,
    pub ids: Vec<Id>,
    /// With this, the list is the one before, less these, and with `ids` added.
    pub left: Option<Vec<Id>>,
    /// When each of `ids` was listed, for a kind that has members.
    pub since: BTreeMap<Id, Timestamp>,
    /// See [`Answer::level`](crate::query::Answer::level).
    pub level: f64,
}

impl LastPublished {
    /// Moves on to a later record of the same sequence.
    fn follow(&mut self, mut later: Self) {
        if let Some(left) = later.left.take() {
            let changed: HashSet<&Id> = left.iter().chain(&later.ids).collect();
            self.ids.retain(|id| !changed.contains(id));
            if let Some(earlier) = &mut self.left {
                earlier.retain(|id| !changed.contains(id));
                earlier.extend_from_slice(&left);
            }
            for id in &left {
                self.since.remove(id);
            }
            self.since.extend(later.since);
            later.since = std::mem::take(&mut self.since);
            self.ids.append(&mut later.ids);
            later.ids = std::mem::take(&mut self.ids);
            later.left = self.left.take();
        }
        *self = later;
    }

    /// Adds it to the last records of some sequences, which are by query and target.
    pub fn add_to(self, sequences: &mut BTreeMap<(Id, Id), Self>) {
        match sequences.entry((self.query.clone(), self.target.clone())) {
            Entry::Occupied(earlier) => earlier.into_mut().follow(self),
            Entry::Vacant(place) => {
                place.insert(self);
            }
        }
    }
}

impl From<Record> for LastPublished {
    fn from(record: Record) -> Self {
        let description = record.kind.description();
        let total_is_level = description.total.is_some_and(|total| total.is_level);
        let mut since = BTreeMap::new();
        if description.has_members {
            for item in &record.items {
                since.insert(item.id.clone(), record.time - Span::from_seconds(item.value));
            }
        }
        Self {
            query: record.query,
            target: record.target.unwrap_or_default(),
            seq: record.seq,
            time: record.time,
            ids: record.items.into_iter().map(|item| item.id).collect(),
            left: record.partial.then_some(record.left),
            since,
            level: record.total.filter(|_| total_is_level).unwrap_or_default(),
        }
    }
}

impl From<LastPublished> for stored::LastPublished {
    fn from(last: LastPublished) -> Self {
        let LastPublished { query, target, seq, time, ids, left, since, level } = last;
        let since = ids.iter().filter_map(|id| since.get(id).copied()).collect();
        Self { query, target, seq, time, ids, left, since, level }
    }
}

impl From<stored::LastPublished> for LastPublished {
    fn from(saved: stored::LastPublished) -> Self {
        let stored::LastPublished { query, target, seq, time, ids, left, since, level } = saved;
        let since = ids.iter().cloned().zip(since).collect();
        Self { query, target, seq, time, ids, left, since, level }
    }
}
