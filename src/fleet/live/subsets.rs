//! Sharing subsets among the queries, and what objects are called.

use super::Fleet;
use crate::{
    condition::{Condition, Facts},
    fleet::{
        ObjectId, ObjectTable,
        subset::{Flip, Subset},
    },
    model::{Fields, Item, Timestamp},
};

impl Fleet {
    /// Makes the fleet judge each fix by this condition, for a query that makes about this many
    /// searches at each evaluation. A new one takes each object to have always been as it is now.
    pub fn share_subset(&mut self, condition: &Condition, searches: usize) {
        if !self.subsets.contains_key(condition) {
            let mut subset = Subset::default();
            for object in self.known().filter(|object| condition.matches(&self.facts(*object))) {
                subset.set(object, true);
                subset.live += usize::from(self.is_live(object));
            }
            self.subsets.insert(condition.clone(), subset);
        }
        if let Some(subset) = self.subsets.get_mut(condition) {
            subset.searches = Some(subset.searches.unwrap_or(0).saturating_add(searches));
        }
    }

    /// Until they are shared again, [`Fleet::drop_unshared_subsets`] drops them all.
    pub fn unshare_subsets(&mut self) {
        for subset in self.subsets.values_mut() {
            subset.searches = None;
        }
    }

    pub fn drop_unshared_subsets(&mut self) {
        self.subsets.retain(|_, subset| subset.searches.is_some());
        self.build_or_drop_grids();
    }

    pub fn restart_subset_counts(&mut self) {
        for subset in self.subsets.values_mut() {
            subset.judged = 0;
            subset.matched = 0;
        }
    }

    /// `None` before the first fix, when nothing has been shared yet.
    pub fn subset(&self, condition: &Condition) -> Option<&Subset> {
        self.subsets.get(condition)
    }

    /// Each object is judged by it from its next fix.
    pub fn set_object_table(&mut self, table: ObjectTable) {
        let has_met_one = self.known().any(|object| table.get(self.id(object)).is_some());
        self.sightings.has_met_a_listed_object = has_met_one;
        self.fields.table = table;
        self.table_since = self.now;
    }

    /// Gives each subset its verdict on the object's latest fix. `previous` is the time of the fix
    /// before, if the object was live.
    pub(super) fn judge(
        &mut self,
        object: ObjectId,
        has_new_fields: bool,
        previous: Option<Timestamp>,
    ) {
        let is_as_before = !has_new_fields && previous.is_some_and(|time| time > self.table_since);
        let time = self.time(object);
        let point = self.point(object);
        for (condition, subset) in &mut self.subsets {
            let matches = if is_as_before && !condition.reads_the_fix() {
                subset.matches(object)
            } else {
                condition.matches(&self.objects[object.index()].facts(object, &self.fields))
            };
            subset.note_fix(Flip { time, object, matches }, point, previous.is_some());
        }
    }

    /// What is known at the object's latest fix.
    #[inline]
    pub fn facts(&self, object: ObjectId) -> Facts<'_> {
        self.objects[object.index()].facts(object, &self.fields)
    }

    pub fn name(&self, object: ObjectId) -> Option<&str> {
        self.facts(object).field(Fields::NAME)
    }

    /// An item for the object, with its name and fields as they were at `time`.
    pub fn item(&self, object: ObjectId, value: f64, time: Timestamp) -> Item {
        let mut item = Item::new(self.id(object).clone(), value);
        let facts = Facts { fields: self.fields.at(object, time), ..self.facts(object) };
        self.fields.label(&mut item, &facts);
        item
    }
}
