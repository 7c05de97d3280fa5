//! The id of a vehicle in GTFS-realtime, where the feed leaves out `vehicle.id`.
//!
//! The standard makes an entity's id unique only within its message. Most feeds keep one for each
//! vehicle all the same, but some number the entities afresh every time.

use foldhash::HashMap;

use super::gtfs_messages::{Entity, Vehicle};

/// A vehicle may pass its label on now and then, but not between this share of the messages.
const MOST_CHANGED_SHARE: f64 = 0.1;

/// A vehicle's label, or else its plate.
fn sign(vehicle: &Vehicle) -> Option<&str> {
    let texts = [&vehicle.descriptor.label, &vehicle.descriptor.license_plate];
    texts.into_iter().find_map(|bytes| str::from_utf8(bytes).ok().filter(|text| !text.is_empty()))
}

/// The entities of one message whose vehicles have no id, by label or plate. One that several
/// vehicles share has `None`.
pub(super) type Signs<'a> = HashMap<&'a str, Option<&'a Entity>>;

pub(super) fn by_sign<'a>(entities: impl Iterator<Item = &'a Entity>) -> Signs<'a> {
    let mut found = HashMap::default();
    for entity in entities {
        if let Some(sign) = entity
            .vehicle
            .as_ref()
            .filter(|vehicle| vehicle.descriptor.id.is_empty())
            .and_then(sign)
        {
            found.entry(sign).and_modify(|shared| *shared = None).or_insert(Some(entity));
        }
    }
    found
}

/// The label or plate, if no other vehicle of the message has it.
pub(super) fn own_sign<'a>(vehicle: &'a Vehicle, signs: &Signs<'_>) -> Option<&'a str> {
    sign(vehicle).filter(|sign| signs.get(sign).is_some_and(Option::is_some))
}

/// Whether the ids count 1, 2, 3, or from 0. One message alone can show no more than that.
pub(super) fn are_counted<'a>(entities: impl Iterator<Item = &'a Entity> + Clone) -> bool {
    (0..=1).any(|first: usize| {
        (first..).zip(entities.clone()).all(|(number, entity)| entity.id.parse() == Ok(number))
    })
}

/// Follows labels and plates from one message to the next.
#[derive(Default)]
pub(super) struct EntityIdSurvey {
    entity_ids: HashMap<String, String>,
    compared: usize,
    changed: usize,
}

impl EntityIdSurvey {
    pub fn add_entities(&mut self, entities: &[Entity]) {
        for (sign, entity) in by_sign(entities.iter()) {
            if let Some(entity) = entity
                && let Some(earlier) = self.entity_ids.insert(sign.into(), entity.id.clone())
            {
                self.compared += 1;
                self.changed += usize::from(earlier != entity.id);
            }
        }
    }

    /// `None` if the messages do not show it.
    pub fn do_ids_change(&self) -> Option<bool> {
        (self.compared > 0)
            .then_some(self.changed as f64 > MOST_CHANGED_SHARE * self.compared as f64)
    }
}
