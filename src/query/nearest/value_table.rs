//! The part of the paper's Algorithm 1 that BSL, XTR and HRZ share: keeping the result list up to
//! date as values change.

use super::{object_set::ObjectSet, ranking::Ranking, units::Mm, view::TargetView};
use crate::fleet::ObjectId;

/// The value of an object that cannot be listed.
const UNLISTED: Mm = Mm::MAX;

/// Every object's value, and the best of them.
///
/// Invariant: `changed` holds every object whose value differs from when `ranking` was made.
#[derive(Debug, Default)]
pub(super) struct ValueTable {
    values: Vec<Mm>,
    changed: ObjectSet,
    ranking: Ranking,
}

impl ValueTable {
    /// Sets an object's value. With `None`, it cannot be listed.
    pub fn set(&mut self, object: ObjectId, value: Option<Mm>) {
        if self.values.len() <= object.index() {
            self.values.resize(object.index() + 1, UNLISTED);
        }
        let value = value.unwrap_or(UNLISTED);
        if self.values[object.index()] != value {
            self.values[object.index()] = value;
            self.changed.insert(object);
        }
    }

    pub fn value(&self, object: ObjectId) -> Option<Mm> {
        self.values.get(object.index()).copied().filter(|value| *value != UNLISTED)
    }

    pub fn ranking(&self) -> &Ranking {
        &self.ranking
    }

    /// Brings the ranking up to date with the values.
    pub fn rank(&mut self, view: &TargetView<'_>) -> &Ranking {
        let last_place = |ranking: &Ranking| ranking.members().get(view.rules.k - 1).copied();
        let before = last_place(&self.ranking);
        for member in self.ranking.members() {
            self.changed.insert(member.object);
        }
        self.ranking.restart(view);
        for object in self.changed.drain() {
            self.ranking.offer(view, self.values[object.index()], object);
        }
        // The paper stops here. But once the last place gets worse, an object whose value has not
        // changed may deserve it. An object can also come to satisfy `min_overlap` with no change.
        let after = last_place(&self.ranking);
        let may_be_worse = after != before
            && before.is_some_and(|old| after.is_none_or(|new| new.value >= old.value));
        if may_be_worse || view.rules.overlap_ticks > 0 {
            self.ranking.restart(view);
            for (index, &value) in self.values.iter().enumerate() {
                self.ranking.offer(view, value, ObjectId::from_index(index));
            }
        }
        &self.ranking
    }
}
