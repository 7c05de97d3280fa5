//! The members of one zone or status, and which of their changes have not been published.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use crate::{
    fleet::Fleet,
    model::{Cause, Departure, Id, Item, Timestamp},
    stored::current as stored,
};

/// An id has entered, or has left with this departure.
pub(super) type Movement = (Id, Option<Departure>);

/// Invariant: the published list is `members`, with the movements in `unpublished` undone.
#[derive(Debug, Default)]
pub(super) struct MemberList {
    /// Each with the time when it was listed.
    members: HashMap<Id, Timestamp>,
    unpublished: BTreeMap<Id, Option<Departure>>,
    /// The members again, from when someone first asks for the oldest.
    by_age: Option<BTreeSet<(Timestamp, Id)>>,
}

impl MemberList {
    pub fn len(&self) -> usize {
        self.members.len()
    }

    pub fn since(&self, id: &Id) -> Option<Timestamp> {
        self.members.get(id).copied()
    }

    /// In no order.
    pub fn members(&self) -> impl Iterator<Item = (&Id, Timestamp)> {
        self.members.iter().map(|(id, since)| (id, *since))
    }

    pub fn members_by_id(&self) -> Vec<(&Id, Timestamp)> {
        let mut members = Vec::from_iter(self.members());
        members.sort_unstable();
        members
    }

    pub fn oldest(&mut self) -> Option<&(Timestamp, Id)> {
        let members = self.members.iter().map(|(id, since)| (*since, id.clone()));
        self.by_age.get_or_insert_with(|| members.collect()).first()
    }

    /// Returns whether it was not a member already.
    pub fn enter(&mut self, id: &Id, since: Timestamp) -> bool {
        let earlier = self.members.insert(id.clone(), since);
        if let Some(by_age) = &mut self.by_age {
            if let Some(earlier) = earlier {
                by_age.remove(&(earlier, id.clone()));
            }
            by_age.insert((since, id.clone()));
        }
        if earlier.is_none() {
            self.note(id, None);
        }
        earlier.is_none()
    }

    /// Returns whether it was a member.
    pub fn leave(&mut self, departure: Departure) -> bool {
        let Some((id, since)) = self.members.remove_entry(&departure.id) else { return false };
        self.note(&id, Some(departure));
        if let Some(by_age) = &mut self.by_age {
            by_age.remove(&(since, id));
        }
        true
    }

    pub fn has_unpublished(&self) -> bool {
        !self.unpublished.is_empty()
    }

    /// In order of id.
    pub fn take_unpublished(&mut self) -> impl Iterator<Item = Movement> + use<> {
        std::mem::take(&mut self.unpublished).into_iter()
    }

    /// The list as its records have told it.
    pub fn published(&self) -> BTreeMap<Id, Timestamp> {
        let mut published = BTreeMap::from_iter(self.members.clone());
        for (id, departure) in &self.unpublished {
            match departure {
                Some(departure) => published.insert(id.clone(), departure.since),
                None => published.remove(id),
            };
        }
        published
    }

    /// Takes this as what was published. Where it differs from the members, the next record puts
    /// it right, and gives an edit at `time` as the cause of what it cannot explain.
    pub fn set_published(&mut self, published: &BTreeMap<Id, Timestamp>, time: Timestamp) {
        let mut explained = std::mem::take(&mut self.unpublished);
        for id in self.members.keys().filter(|id| !published.contains_key(*id)) {
            self.unpublished.insert(id.clone(), None);
        }
        for (id, since) in published.iter().filter(|(id, _)| !self.members.contains_key(*id)) {
            let known = explained.remove(id).flatten();
            let departure = known.unwrap_or_else(|| unlabelled(id, *since, time, Cause::Edited));
            self.unpublished.insert(id.clone(), Some(departure));
        }
    }

    pub fn save(&self) -> stored::MemberList {
        let members = self.members_by_id().into_iter().map(|(id, since)| (id.clone(), since));
        let mut unpublished = Vec::new();
        for (id, departure) in &self.unpublished {
            unpublished.push((id.clone(), departure.as_ref().map(Into::into)));
        }
        stored::MemberList { members: members.collect(), unpublished }
    }

    pub fn restore(saved: stored::MemberList) -> Self {
        let mut unpublished = BTreeMap::new();
        for (id, departure) in saved.unpublished {
            unpublished.insert(id, departure.map(Into::into));
        }
        Self { members: saved.members.into_iter().collect(), unpublished, by_age: None }
    }

    /// A movement undoes the one before it, if that has not been published.
    fn note(&mut self, id: &Id, departure: Option<Departure>) {
        if self.unpublished.remove(id).is_none() {
            self.unpublished.insert(id.clone(), departure);
        }
    }
}

/// A member as records show it.
pub(super) fn member_item(fleet: &Fleet, id: &Id, since: Timestamp, now: Timestamp) -> Item {
    let seconds = (now - since).seconds();
    match fleet.find(id) {
        Some(object) => fleet.item(object, seconds, now).at(fleet.position(object)),
        None => Item::new(id.clone(), seconds),
    }
}

pub(super) fn departure(
    fleet: &Fleet,
    id: &Id,
    since: Timestamp,
    now: Timestamp,
    cause: Cause,
) -> Departure {
    let object = fleet.find(id);
    Departure {
        name: object.and_then(|object| fleet.name(object)).map(Into::into),
        position: object.map(|object| fleet.position(object)),
        ..unlabelled(id, since, now, cause)
    }
}

fn unlabelled(id: &Id, since: Timestamp, now: Timestamp, cause: Cause) -> Departure {
    let seconds = (now - since).seconds().max(0.0);
    Departure { id: id.clone(), since, cause, seconds, name: None, position: None }
}

impl From<&Departure> for stored::Departure {
    fn from(departure: &Departure) -> Self {
        let Departure { id, since, cause, seconds, name, position } = departure.clone();
        let cause = match cause {
            Cause::Left => stored::Cause::Left,
            Cause::Lost => stored::Cause::Lost,
            Cause::Edited => stored::Cause::Edited,
        };
        Self { id, since, cause, seconds, name, position }
    }
}

impl From<stored::Departure> for Departure {
    fn from(saved: stored::Departure) -> Self {
        let stored::Departure { id, since, cause, seconds, name, position } = saved;
        let cause = match cause {
            stored::Cause::Left => Cause::Left,
            stored::Cause::Lost => Cause::Lost,
            stored::Cause::Edited => Cause::Edited,
        };
        Self { id, since, cause, seconds, name, position }
    }
}
