//! Which ids the feed has had, as far as warnings need to know.

use std::collections::VecDeque;

use foldhash::HashSet;

use super::ObjectTable;
use crate::model::{Fields, Id};

/// About a megabyte.
const MOST_RELEASED: usize = 20_000;

/// No answer depends on it, so it is not stored.
#[derive(Debug, Default)]
pub(crate) struct Sightings {
    /// Ids that the user has named, until they appear.
    pub awaited: HashSet<Id>,
    /// The latest objects that the fleet has forgotten, with their names.
    pub released: VecDeque<(Id, Option<Id>)>,
    /// Whether any object of `input.objects` has appeared.
    pub has_met_a_listed_object: bool,
}

impl Sightings {
    pub(super) fn note_arrival(&mut self, id: &Id, table: &ObjectTable) {
        self.awaited.remove(id);
        self.has_met_a_listed_object = self.has_met_a_listed_object || table.get(id).is_some();
    }

    pub(super) fn note_release(&mut self, id: &Id, fields: &Fields) {
        if self.released.len() == MOST_RELEASED {
            self.released.pop_front();
        }
        self.released.push_back((id.clone(), fields.get(Fields::NAME).map(Into::into)));
    }
}
