//! The part of the paper's Algorithm 1 that BSL, XTR and HRZ share: which objects a tick affects,
//! and keeping the result list.

use super::{
    Ranking,
    view::{Mm, View},
};
use crate::fleet::ObjectId;

/// The value of an object that cannot be listed.
const UNLISTED: Mm = Mm::MAX;

/// A set of objects that is cheap to fill, walk and empty.
#[derive(Debug, Default)]
pub(super) struct ObjectSet {
    members: Vec<ObjectId>,
    present: Vec<bool>,
}

impl ObjectSet {
    pub fn insert(&mut self, object: ObjectId) {
        if self.present.len() <= object.index() {
            self.present.resize(object.index() + 1, false);
        }
        if !std::mem::replace(&mut self.present[object.index()], true) {
            self.members.push(object);
        }
    }

    pub fn drain(&mut self) -> impl Iterator<Item = ObjectId> {
        self.members.drain(..).inspect(|object| self.present[object.index()] = false)
    }

    /// Adds the objects whose distance to the target may have changed at this tick.
    pub fn insert_moved(&mut self, view: &View<'_>) {
        if view.target_moved() {
            view.others().for_each(|object| self.insert(object));
        } else {
            view.changes().for_each(|object| self.insert(object));
        }
    }
}

/// Every object's value, and the best of them.
#[derive(Debug, Default)]
pub(super) struct Board {
    values: Vec<Mm>,
    changed: ObjectSet,
    ranking: Ranking,
}

impl Board {
    /// `None` takes the object out of the running.
    pub fn set(&mut self, object: ObjectId, value: Option<Mm>) {
        if self.values.len() <= object.index() {
            self.values.resize(object.index() + 1, UNLISTED);
        }
        let value = value.unwrap_or(UNLISTED);
        if std::mem::replace(&mut self.values[object.index()], value) != value {
            self.changed.insert(object);
        }
    }

    pub fn value(&self, object: ObjectId) -> Option<Mm> {
        self.values.get(object.index()).copied().filter(|value| *value != UNLISTED)
    }

    pub fn ranking(&self) -> &Ranking {
        &self.ranking
    }

    pub fn rank(&mut self, view: &View<'_>) -> &Ranking {
        let last_place = |ranking: &Ranking| ranking.members().get(view.rules.k - 1).copied();
        let before = last_place(&self.ranking);
        for &(_, member) in self.ranking.members() {
            self.changed.insert(member);
        }
        self.ranking.restart(view);
        for object in self.changed.drain() {
            self.ranking.offer(view, self.values[object.index()], object);
        }
        // The paper stops here. But once the last place gets worse, an outsider that nothing
        // touched may deserve it; and time alone decides who satisfies `min_overlap`.
        let after = last_place(&self.ranking);
        let worse = before.is_some_and(|(limit, _)| after.is_none_or(|(new, _)| new >= limit));
        if (worse && after != before) || view.rules.overlap > 0 {
            self.ranking.restart(view);
            for (index, &value) in self.values.iter().enumerate() {
                self.ranking.offer(view, value, ObjectId::from_index(index));
            }
        }
        &self.ranking
    }
}
