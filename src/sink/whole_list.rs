//! Folds partial records back into whole lists.

use foldhash::{HashMap, HashSet};

use crate::model::{Id, Item, Record};

/// A query, a region and a target.
pub(crate) type SequenceKey = (Id, Option<Id>, Option<Id>);

pub(crate) fn sequence_key(record: &Record) -> SequenceKey {
    (record.query.clone(), record.region.clone(), record.target.clone())
}

/// A record as it would be with `list = "all"`, given the whole one before it in its sequence.
///
/// An item keeps the value and position that it was last published with. Where earlier records
/// were missed, the list has only the items that are known to be in it, and `truncated` has its
/// true length.
pub(crate) fn whole_record(previous: Option<&Record>, record: &Record) -> Record {
    let mut whole = record.clone();
    if !record.partial {
        return whole;
    }
    // After a gap, any earlier item may have left.
    if let Some(previous) = previous.filter(|previous| previous.seq + 1 == record.seq) {
        let replaced = HashSet::from_iter(record.left.iter().chain(record.ids()));
        let stayed = previous.items.iter().filter(|item| !replaced.contains(&item.id));
        whole.items.splice(..0, stayed.cloned());
    }
    // So may it if `left` was cut to fit a message.
    if record.count.is_some_and(|count| count < whole.items.len() as u64) {
        whole.items.clone_from(&record.items);
    }
    (record.kind.description().sort)(&mut whole.items);
    whole.truncated = record.count.filter(|count| *count > whole.items.len() as u64);
    whole.partial = false;
    whole.count = None;
    whole
}

/// An id that has left a list. A record gives only the id, so its name is from an earlier one.
#[derive(Debug)]
pub(super) struct Departure {
    pub id: Id,
    pub name: Option<String>,
}

/// Those that left with this record, given the whole one before it.
pub(super) fn departures(previous: Option<&Record>, record: &Record) -> Vec<Departure> {
    let mut names = HashMap::from_iter(record.left.iter().map(|id| (id, None)));
    if let Some(previous) = previous.filter(|_| !names.is_empty()) {
        for Item { id, name, .. } in &previous.items {
            if let Some(slot) = names.get_mut(id) {
                *slot = name.as_ref();
            }
        }
    }
    record.left.iter().map(|id| Departure { id: id.clone(), name: names[id].cloned() }).collect()
}

/// The whole lists of the sequences that have partial records, for as long as they list anything.
#[derive(Debug, Default)]
pub(super) struct PartialSequences(HashMap<SequenceKey, Record>);

impl PartialSequences {
    /// Takes the next record. Returns those that left, if it is partial.
    pub fn follow(&mut self, record: &Record) -> Vec<Departure> {
        if !record.partial && self.0.is_empty() {
            return Vec::new();
        }
        let key = sequence_key(record);
        let previous = self.0.remove(&key);
        if record.partial || previous.is_some() {
            let whole = whole_record(previous.as_ref(), record);
            if !whole.items.is_empty() {
                self.0.insert(key, whole);
            }
        }
        if record.partial { departures(previous.as_ref(), record) } else { Vec::new() }
    }
}
