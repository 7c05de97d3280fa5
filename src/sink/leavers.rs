//! Who has left a list, with all that is known of them.

use foldhash::HashMap;

use super::whole_list::{SequenceKey, WholeList, sequence_key};
use crate::model::{Cause, Departure, Id, Position, Record};

#[derive(Debug)]
pub(super) struct Leaver {
    pub id: Id,
    pub name: Option<String>,
    /// These three are known only of a member.
    pub position: Option<Position>,
    pub seconds: Option<f64>,
    pub cause: Option<Cause>,
}

/// Those that left with this record. Where it gives only their ids, their names are from the list
/// as it was before.
pub(super) fn leavers(previous: Option<&WholeList>, record: &Record) -> Vec<Leaver> {
    if record.left.is_empty() || !record.departures.is_empty() {
        return of_members(record);
    }
    let mut names = previous.map(|list| list.names(&record.left)).unwrap_or_default();
    names.resize(record.left.len(), None);
    let leaver = |(id, name)| Leaver { id, name, position: None, seconds: None, cause: None };
    record.left.iter().cloned().zip(names).map(leaver).collect()
}

/// A record's departures, or the one that an alert is about.
fn of_members(record: &Record) -> Vec<Leaver> {
    let mut leavers = Vec::new();
    for Departure { id, name, position, seconds, cause, .. } in record.departures.iter().cloned() {
        leavers.push(Leaver { id, name, position, seconds: Some(seconds), cause: Some(cause) });
    }
    if let Some(alert) = record.alert.as_deref().filter(|alert| alert.cause.is_some()) {
        leavers.extend(alert.id.clone().map(|id| Leaver {
            id,
            name: alert.name.clone(),
            position: record.position,
            seconds: alert.seconds,
            cause: alert.cause,
        }));
    }
    leavers
}

/// The lists of the sequences whose partial records give only the ids that left, for as long as
/// they list anything.
#[derive(Debug, Default)]
pub(super) struct PartialSequences(HashMap<SequenceKey, WholeList>);

impl PartialSequences {
    /// Takes the next record. Returns those that left, if it is partial or is about members.
    pub fn follow(&mut self, record: &Record) -> Vec<Leaver> {
        if record.kind.description().has_members || record.alert.is_some() {
            return leavers(None, record);
        }
        if !record.partial && self.0.is_empty() {
            return Vec::new();
        }
        let key = sequence_key(record);
        let mut list = self.0.remove(&key);
        let left = if record.partial { leavers(list.as_ref(), record) } else { Vec::new() };
        match &mut list {
            Some(list) => list.follow(record),
            None => list = record.partial.then(|| WholeList::new(record)),
        }
        self.0.extend(list.filter(|list| list.length() > 0).map(|list| (key, list)));
        left
    }
}
