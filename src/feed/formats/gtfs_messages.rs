//! The parts of GTFS-realtime's messages that are read, and the fields that a vehicle gives.
//!
//! The names here appear in the causes of rejects, since prost puts them in its errors. Text that
//! only gives a field is taken as bytes. That copies nothing, and cannot fail a fix that has no need
//! of it.

use compact_str::{CompactString, format_compact};
use prost::{Message, bytes::Bytes};

#[derive(Message)]
pub(super) struct Feed {
    #[prost(message, tag = "1")]
    pub header: Option<Header>,
    /// They are decoded one by one, so that a bad one does not spoil the others.
    #[prost(bytes = "bytes", repeated, tag = "2")]
    pub entities: Vec<Bytes>,
}

#[derive(Message)]
pub(super) struct Header {
    #[prost(uint64, optional, tag = "3")]
    pub timestamp: Option<u64>,
}

#[derive(Message)]
pub(super) struct Entity {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(message, tag = "4")]
    pub vehicle: Option<Vehicle>,
}

/// A `required` message that is absent is an empty one.
#[derive(Message)]
pub(super) struct Vehicle {
    #[prost(message, required, tag = "1")]
    pub trip: Trip,
    #[prost(message, tag = "2")]
    pub position: Option<Position>,
    #[prost(uint32, optional, tag = "3")]
    stop_sequence: Option<u32>,
    #[prost(uint32, optional, tag = "4")]
    status: Option<u32>,
    #[prost(uint64, optional, tag = "5")]
    pub timestamp: Option<u64>,
    #[prost(uint32, optional, tag = "6")]
    congestion: Option<u32>,
    #[prost(bytes = "bytes", tag = "7")]
    stop: Bytes,
    #[prost(message, required, tag = "8")]
    pub descriptor: Descriptor,
    #[prost(uint32, optional, tag = "9")]
    occupancy: Option<u32>,
    #[prost(uint32, optional, tag = "10")]
    occupancy_percentage: Option<u32>,
}

#[derive(Message)]
pub(super) struct Trip {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(bytes = "bytes", tag = "2")]
    start_time: Bytes,
    #[prost(bytes = "bytes", tag = "3")]
    start_date: Bytes,
    #[prost(bytes = "bytes", tag = "5")]
    route: Bytes,
    #[prost(uint32, optional, tag = "6")]
    direction: Option<u32>,
}

#[derive(Message)]
pub(super) struct Descriptor {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(bytes = "bytes", tag = "2")]
    pub label: Bytes,
    #[prost(bytes = "bytes", tag = "3")]
    pub license_plate: Bytes,
}

#[derive(Message)]
pub(super) struct Position {
    #[prost(float, tag = "1")]
    pub latitude: f32,
    #[prost(float, tag = "2")]
    pub longitude: f32,
    #[prost(float, optional, tag = "3")]
    bearing: Option<f32>,
    #[prost(double, optional, tag = "4")]
    odometer: Option<f64>,
    #[prost(float, optional, tag = "5")]
    speed: Option<f32>,
}

/// The standard's words for the values of each enumeration, from 0.
const STATUSES: &[&str] = &["INCOMING_AT", "STOPPED_AT", "IN_TRANSIT_TO"];
const CONGESTION_LEVELS: &[&str] = &[
    "UNKNOWN_CONGESTION_LEVEL",
    "RUNNING_SMOOTHLY",
    "STOP_AND_GO",
    "CONGESTION",
    "SEVERE_CONGESTION",
];
const OCCUPANCIES: &[&str] = &[
    "EMPTY",
    "MANY_SEATS_AVAILABLE",
    "FEW_SEATS_AVAILABLE",
    "STANDING_ROOM_ONLY",
    "CRUSHED_STANDING_ROOM_ONLY",
    "FULL",
    "NOT_ACCEPTING_PASSENGERS",
    "NO_DATA_AVAILABLE",
    "NOT_BOARDABLE",
];

pub(super) enum FieldValue<'a> {
    /// It should be UTF-8.
    Bytes(&'a [u8]),
    Text(CompactString),
}

pub(super) type FieldGetter = fn(&Vehicle) -> Option<FieldValue<'_>>;

/// The field that gives `name`, unless the user chooses another.
pub(super) const LABEL: &str = "label";

pub(super) const FIELDS: [(&str, FieldGetter); 16] = [
    (LABEL, |vehicle| text(&vehicle.descriptor.label)),
    ("license_plate", |vehicle| text(&vehicle.descriptor.license_plate)),
    ("route", |vehicle| text(&vehicle.trip.route)),
    ("trip", |vehicle| text(vehicle.trip.id.as_bytes())),
    ("direction", |vehicle| number(vehicle.trip.direction)),
    ("start_date", |vehicle| text(&vehicle.trip.start_date)),
    ("start_time", |vehicle| text(&vehicle.trip.start_time)),
    ("status", |vehicle| word(vehicle.status, STATUSES)),
    ("stop", |vehicle| text(&vehicle.stop)),
    ("stop_sequence", |vehicle| number(vehicle.stop_sequence)),
    ("occupancy", |vehicle| word(vehicle.occupancy, OCCUPANCIES)),
    ("occupancy_percentage", |vehicle| number(vehicle.occupancy_percentage)),
    ("congestion", |vehicle| word(vehicle.congestion, CONGESTION_LEVELS)),
    ("speed", |vehicle| number(vehicle.position.as_ref()?.speed)),
    ("bearing", |vehicle| number(vehicle.position.as_ref()?.bearing)),
    ("odometer", |vehicle| number(vehicle.position.as_ref()?.odometer)),
];

fn text(bytes: &[u8]) -> Option<FieldValue<'_>> {
    (!bytes.is_empty()).then_some(FieldValue::Bytes(bytes))
}

fn number(number: Option<impl std::fmt::Display>) -> Option<FieldValue<'static>> {
    Some(FieldValue::Text(format_compact!("{}", number?)))
}

/// A value that a later standard adds stays a number.
fn word(value: Option<u32>, words: &[&'static str]) -> Option<FieldValue<'static>> {
    match words.get(value? as usize) {
        Some(word) => Some(FieldValue::Text(CompactString::const_new(word))),
        None => number(value),
    }
}
