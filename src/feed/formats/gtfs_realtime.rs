//! GTFS-realtime: the vehicle positions of a `FeedMessage`.

use prost::Message;

use super::{Decoded, Place, Reject, fields::FixParser};
use crate::{
    config::InputConfig,
    model::Rejection,
    table::{Locale, excerpt},
};

#[derive(Message)]
struct Feed {
    #[prost(message, tag = "1")]
    header: Option<Header>,
    /// Decoded one by one, so that a bad one costs no others.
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

/// Whether these first bytes are a header that starts with its version.
pub(crate) fn is_start(head: &[u8]) -> bool {
    matches!(head, [0x0a, _, 0x0a, 1..=8, b'0'..=b'9', ..])
}

/// `place` is given each entity's number, from 1.
pub(crate) fn decode(
    bytes: &[u8],
    input: &InputConfig,
    place: impl Fn(u64) -> Place,
) -> Result<Vec<Decoded>, String> {
    let feed = Feed::decode(bytes).map_err(|error| format!("it is not GTFS-realtime: {error}"))?;
    let sent = feed.header.ok_or("it is not GTFS-realtime: it has no header")?.timestamp;
    let mut parser = FixParser::new(input, Locale::default());
    let fix = |(entity, number): (&Vec<u8>, u64)| {
        let place = place(number);
        let Entity { id, vehicle } = Entity::decode(&entity[..])
            .map_err(|error| Reject::new(place, Rejection::Malformed, error.to_string()))?;
        let Some(Vehicle { trip, position: Some(position), timestamp, descriptor }) = vehicle
        else {
            return Err(Reject::new(
                place,
                Rejection::NotAFix,
                format!("the entity {} has no position", excerpt(&id)),
            ));
        };
        let id = descriptor.map(|named| named.id).filter(|id| !id.is_empty()).unwrap_or(id);
        let time = timestamp
            .filter(|time| *time > 0)
            .or(sent)
            .map(|time| time.to_string())
            .unwrap_or_default();
        // As text, a 32-bit float keeps the digits that it was made from and gains none.
        let [lon, lat] = [position.longitude, position.latitude].map(|degrees| degrees.to_string());
        parser
            .parse_or_reject([&id, &time, &lon, &lat, "", &trip.unwrap_or_default().id, ""], place)
    };
    Ok(feed.entities.iter().zip(1..).map(fix).collect())
}
