//! GTFS-realtime: the vehicle positions of a `FeedMessage`.

use std::borrow::Cow;

use prost::Message;

use super::{
    field_writer::FieldWriter,
    gtfs_messages::{Entity, FIELDS, Feed, FieldGetter, FieldValue, Header, LABEL, Vehicle},
    vehicle_ids::{EntityIdSurvey, Signs, are_counted, by_sign, own_sign},
};
use crate::{
    feed::{
        Decoded, FieldSelection, NameCollector, Notices, ReadSettings, Reject, SourcePlace,
        field_selection::Demand,
        layout::{FixParser, RoleTexts},
    },
    model::Rejection,
    table::excerpt,
};

/// As `input.columns.id`, this says that a vehicle with no id takes its entity's.
const ENTITY: &str = "entity";
/// The fields that `input.columns.id` may name.
const ID_FIELDS: [&str; 3] = [LABEL, "license_plate", "trip"];

/// Whether these bytes start as a `FeedMessage` does: with field 1, the header, whose own field 1 is
/// a short version string that starts with a digit.
pub(crate) fn is_start(head: &[u8]) -> bool {
    matches!(head, [0x0a, _, 0x0a, 1..=8, b'0'..=b'9', ..])
}

/// Whether a vehicle's entity has another id in each of these messages. `None` if they do not show it.
pub(crate) fn do_entity_ids_change(messages: impl Iterator<Item = Vec<u8>>) -> Option<bool> {
    let mut survey = EntityIdSurvey::default();
    for feed in messages.filter_map(|bytes| Feed::decode(&bytes[..]).ok()) {
        survey.add_entities(&Vec::from_iter(
            feed.entities.into_iter().filter_map(|bytes| Entity::decode(bytes).ok()),
        ));
    }
    survey.do_ids_change()
}

struct VehicleField {
    name: &'static str,
    get: FieldGetter,
    demand: Demand,
    gives_name: bool,
}

pub(crate) struct Decoder {
    parser: FixParser,
    selection: FieldSelection,
    fields: [VehicleField; FIELDS.len()],
    names: NameCollector,
    notices: Notices,
    /// The field that the user has chosen for the id.
    id_field: Option<FieldGetter>,
    /// `None` leaves it to each message.
    do_entity_ids_change: Option<bool>,
}

impl Decoder {
    pub fn new(settings: &ReadSettings) -> Self {
        let selection = &settings.fields;
        let chosen_id = settings.input.columns.id.as_deref().unwrap_or_default();
        let id_field =
            FIELDS.iter().find(|(name, _)| *name == chosen_id && ID_FIELDS.contains(name));
        let gives_name = |name| match selection.name_column {
            Some(_) => selection.is_name_column(name),
            None => name == LABEL,
        };
        Self {
            parser: FixParser::for_standard(settings),
            notices: settings.notices.clone(),
            id_field: id_field.map(|(_, get)| *get),
            do_entity_ids_change: if chosen_id == ENTITY {
                Some(false)
            } else {
                settings.do_entity_ids_change
            },
            selection: selection.clone(),
            fields: FIELDS.map(|(name, get)| VehicleField {
                name,
                get,
                demand: selection.demand(name),
                gives_name: gives_name(name),
            }),
            names: NameCollector::new(&selection.seen),
        }
    }

    /// `place` is given each entity's number, from 1.
    pub fn decode(
        &mut self,
        bytes: &[u8],
        place: impl Fn(u64) -> SourcePlace,
    ) -> Result<Vec<Decoded>, String> {
        // What is whole of a message that was cut off stays in `feed`.
        let mut feed = Feed::default();
        let damage = feed.merge(bytes).err();
        let header = match (feed.header, &damage) {
            (_, Some(error)) if feed.entities.is_empty() => {
                return Err(format!("it is not GTFS-realtime: {error}"));
            }
            (header, _) => header.ok_or("it is not GTFS-realtime: it has no header")?,
        };
        let entities = Vec::from_iter(feed.entities.into_iter().map(Entity::decode));
        let do_ids_change =
            self.do_entity_ids_change.unwrap_or_else(|| are_counted(entities.iter().flatten()));
        let signs = do_ids_change.then(|| by_sign(entities.iter().flatten()));
        let malformed =
            |number, cause| Err(Reject::new(place(number), Rejection::Malformed, cause));
        let mut decoded = Vec::with_capacity(entities.len());
        for (number, entity) in (1..).zip(&entities) {
            decoded.push(match entity {
                Ok(entity) => self.decode_entity(entity, &header, signs.as_ref(), place(number)),
                Err(error) => malformed(number, error.to_string()),
            });
        }
        if let Some(error) = damage {
            decoded.push(malformed(
                decoded.len() as u64 + 1,
                format!("the message is cut short or damaged here: {error}"),
            ));
        }
        Ok(decoded)
    }

    /// `signs` is there if the ids of entities change between messages.
    fn id_of<'a>(
        &self,
        entity: &'a Entity,
        vehicle: &'a Vehicle,
        signs: Option<&Signs<'_>>,
    ) -> Cow<'a, str> {
        if let Some(FieldValue::Bytes(chosen)) = self.id_field.and_then(|get| get(vehicle)) {
            return String::from_utf8_lossy(chosen);
        }
        if !vehicle.descriptor.id.is_empty() {
            return vehicle.descriptor.id.as_str().into();
        }
        let Some(signs) = signs else { return entity.id.as_str().into() };
        let sign = own_sign(vehicle, signs);
        self.notices.warn(match sign {
            Some(_) => "vehicles have no id, and their entities seem to be numbered afresh in each message, so their labels or plates tell them apart; input.columns.id = \"entity\" would keep the numbers",
            None => "a vehicle has no id and no label of its own, so it takes its entity's number, which may be another vehicle's in the next message; input.columns.id may be \"license_plate\" or \"trip\"",
        });
        sign.unwrap_or(&entity.id).into()
    }

    /// A vehicle with no time takes the header's.
    fn decode_entity(
        &mut self,
        entity: &Entity,
        header: &Header,
        signs: Option<&Signs<'_>>,
        place: SourcePlace,
    ) -> Decoded {
        let Some(vehicle @ Vehicle { position: Some(position), .. }) = &entity.vehicle else {
            let cause = format!("the entity {} has no position", excerpt(&entity.id));
            return Err(Reject::new(place, Rejection::NotAFix, cause));
        };
        let time = vehicle.timestamp.filter(|time| *time > 0).or(header.timestamp);
        let texts = RoleTexts {
            id: &self.id_of(entity, vehicle, signs),
            time: &time.map(|time| time.to_string()).unwrap_or_default(),
            // Through text, the 32-bit 10.51 stays 10.51. Widening it would add digits of noise.
            east: &position.longitude.to_string(),
            north: &position.latitude.to_string(),
            trip: &vehicle.trip.id,
            ..RoleTexts::default()
        };
        let mut decoded = self.parser.parse_or_reject(texts, place);
        self.read_fields(vehicle).attach(&mut decoded);
        decoded
    }

    fn read_fields(&mut self, vehicle: &Vehicle) -> FieldWriter<'_> {
        let is_survey = self.names.is_survey_due();
        let mut writer = FieldWriter::new(&self.selection);
        for &VehicleField { name, get, demand, gives_name } in &self.fields {
            if !(is_survey || gives_name || demand != Demand::Unwanted) {
                continue;
            }
            let Some(value) = get(vehicle) else { continue };
            self.names.note(name);
            let bytes = match &value {
                FieldValue::Bytes(bytes) => bytes,
                FieldValue::Text(text) => text.as_bytes(),
            };
            // The standard allows only UTF-8, so there is no setting for a warning to name.
            if gives_name {
                let text = String::from_utf8_lossy(bytes);
                self.names.note_name_source(name);
                writer.push_name(&text);
                writer.push(demand, name, &text);
            } else if let Ok(text) = str::from_utf8(bytes) {
                writer.push(demand, name, text);
            } else {
                writer.refuse(demand, name, "is not UTF-8");
            }
        }
        writer
    }
}
