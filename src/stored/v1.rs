//! Format version 1. It is released, so no field or variant here may be added, removed or moved.
//!
//! The only types from elsewhere are [`Id`], which is written as a string, [`Timestamp`], which is
//! written as an `i64` of milliseconds, and [`List`], which is written as a `Vec`. Queries and alert
//! rules are stored as their config text, so every key of this version must stay readable.

use serde::{Deserialize, Serialize};

use super::{List, binary};
use crate::model::{Id, Timestamp};

/// What `replay --checkpoint` stores.
#[derive(Serialize, Deserialize)]
pub(crate) struct ReplayCheckpoint<'a> {
    pub engine: Engine<'a>,
    pub records_published: u64,
}

/// What a service stores now and then.
#[derive(Serialize, Deserialize)]
pub(crate) struct Snapshot<'a> {
    pub intake: Intake<'a>,
    pub stage: EngineStage<'a>,
}

/// What a service stores at each commit.
#[derive(Serialize, Deserialize)]
pub(crate) struct JournalEntry {
    pub changes: Vec<QueryChange>,
    /// Partitions, each with its first offset.
    pub opened: Vec<(i32, i64)>,
    pub progress: Progress,
    pub dropped: Vec<(Timestamp, Place)>,
    pub watermark: Option<Timestamp>,
    pub origin: Option<[f64; 2]>,
    pub ends: bool,
    pub last_published: Vec<LastPublished>,
}

/// A message of `kafka.payload = "bincode"`, after [`COMPACT_FIX_MARK`]. The text is borrowed, so
/// that a damaged length asks for no memory.
#[derive(Serialize, Deserialize)]
pub(crate) struct CompactFix<'a> {
    pub id: &'a str,
    pub time: i64,
    pub position: [f64; 2],
    pub weight: Option<f64>,
    pub trip: Option<&'a str>,
    pub trip_end: Option<i64>,
}

/// No UTF-8 text starts with this byte. A later form of the message needs another.
pub(crate) const COMPACT_FIX_MARK: u8 = 0xb1;

// The service.

#[derive(Serialize, Deserialize)]
pub(crate) struct Intake<'a> {
    pub input_name: String,
    pub progress: Progress,
    pub reorder: Reorder<'a>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct EngineStage<'a> {
    /// The first fixes, while they are too few to decide the origin.
    pub held: Vec<Arrival>,
    pub engine: Engine<'a>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Progress {
    /// Partitions, each with its next offset.
    pub offsets: Vec<(i32, i64)>,
    pub control_offset: i64,
    pub has_ended: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum QueryChange {
    Set { config: String, is_confined: bool },
    Remove(Id),
    Alerts(Vec<String>),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct LastPublished {
    pub query: Id,
    /// Empty for a query that has none.
    pub target: Id,
    pub seq: u64,
    pub time: Timestamp,
    pub ids: Vec<Id>,
    pub level: f64,
}

// Fixes that have not reached the engine.

#[derive(Serialize, Deserialize)]
pub(crate) struct Reorder<'a> {
    /// The latest fixes of each partition.
    pub recent: Vec<Vec<(Timestamp, Place)>>,
    /// In order of time.
    pub waiting: List<'a, (Timestamp, Vec<Arrival>)>,
    pub watermark: Timestamp,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Arrival {
    pub fix: Fix,
    pub place: Place,
    #[serde(with = "binary::bytes")]
    pub bytes: Box<[u8]>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Fix {
    pub id: Id,
    pub time: Timestamp,
    pub position: [f64; 2],
    pub weight: f64,
    pub trip: Option<Id>,
    pub trip_end: Option<Timestamp>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Place {
    pub part: u32,
    pub index: u64,
}

// The engine.

/// Also the whole of what `Engine::checkpoint` stores.
#[derive(Serialize, Deserialize)]
pub(crate) struct Engine<'a> {
    pub is_planar: bool,
    pub origin: Option<[f64; 2]>,
    pub watermark: Timestamp,
    pub trips_due: Timestamp,
    pub fleet: Fleet<'a>,
    pub trips: Trips<'a>,
    pub queries: Vec<Query<'a>>,
    /// Only their `config` and `publisher` mean anything.
    pub removed_queries: Vec<Query<'a>>,
    pub alert_rules: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Query<'a> {
    pub config: String,
    pub is_confined: bool,
    pub due: Timestamp,
    pub is_waiting_for_fix: bool,
    pub state: QueryState,
    pub publisher: Publisher<'a>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct QueryState {
    pub incumbent: Vec<Id>,
    pub targets: Vec<Id>,
    pub times: Vec<Timestamp>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Publisher<'a> {
    /// By target, in order.
    pub sequences: List<'a, (Id, Sequence)>,
    pub withheld: Vec<Id>,
    pub departures: Vec<(Timestamp, Id)>,
    /// By the rule's name, and then by target.
    pub alerts: Vec<(Id, Vec<(Id, TargetAlerts)>)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Sequence {
    pub seq: u64,
    pub ids: Vec<Id>,
    pub level: f64,
    pub last_record: Timestamp,
    pub last_change: Timestamp,
    pub withdrawn: Option<Timestamp>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct TargetAlerts {
    pub seq: u64,
    pub last_record: Option<Timestamp>,
    pub phases: Vec<(Id, AlertPhase)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum AlertPhase {
    Armed,
    Pending { since: Timestamp },
    Firing { since: Timestamp, value: Option<f64> },
}

// Objects and trips. Points are metres east, north and up of the origin.

#[derive(Serialize, Deserialize)]
pub(crate) struct Fleet<'a> {
    pub now: Timestamp,
    pub latest_fix: Timestamp,
    pub objects: List<'a, Object>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Object {
    pub id: Id,
    pub position: [f64; 2],
    pub live_since: Timestamp,
    pub samples: Vec<Sample>,
    /// Its latest fix, if the speed filter rejected that, and how many in a row agreed.
    pub doubt: Option<(Sample, u8)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Sample {
    pub time: Timestamp,
    pub point: [f64; 3],
    pub weight: f64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Trips<'a> {
    pub pending: PendingTrips<'a>,
    pub window: List<'a, Trip>,
}

/// The trips that have not entered the window.
#[derive(Serialize, Deserialize)]
pub(crate) struct PendingTrips<'a> {
    /// In order of owner.
    pub open: List<'a, OpenTrip>,
    /// In order of end, owner and label.
    pub whole: List<'a, WholeTrip>,
    pub closed: List<'a, Trip>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct OpenTrip {
    pub owner: Id,
    pub label: Option<Id>,
    pub fixes: Vec<Waypoint>,
    pub stay: Waypoint,
    pub is_parked: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct WholeTrip {
    pub end: Timestamp,
    pub owner: Id,
    pub label: Option<Id>,
    pub fixes: Vec<Waypoint>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Trip {
    pub owner: Id,
    pub fixes: Vec<Waypoint>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Waypoint {
    pub time: Timestamp,
    pub point: [f64; 3],
}
