//! GTFS-realtime: the vehicle positions of a `FeedMessage`.

use prost::{Message, bytes::Bytes};

use super::{
    field_writer::FieldWriter,
    fix_parser::{FixParser, RoleTexts},
    gtfs_messages::{Entity, FIELDS, Feed, FieldGetter, FieldValue, Header, LABEL, Vehicle},
};
use crate::{
    config::InputConfig,
    feed::{Decoded, FieldSelection, NameCollector, Reject, SourcePlace, field_selection::Demand},
    model::Rejection,
    table::{Locale, excerpt},
};

/// Whether these bytes start as a `FeedMessage` does: with field 1, the header, whose own field 1 is
/// a short version string that starts with a digit.
pub(crate) fn is_start(head: &[u8]) -> bool {
    matches!(head, [0x0a, _, 0x0a, 1..=8, b'0'..=b'9', ..])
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
}

impl Decoder {
    pub fn new(input: &InputConfig, selection: &FieldSelection) -> Self {
        let gives_name = |name| match selection.name_column {
            Some(_) => selection.is_name_column(name),
            None => name == LABEL,
        };
        Self {
            parser: FixParser::new(input, Locale::default()),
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
        let feed =
            Feed::decode(bytes).map_err(|error| format!("it is not GTFS-realtime: {error}"))?;
        let header = feed.header.ok_or("it is not GTFS-realtime: it has no header")?;
        let mut decoded = Vec::with_capacity(feed.entities.len());
        for (number, entity) in (1..).zip(feed.entities) {
            decoded.push(self.decode_entity(entity, &header, place(number)));
        }
        Ok(decoded)
    }

    /// A vehicle with no id takes its entity's, and one with no time takes the header's.
    fn decode_entity(&mut self, bytes: Bytes, header: &Header, place: SourcePlace) -> Decoded {
        let entity = Entity::decode(bytes)
            .map_err(|error| Reject::new(place, Rejection::Malformed, error.to_string()))?;
        let Some(vehicle @ Vehicle { position: Some(position), .. }) = &entity.vehicle else {
            let cause = format!("the entity {} has no position", excerpt(&entity.id));
            return Err(Reject::new(place, Rejection::NotAFix, cause));
        };
        let vehicle_id = &vehicle.descriptor.id;
        let time = vehicle.timestamp.filter(|time| *time > 0).or(header.timestamp);
        let texts = RoleTexts {
            id: if vehicle_id.is_empty() { &entity.id } else { vehicle_id },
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
