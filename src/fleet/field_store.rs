//! The last value of each field of each object.

use foldhash::HashMap;

use super::{ObjectId, ObjectTable};
use crate::{
    condition::Facts,
    model::{FieldChoice, Fields, Fix, Item, NeededFields, Timestamp, same_name},
};

/// A fix's trip label is also the field of this name.
const TRIP: &str = "trip";

/// Invariant: an object's fields are all in `kept`, and no two have one name.
#[derive(Debug, Default)]
pub(crate) struct FieldStore {
    kept: NeededFields,
    keeps_trip: bool,
    /// Those that items carry.
    pub shown: FieldChoice,
    pub table: ObjectTable,
    /// By slot. It is only as long as it must be, so a feed without fields pays nothing.
    current: Vec<Fields>,
    /// What objects had before a change that items would show, with the time of the change.
    earlier: HashMap<ObjectId, Vec<(Timestamp, Fields)>>,
    /// The kept fields that no fix has had.
    unseen: Vec<String>,
}

impl FieldStore {
    pub fn kept(&self) -> &NeededFields {
        &self.kept
    }

    /// Keeps these from here on, and forgets the others, whose values would go out of date.
    pub fn keep(&mut self, wanted: NeededFields) {
        if wanted == self.kept {
            return;
        }
        let is_known_to_be_seen = |name: &&String| {
            (self.kept.lists(name) && !self.is_unseen(name))
                || self.current.iter().any(|fields| fields.get(name).is_some())
        };
        self.unseen =
            wanted.names.iter().filter(|name| !is_known_to_be_seen(name)).cloned().collect();
        for fields in &mut self.current {
            fields.retain(|name| wanted.contains(name));
        }
        self.keeps_trip = wanted.contains(TRIP);
        self.kept = wanted;
    }

    /// Whether no fix has had this field, and the table has no such column.
    pub fn has_never_had(&self, name: &str) -> bool {
        self.is_unseen(name) && !self.table.has_column(name)
    }

    #[inline]
    pub fn of(&self, object: ObjectId) -> &Fields {
        self.current.get(object.index()).unwrap_or(Fields::NONE)
    }

    /// As they were at `time`, as far as items show them.
    pub fn at(&self, object: ObjectId, time: Timestamp) -> &Fields {
        let replaced = self.earlier(object).iter().find(|(until, _)| *until > time);
        replaced.map_or(self.of(object), |(_, fields)| fields)
    }

    /// Oldest first.
    pub fn earlier(&self, object: ObjectId) -> &[(Timestamp, Fields)] {
        self.earlier.get(&object).map_or(&[], Vec::as_slice)
    }

    /// Whether a live object would stay within the limit with these too.
    #[inline]
    pub fn has_room(&self, object: ObjectId, added: &Fields) -> bool {
        let own = self.of(object);
        !self.kept.has_all
            || have_the_same_names(own, added)
            || own.iter().count() + added.iter().filter(|(name, _)| own.get(name).is_none()).count()
                <= Fields::MOST
    }

    /// Takes a fix's fields. Unless the object `was_live`, it keeps none of its own. What items
    /// would have shown is remembered back to `horizon`. Returns whether they may have changed.
    #[inline]
    pub fn update(
        &mut self,
        object: ObjectId,
        fix: &Fix,
        was_live: bool,
        horizon: Timestamp,
    ) -> bool {
        let trip = fix.trip.as_deref().filter(|_| self.keeps_trip);
        let own = self.of(object);
        let brings_nothing = (fix.fields.is_empty() && was_live) || fix.fields == *own;
        if brings_nothing && trip.is_none() {
            return false;
        }
        if trip.is_none() && have_the_same_names(own, &fix.fields) {
            self.replace(object, &fix.fields, fix.time, horizon);
            return true;
        }
        let given = fix.fields.iter().chain(trip.map(|label| (TRIP, label)));
        let older = own.iter().filter(|_| was_live);
        let mut merged = Fields::default();
        for (name, value) in given.filter(|(name, _)| self.kept.contains(name)).chain(older) {
            if merged.get(name).is_none() {
                merged.push(name, value);
            }
        }
        self.unseen.retain(|name| merged.get(name).is_none());
        self.replace(object, &merged, fix.time, horizon);
        true
    }

    pub fn restore(
        &mut self,
        object: ObjectId,
        mut fields: Fields,
        earlier: Vec<(Timestamp, Fields)>,
    ) {
        fields.retain(|name| self.kept.contains(name));
        self.unseen.retain(|name| fields.get(name).is_none());
        if !fields.is_empty() {
            *self.slot(object) = fields;
        }
        if !earlier.is_empty() {
            self.earlier.insert(object, earlier);
        }
    }

    pub fn forget(&mut self, object: ObjectId) {
        if let Some(fields) = self.current.get_mut(object.index()) {
            *fields = Fields::default();
        }
        self.earlier.remove(&object);
    }

    /// Gives an item its name and the fields that are shown.
    pub fn label(&self, item: &mut Item, facts: &Facts<'_>) {
        item.name = facts.field(Fields::NAME).map(Into::into);
        for name in self.shown.names() {
            item.fields.insert(name, facts.field(name).unwrap_or_default());
        }
        if self.shown == FieldChoice::All {
            let listed = facts.listed.unwrap_or(Fields::NONE).iter();
            let only_listed = listed.filter(|(name, _)| facts.fields.get(name).is_none());
            for (name, value) in facts.fields.iter().chain(only_listed) {
                if !same_name(name, Fields::NAME) {
                    item.fields.push(name, value);
                }
            }
        }
    }

    fn is_unseen(&self, name: &str) -> bool {
        self.unseen.iter().any(|unseen| same_name(unseen, name))
    }

    #[inline]
    fn replace(&mut self, object: ObjectId, fields: &Fields, now: Timestamp, horizon: Timestamp) {
        if horizon < now && self.would_show_a_change(self.of(object), fields) {
            let before = self.of(object).clone();
            let earlier = self.earlier.entry(object).or_default();
            earlier.retain(|(until, _)| *until > horizon);
            earlier.push((now, before));
        }
        self.slot(object).clone_from(fields);
    }

    fn would_show_a_change(&self, before: &Fields, after: &Fields) -> bool {
        let differs = |name: &str| before.get(name) != after.get(name);
        match &self.shown {
            FieldChoice::All => before != after,
            FieldChoice::Named(names) => {
                differs(Fields::NAME) || names.iter().any(|name| differs(name))
            }
        }
    }

    fn slot(&mut self, object: ObjectId) -> &mut Fields {
        if self.current.len() <= object.index() {
            self.current.resize_with(object.index() + 1, Fields::default);
        }
        &mut self.current[object.index()]
    }
}

/// Most fixes have the fields that the one before had, and in the same order.
#[inline]
fn have_the_same_names(one: &Fields, other: &Fields) -> bool {
    one.iter().map(|(name, _)| name).eq(other.iter().map(|(name, _)| name))
}
