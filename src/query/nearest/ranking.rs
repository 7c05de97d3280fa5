use super::view::{Mm, View};
use crate::fleet::ObjectId;

/// The best `k` of the objects offered, by value and then by id.
#[derive(Debug, Default)]
pub(super) struct Ranking {
    /// The members, and then the runners-up.
    best: Vec<(Mm, ObjectId)>,
    k: usize,
    runners_up: usize,
    limit: Mm,
    reserve: Mm,
}

impl Ranking {
    /// One that also keeps this many after the members.
    pub fn with_runners_up(runners_up: usize) -> Self {
        Self { runners_up, ..Self::default() }
    }

    pub fn restart(&mut self, view: &View<'_>) {
        self.best.clear();
        (self.k, self.limit, self.reserve) = (view.rules.k, view.rules.within, view.rules.within);
    }

    pub fn members(&self) -> &[(Mm, ObjectId)] {
        &self.best[..self.k.min(self.best.len())]
    }

    /// Whether there are `k` members.
    pub fn is_full(&self) -> bool {
        self.best.len() >= self.k
    }

    /// No value above this can be a member's.
    pub fn limit(&self) -> Mm {
        self.limit
    }

    /// No value above this can be a runner-up's.
    pub fn reserve(&self) -> Mm {
        self.reserve
    }

    /// Considers a candidate that has not been offered since the restart.
    #[inline]
    pub fn offer(&mut self, view: &View<'_>, value: Mm, object: ObjectId) {
        if value <= self.reserve && view.overlaps_enough(object) {
            self.insert(view, value, object);
        }
    }

    fn insert(&mut self, view: &View<'_>, value: Mm, object: ObjectId) {
        let precedes = |&(other_value, other): &(Mm, ObjectId)| {
            other_value < value
                || (other_value == value && view.fleet.id(other) < view.fleet.id(object))
        };
        // Followers are offered nearly in order.
        if self.best.last().is_none_or(precedes) {
            self.best.push((value, object));
        } else {
            self.best.insert(self.best.partition_point(precedes), (value, object));
        }
        let room = self.k + self.runners_up;
        self.best.truncate(room);
        self.limit = self.best.get(self.k - 1).map_or(self.limit, |last| last.0);
        self.reserve = self.best.get(room - 1).map_or(self.reserve, |last| last.0);
    }
}
