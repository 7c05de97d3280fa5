//! Folds partial records back into whole lists.

use std::{collections::BTreeMap, sync::Arc};

use foldhash::HashSet;

use super::words;
use crate::model::{Id, Item, Record, Span, Timestamp};

/// A query, a region and a target.
pub(crate) type SequenceKey = (Id, Option<Id>, Option<Id>);

pub(crate) fn sequence_key(record: &Record) -> SequenceKey {
    (record.query.clone(), record.region.clone(), record.target.clone())
}

/// One sequence's list. Following a record costs that record's length, and not the list's.
///
/// An item keeps the value and position that it was last published with, except that a member's
/// seconds run on. Where records were missed, the list has only the items that are known to be in it.
#[derive(Debug)]
pub(crate) struct WholeList {
    latest: Arc<Record>,
    /// While `latest` is partial, every item, with the time of the record that gave it.
    folded: BTreeMap<Id, (Timestamp, Item)>,
}

impl WholeList {
    pub fn new(record: &Record) -> Self {
        let mut list = Self { latest: Arc::new(record.clone()), folded: BTreeMap::new() };
        if record.partial {
            list.folded.extend(entries(record));
        }
        list
    }

    /// Takes the sequence's next record.
    pub fn follow(&mut self, record: &Record) {
        // After a gap, any earlier item may have left.
        if !record.partial || self.latest.seq + 1 != record.seq {
            *self = Self::new(record);
            return;
        }
        if !self.latest.partial {
            self.folded.extend(entries(&self.latest));
        }
        for id in &record.left {
            self.folded.remove(id);
        }
        self.folded.extend(entries(record));
        // So may it if `left` was cut to fit a message.
        if record.count.is_some_and(|count| count < self.folded.len() as u64) {
            self.folded = entries(record).collect();
        }
        self.latest = Arc::new(record.clone());
    }

    /// As it was published, so it may be partial.
    pub fn latest(&self) -> &Record {
        &self.latest
    }

    /// The true length, even if some of the items are not known.
    pub fn length(&self) -> u64 {
        words::length(&self.latest)
    }

    /// In no particular order, with the values that they were published with.
    pub fn items(&self) -> impl Iterator<Item = &Item> {
        self.dated_items().map(|(_, item)| item)
    }

    /// The latest record as it would be with `list = "all"`. If some items are not known,
    /// `truncated` has the true length.
    pub fn whole(&self) -> Arc<Record> {
        self.excerpt(usize::MAX)
    }

    /// [`WholeList::whole`], but of a list of members only the `most` that have stayed longest, and
    /// as many of those that left. The other kinds' settings bound their lists.
    pub fn excerpt(&self, most: usize) -> Arc<Record> {
        let latest = &*self.latest;
        let description = latest.kind.description();
        let most = if description.has_members { most } else { usize::MAX };
        if !latest.partial && latest.items.len().max(latest.left.len()) <= most {
            return Arc::clone(&self.latest);
        }
        let mut kept = Vec::from_iter(self.dated_items().map(|(time, item)| {
            let value = if description.has_members {
                (Span::from_seconds(item.value) + (latest.time - time)).seconds()
            } else {
                item.value
            };
            (value, item)
        }));
        let mut record = latest.clone();
        if kept.len() > most {
            kept.select_nth_unstable_by(most, |a, b| {
                b.0.total_cmp(&a.0).then_with(|| a.1.id.cmp(&b.1.id))
            });
            kept.truncate(most);
            let ids = HashSet::from_iter(kept.iter().map(|(_, item)| &item.id));
            record.entered.retain(|id| ids.contains(id));
        }
        record.items =
            kept.into_iter().map(|(value, item)| Item { value, ..item.clone() }).collect();
        (description.sort)(&mut record.items);
        record.left.truncate(most);
        record.departures.truncate(most);
        record.truncated = Some(self.length()).filter(|length| *length > record.items.len() as u64);
        record.partial = false;
        record.count = None;
        Arc::new(record)
    }

    /// The name of each of these ids, if it is listed and has one.
    pub(super) fn names(&self, ids: &[Id]) -> Vec<Option<String>> {
        if self.latest.partial {
            return ids.iter().map(|id| self.folded.get(id)?.1.name.clone()).collect();
        }
        let names = BTreeMap::from_iter(self.items().map(|item| (&item.id, &item.name)));
        ids.iter().map(|id| (*names.get(id)?).clone()).collect()
    }

    fn dated_items(&self) -> impl Iterator<Item = (Timestamp, &Item)> {
        let whole = if self.latest.partial { &[] } else { &self.latest.items[..] };
        let whole = whole.iter().map(|item| (self.latest.time, item));
        whole.chain(self.folded.values().map(|(time, item)| (*time, item)))
    }
}

fn entries(record: &Record) -> impl Iterator<Item = (Id, (Timestamp, Item))> {
    record.items.iter().map(|item| (item.id.clone(), (record.time, item.clone())))
}
