//! The answers of the kinds whose lists objects join and leave.
//!
//! Such a list may have a million members, and a query may have 100,000 lists. So the query says
//! only what has changed, and the outlet keeps the lists.

use crate::model::{Cause, Id, Timestamp};

/// A query's lists, and how they have changed since the outlet last saw them.
#[derive(Debug)]
pub(crate) struct Roster {
    /// In order of id.
    pub lists: Vec<ListLabel>,
    /// At most one for each list and id. The outlet takes them out.
    pub changes: Vec<MemberChange>,
    /// Whether `changes` names every member, new or not, as it does when a query starts. Any other
    /// that the outlet has was edited out.
    pub is_whole: bool,
}

/// The `target` and `target_name` of a list's records.
#[derive(Debug, Clone, Default)]
pub(crate) struct ListLabel {
    /// Empty for a query that has only one list.
    pub id: Id,
    pub name: Option<String>,
}

/// An object is listed, or has been dropped.
#[derive(Debug)]
pub(crate) struct MemberChange {
    /// A place in [`Roster::lists`].
    pub list: u32,
    pub id: Id,
    pub since: Timestamp,
    /// Why it has been dropped, if it has.
    pub cause: Option<Cause>,
}

impl Roster {
    pub fn new(lists: Vec<ListLabel>) -> Self {
        Self { lists, changes: Vec::new(), is_whole: false }
    }

    pub fn find(&self, list: &str) -> Option<u32> {
        let place = self.lists.binary_search_by(|label| label.id.as_str().cmp(list)).ok()?;
        Some(place as u32)
    }

    /// Sets aside who has entered, so that the query can now list every member.
    pub fn start_whole(&mut self) {
        self.changes.retain(|change| change.cause.is_some());
        self.is_whole = true;
    }

    pub fn list(&mut self, list: u32, id: &Id, since: Timestamp) {
        self.changes.push(MemberChange { list, id: id.clone(), since, cause: None });
    }

    pub fn drop(&mut self, list: u32, id: &Id, since: Timestamp, cause: Cause) {
        self.changes.push(MemberChange { list, id: id.clone(), since, cause: Some(cause) });
    }
}
