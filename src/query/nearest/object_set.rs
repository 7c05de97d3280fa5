use super::view::TargetView;
use crate::fleet::ObjectId;

/// A set of objects that is cheap to fill, walk and empty.
///
/// Invariant: `is_member` is true for exactly the objects in `members`, which has no repeats.
#[derive(Debug, Default)]
pub(super) struct ObjectSet {
    members: Vec<ObjectId>,
    is_member: Vec<bool>,
}

impl ObjectSet {
    pub fn insert(&mut self, object: ObjectId) {
        let index = object.index();
        if self.is_member.len() <= index {
            self.is_member.resize(index + 1, false);
        }
        if !self.is_member[index] {
            self.is_member[index] = true;
            self.members.push(object);
        }
    }

    /// Empties the set, and yields its objects in the order in which they were added.
    pub fn drain(&mut self) -> impl Iterator<Item = ObjectId> {
        for object in &self.members {
            debug_assert!(self.is_member[object.index()]);
            self.is_member[object.index()] = false;
        }
        self.members.drain(..)
    }

    /// Adds the objects whose distance to the target may have changed at this tick.
    pub fn insert_moved(&mut self, view: &TargetView<'_>) {
        if view.target_moved() {
            for object in view.others() {
                self.insert(object);
            }
        } else {
            for object in view.changes() {
                self.insert(object);
            }
        }
    }
}
