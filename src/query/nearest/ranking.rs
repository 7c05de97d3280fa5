use super::view::{Mm, View};
use crate::fleet::ObjectId;

/// The best `k` of the objects offered, by value and then by id.
#[derive(Debug, Default)]
pub(super) struct Ranking {
    members: Vec<(Mm, ObjectId)>,
    limit: Mm,
    full: bool,
}

impl Ranking {
    pub fn restart(&mut self, view: &View<'_>) {
        self.members.clear();
        (self.limit, self.full) = (view.rules.within, false);
    }

    pub fn members(&self) -> &[(Mm, ObjectId)] {
        &self.members
    }

    /// Whether there are `k` members.
    pub fn is_full(&self) -> bool {
        self.full
    }

    /// No value above this can join.
    pub fn limit(&self) -> Mm {
        self.limit
    }

    /// Considers a candidate that has not been offered since the restart.
    #[inline]
    pub fn offer(&mut self, view: &View<'_>, value: Mm, object: ObjectId) {
        if value <= self.limit && view.overlaps_enough(object) {
            self.insert(view, value, object);
        }
    }

    fn insert(&mut self, view: &View<'_>, value: Mm, object: ObjectId) {
        let place = self.members.partition_point(|&(other_value, other)| {
            other_value < value
                || (other_value == value && view.fleet.id(other) < view.fleet.id(object))
        });
        self.members.insert(place, (value, object));
        self.members.truncate(view.rules.k);
        if let Some(&(last, _)) = self.members.get(view.rules.k - 1) {
            (self.limit, self.full) = (last, true);
        }
    }
}
