use super::{units::Mm, view::TargetView};
use crate::fleet::ObjectId;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct RankedObject {
    pub value: Mm,
    pub object: ObjectId,
}

/// The best `k` of the objects offered, which are its *members*, and a few runners-up.
///
/// Invariant: `best` is ordered by value and then by id, and `limit` is at most `runner_up_limit`.
#[derive(Debug, Default)]
pub(super) struct Ranking {
    /// The members, and then the runners-up.
    best: Vec<RankedObject>,
    k: usize,
    runners_up: usize,
    limit: Mm,
    runner_up_limit: Mm,
}

impl Ranking {
    /// A ranking that also keeps this many objects after the members.
    pub fn with_runners_up(runners_up: usize) -> Self {
        Self { runners_up, ..Self::default() }
    }

    /// Forgets every object that was offered.
    pub fn restart(&mut self, view: &TargetView<'_>) {
        self.best.clear();
        self.k = view.rules.k;
        self.limit = view.rules.within;
        self.runner_up_limit = view.rules.within;
    }

    pub fn restart_with_runners_up(&mut self, view: &TargetView<'_>, runners_up: usize) {
        self.runners_up = runners_up;
        self.restart(view);
    }

    pub fn members(&self) -> &[RankedObject] {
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
    pub fn runner_up_limit(&self) -> Mm {
        self.runner_up_limit
    }

    /// Considers a candidate that has not been offered since the restart.
    #[inline]
    pub fn offer(&mut self, view: &TargetView<'_>, value: Mm, object: ObjectId) {
        if value <= self.runner_up_limit && view.overlaps_enough(object) {
            self.insert(view, value, object);
        }
    }

    fn insert(&mut self, view: &TargetView<'_>, value: Mm, object: ObjectId) {
        let precedes = |other: &RankedObject| {
            other.value < value
                || (other.value == value && view.fleet.id(other.object) < view.fleet.id(object))
        };
        // `auto` offers objects nearly in order, so most belong at the end.
        if self.best.last().is_none_or(precedes) {
            self.best.push(RankedObject { value, object });
        } else {
            self.best.insert(self.best.partition_point(precedes), RankedObject { value, object });
        }
        let room = self.k + self.runners_up;
        self.best.truncate(room);
        if let Some(last_member) = self.best.get(self.k - 1) {
            self.limit = last_member.value;
        }
        if let Some(last_runner_up) = self.best.get(room - 1) {
            self.runner_up_limit = last_runner_up.value;
        }
        debug_assert!(self.limit <= self.runner_up_limit);
    }
}
