//! GTFS-realtime: the vehicle positions of a `FeedMessage`.
//!
//! The messages here have only the fields that are read. Their names appear in the causes of rejects,
//! since prost puts them in its errors.

use prost::Message;

use super::fix_parser::{FieldTexts, FixParser};
use crate::{
    config::InputConfig,
    feed::{Decoded, Reject, SourcePlace},
    model::Rejection,
    table::{Locale, excerpt},
};

#[derive(Message)]
struct Feed {
    #[prost(message, tag = "1")]
    header: Option<Header>,
    /// They are decoded one by one, so that a bad one does not spoil the others.
    #[prost(bytes = "vec", repeated, tag = "2")]
    entities: Vec<Vec<u8>>,
}

#[derive(Message)]
struct Header {
    #[prost(uint64, optional, tag = "3")]
    timestamp: Option<u64>,
}

#[derive(Message)]
struct Entity {
    #[prost(string, tag = "1")]
    id: String,
    #[prost(message, tag = "4")]
    vehicle: Option<Vehicle>,
}

#[derive(Message)]
struct Vehicle {
    #[prost(message, tag = "1")]
    trip: Option<Named>,
    #[prost(message, tag = "2")]
    position: Option<Position>,
    #[prost(uint64, optional, tag = "5")]
    timestamp: Option<u64>,
    #[prost(message, tag = "8")]
    descriptor: Option<Named>,
}

/// Both a trip's descriptor and a vehicle's start with the id.
#[derive(Message)]
struct Named {
    #[prost(string, tag = "1")]
    id: String,
}

#[derive(Message)]
struct Position {
    #[prost(float, tag = "1")]
    latitude: f32,
    #[prost(float, tag = "2")]
    longitude: f32,
}

/// Whether these bytes start as a `FeedMessage` does: with field 1, the header, whose own field 1 is
/// a short version string that starts with a digit.
pub(crate) fn is_start(head: &[u8]) -> bool {
    matches!(head, [0x0a, _, 0x0a, 1..=8, b'0'..=b'9', ..])
}

/// `place` is given each entity's number, from 1.
pub(crate) fn decode(
    bytes: &[u8],
    input: &InputConfig,
    place: impl Fn(u64) -> SourcePlace,
) -> Result<Vec<Decoded>, String> {
    let feed = Feed::decode(bytes).map_err(|error| format!("it is not GTFS-realtime: {error}"))?;
    let header = feed.header.ok_or("it is not GTFS-realtime: it has no header")?;
    let mut parser = FixParser::new(input, Locale::default());
    let mut decoded = Vec::with_capacity(feed.entities.len());
    for (number, entity) in (1..).zip(&feed.entities) {
        decoded.push(decode_entity(entity, &header, &mut parser, place(number)));
    }
    Ok(decoded)
}

/// A vehicle with no id takes its entity's, and one with no time takes the header's.
fn decode_entity(
    bytes: &[u8],
    header: &Header,
    parser: &mut FixParser,
    place: SourcePlace,
) -> Decoded {
    let entity = Entity::decode(bytes)
        .map_err(|error| Reject::new(place, Rejection::Malformed, error.to_string()))?;
    let Some(Vehicle { trip, position: Some(position), timestamp, descriptor }) = entity.vehicle
    else {
        let cause = format!("the entity {} has no position", excerpt(&entity.id));
        return Err(Reject::new(place, Rejection::NotAFix, cause));
    };
    let vehicle_id = descriptor.unwrap_or_default().id;
    let time = timestamp.filter(|time| *time > 0).or(header.timestamp);
    let texts = FieldTexts {
        id: if vehicle_id.is_empty() { &entity.id } else { &vehicle_id },
        time: &time.map(|time| time.to_string()).unwrap_or_default(),
        // Through text, the 32-bit 10.51 stays 10.51. Widening it would add digits of noise.
        east: &position.longitude.to_string(),
        north: &position.latitude.to_string(),
        trip: &trip.unwrap_or_default().id,
        ..FieldTexts::default()
    };
    parser.parse_or_reject(texts, place)
}
