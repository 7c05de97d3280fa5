//! Format version 2: the shapes that differ from version 1's.
//!
//! Alert records are stored as their JSON, to which a later version can only add. [`Fields`] are
//! written as a map of strings to strings.

use serde::{Deserialize, Serialize};

pub(crate) use super::v1::{AlertPhase, Place, Progress, QueryChange, Sample, Waypoint};
use super::{List, binary, v1};
use crate::model::{Fields, Id, Timestamp};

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
    pub backlog: Backlog,
}

/// What a service stores at each commit.
#[derive(Serialize, Deserialize)]
pub(crate) struct JournalEntry {
    /// Where the watermark was set back to, before anything else was done.
    pub rewind: Option<Timestamp>,
    pub changes: Vec<QueryChange>,
    /// Queries, each with the offset of the control message that now defines it.
    pub defined: Vec<(Id, i64)>,
    /// Partitions, each with its first offset.
    pub opened: Vec<(i32, i64)>,
    pub progress: Progress,
    /// The fields that were read from its messages by name, and whether all the others were too.
    pub fields: Vec<String>,
    pub has_all_fields: bool,
    /// Of the table of `input.objects` that was in force.
    pub objects_checksum: u64,
    pub dropped: Vec<DroppedFix>,
    /// Messages that gave no fix.
    pub unreadable: Vec<Place>,
    pub watermark: Option<Timestamp>,
    pub origin: Option<[f64; 2]>,
    pub ends: bool,
    /// `None` if no alerts were held during outages.
    pub outage_rule: Option<OutageRule>,
    pub last_published: Vec<LastPublished>,
    pub alerts: Vec<String>,
    /// For each of those, the receivers that it is to be sent to.
    pub receivers: Vec<Vec<Id>>,
    /// Receivers, each with the number of the first alert that it may have yet to take.
    pub settled: Vec<(Id, u64)>,
}

// The service.

#[derive(Serialize, Deserialize)]
pub(crate) struct Intake<'a> {
    pub input_name: String,
    /// What tells the input and the control messages from later ones with the same names.
    pub input_identity: Option<String>,
    pub control_identity: Option<String>,
    /// Whether the offsets may stop short of a marker that follows the last message.
    pub may_precede_markers: bool,
    pub progress: Progress,
    pub reorder: Reorder<'a>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct EngineStage<'a> {
    /// The first fixes, while they are too few to decide the origin.
    pub held: Vec<Arrival>,
    /// Queries, each with the offset of the control message that defines it. `None` if only the
    /// control messages can say.
    pub defined: Option<Vec<(Id, i64)>>,
    pub engine: Engine<'a>,
}

/// The alerts that receivers have yet to take.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Backlog {
    /// That of the next alert in the journal. Each one there takes a number.
    pub next_number: u64,
    /// In order of number.
    pub alerts: Vec<WaitingAlert>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct WaitingAlert {
    pub number: u64,
    pub record: String,
    pub receivers: Vec<Id>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct DroppedFix {
    pub time: Timestamp,
    pub place: Place,
    /// `None` stands for every fix with that time and place.
    pub id: Option<Id>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct LastPublished {
    pub query: Id,
    /// Empty for a query that has none.
    pub target: Id,
    pub seq: u64,
    pub time: Timestamp,
    pub ids: Vec<Id>,
    /// With this, the list is the one before, less these, and with `ids` added.
    pub left: Option<Vec<Id>>,
    /// When each of `ids` was listed, for a kind that has members.
    pub since: Vec<Timestamp>,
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
    pub clocks: DeviceClocks,
    /// By the wall clock.
    pub usual_silence: Option<UsualSilence>,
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
    pub fields: Fields,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct DeviceClocks {
    /// In order of their latest fixes' arrival.
    pub devices: Vec<DeviceClock>,
    pub has_been_live: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct DeviceClock {
    pub id: Id,
    pub slot: u32,
    pub time: Timestamp,
    pub lead_millis: i64,
    pub is_ahead: bool,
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
    pub outages: Option<Outages>,
    /// Those that wait for the end of an outage.
    pub held_alerts: Vec<String>,
    /// The last record about the feed itself.
    pub feed_alert: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Outages {
    pub usual_silence: UsualSilence,
    pub last_fix: Timestamp,
    pub live_at_last_fix: u64,
    pub ended: Vec<(Timestamp, Timestamp)>,
    pub comeback: Option<Comeback>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct UsualSilence {
    pub millis: i64,
    pub since: Timestamp,
    pub last_outage_end: Timestamp,
    pub is_trusted: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct OutageRule {
    pub smallest_fleet: u64,
    pub longest_silence_millis: i64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Comeback {
    pub began: Timestamp,
    pub expected: u64,
    pub returned: u64,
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

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct QueryState {
    /// The published ids, for a kind that keeps them until others are better by a margin.
    pub incumbent: Vec<Id>,
    /// The targets whose answers must be withdrawn when they go.
    pub targets: Vec<Id>,
    /// How far it has got, for a query that trails the stream.
    pub times: Vec<Timestamp>,
    /// Those of one object are in order of zone.
    pub visits: Vec<Visit>,
    pub stays: Vec<Stay>,
    pub choice: Option<Choice>,
}

/// How far a query has got towards choosing again, for a kind that does not at every evaluation.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Choice {
    /// Of the map and the sites that it was made among. With others, it is dropped.
    pub checksum: u32,
    /// What it chooses among, if that is not everything.
    pub shortlist: Vec<Id>,
    /// How many trips have entered, left or been replaced since the shortlist was drawn up.
    pub changes_since_renewal: u64,
    /// The most that another choice could be worth, in 2⁻³³ of a trip.
    pub ceiling: i64,
    /// By cluster, in the same unit, the unserved trips that have come since then.
    pub new_demand: Vec<i64>,
    /// Whether that calls for a new shortlist at the next change.
    pub has_a_surge: bool,
    pub detours: Option<Detours>,
}

/// A cache of the detours from the window's trips to some sites. A reader is free to drop it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Detours {
    /// Of the trips that they were measured for.
    pub checksum: u32,
    /// A hash of each trip that is on the map.
    pub trips: Vec<u64>,
    /// Each site's index, and the trips that it can serve: their places in `trips`, and millimetres.
    pub sites: Vec<(u32, Vec<(u32, u32)>)>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Visit {
    /// Empty for a spell in a status.
    pub zone: Id,
    pub id: Id,
    pub phase: VisitPhase,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) enum VisitPhase {
    Entering { in_since: Timestamp },
    Present { since: Timestamp },
    Leaving { since: Timestamp, away_since: Timestamp },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Stay {
    pub id: Id,
    pub first_point: [f64; 3],
    pub began: Timestamp,
    pub last_fix: Timestamp,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Publisher<'a> {
    /// By target, in order.
    pub sequences: List<'a, (Id, Sequence)>,
    pub withheld: Vec<Id>,
    pub departures: Vec<(Timestamp, Id)>,
    /// By the rule's name, and then by target.
    pub alerts: Vec<(Id, Vec<(Id, TargetAlerts)>)>,
    /// By target, in order.
    pub member_lists: List<'a, (Id, MemberList)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct MemberList {
    /// In order of id, each with the time when it was listed.
    pub members: Vec<(Id, Timestamp)>,
    /// Ids that have entered, or that have left with a departure, since the last record.
    pub unpublished: Vec<(Id, Option<Departure>)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Departure {
    pub id: Id,
    pub since: Timestamp,
    pub cause: Cause,
    pub seconds: f64,
    pub name: Option<String>,
    pub position: Option<[f64; 2]>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Cause {
    Left,
    Lost,
    Edited,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Sequence {
    pub seq: u64,
    pub ids: Vec<Id>,
    pub target_name: Option<String>,
    pub level: f64,
    pub last_record: Timestamp,
    pub last_change: Timestamp,
    pub withdrawn: Option<Timestamp>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct TargetAlerts {
    pub seq: u64,
    pub last_record: Option<Timestamp>,
    pub target_name: Option<String>,
    /// Each with the id that it is about, and what that is called.
    pub phases: Vec<(Id, AlertPhase, Option<String>)>,
    /// Of those ids that have left a zone or a status.
    pub departures: Vec<Departure>,
}

// Objects and trips.

#[derive(Serialize, Deserialize)]
pub(crate) struct Fleet<'a> {
    pub now: Timestamp,
    pub latest_fix: Timestamp,
    pub objects: List<'a, Object>,
    pub subsets: Vec<Subset>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Object {
    pub id: Id,
    pub position: [f64; 2],
    pub live_since: Timestamp,
    pub samples: Vec<Sample>,
    /// Its latest fix, if the speed filter rejected that, and how many in a row agreed.
    pub doubt: Option<(Sample, u8)>,
    /// Metres a second between its last two fixes.
    pub speed: Option<f64>,
    pub fields: Fields,
    /// Those that it had until each of these times, oldest first.
    pub earlier_fields: Vec<(Timestamp, Fields)>,
}

/// What a condition made of the fixes, whose fields have been replaced since.
#[derive(Serialize, Deserialize)]
pub(crate) struct Subset {
    pub condition: String,
    /// The objects whose latest fix matched.
    pub matching: Vec<Id>,
    /// When objects lately began or ceased to match, in order.
    pub flips: Vec<(Timestamp, Id, bool)>,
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
    pub start: TripStart,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct WholeTrip {
    pub end: Timestamp,
    pub owner: Id,
    pub label: Option<Id>,
    pub fixes: Vec<Waypoint>,
    pub start: TripStart,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Trip {
    pub owner: Id,
    pub fixes: Vec<Waypoint>,
    pub start: TripStart,
}

/// What was known at a trip's first fix.
#[derive(Serialize, Deserialize)]
pub(crate) struct TripStart {
    pub weight: f64,
    pub speed: Option<f64>,
    pub fields: Fields,
}

// The compact message.

/// A message of `kafka.payload = "bincode"`, after [`COMPACT_FIX_WITH_FIELDS_MARK`].
#[derive(Serialize, Deserialize)]
pub(crate) struct CompactFixWithFields<'a> {
    #[serde(borrow)]
    pub fix: v1::CompactFix<'a>,
    /// Each name, with its value.
    #[serde(borrow)]
    pub fields: Vec<(&'a str, &'a str)>,
}

/// A fix with no fields is still written under [`v1::COMPACT_FIX_MARK`].
pub(crate) const COMPACT_FIX_WITH_FIELDS_MARK: u8 = 0xb2;

/// A frame of the journal in `serve`'s folder.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct LocalCommit {
    pub entries: Vec<NumberedEntry>,
    /// How far the log of fixes had been read, and how far that of records had been written.
    pub fixes_end: u64,
    pub records_end: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct NumberedEntry {
    pub number: u64,
    /// A sealed [`JournalEntry`].
    #[serde(with = "super::binary::bytes")]
    pub bytes: Vec<u8>,
}

/// A frame of the control log in `serve`'s folder.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct ControlMessage {
    pub key: Id,
    #[serde(with = "super::binary::bytes")]
    pub body: Vec<u8>,
}
