//! Format version 2: the shapes that differ from version 1's, and how those convert.
//!
//! Alert records are stored as their JSON, to which a later version can only add. [`Fields`] are
//! written as a map of strings to strings.

use serde::{Deserialize, Serialize};

pub(crate) use super::v1::{
    AlertPhase, Fleet, LastPublished, Object, OpenTrip, PendingTrips, Place, Progress, Publisher,
    Query, QueryChange, QueryState, Sample, Sequence, TargetAlerts, Trip, Trips, Waypoint,
    WholeTrip,
};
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

#[derive(Serialize, Deserialize)]
pub(crate) struct DroppedFix {
    pub time: Timestamp,
    pub place: Place,
    /// `None` stands for every fix with that time and place.
    pub id: Option<Id>,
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

// From version 1.

fn convert<Old: Into<New>, New>(old: impl IntoIterator<Item = Old>) -> Vec<New> {
    old.into_iter().map(Into::into).collect()
}

impl From<v1::Arrival> for Arrival {
    fn from(v1::Arrival { fix, place, bytes }: v1::Arrival) -> Self {
        let v1::Fix { id, time, position, weight, trip, trip_end } = fix;
        let fix = Fix { id, time, position, weight, trip, trip_end, fields: Fields::default() };
        Self { fix, place, bytes }
    }
}

impl<'a> From<v1::ReplayCheckpoint<'a>> for ReplayCheckpoint<'a> {
    fn from(old: v1::ReplayCheckpoint<'a>) -> Self {
        Self { engine: old.engine.into(), records_published: old.records_published }
    }
}

impl<'a> From<v1::Snapshot<'a>> for Snapshot<'a> {
    fn from(v1::Snapshot { intake, stage }: v1::Snapshot<'a>) -> Self {
        let v1::Reorder { recent, waiting, watermark } = intake.reorder;
        let waiting = waiting.into_iter().map(|(time, arrivals)| (time, convert(arrivals)));
        Self {
            intake: Intake {
                input_name: intake.input_name,
                input_identity: None,
                control_identity: None,
                may_precede_markers: true,
                progress: intake.progress,
                reorder: Reorder {
                    recent,
                    waiting: List::Read(waiting.collect()),
                    watermark,
                    clocks: DeviceClocks::default(),
                    usual_silence: None,
                },
            },
            stage: EngineStage {
                held: convert(stage.held),
                defined: None,
                engine: stage.engine.into(),
            },
        }
    }
}

impl From<v1::JournalEntry> for JournalEntry {
    fn from(old: v1::JournalEntry) -> Self {
        let with_no_id = |(time, place)| DroppedFix { time, place, id: None };
        Self {
            rewind: None,
            changes: old.changes,
            defined: Vec::new(),
            opened: old.opened,
            progress: old.progress,
            dropped: old.dropped.into_iter().map(with_no_id).collect(),
            unreadable: Vec::new(),
            watermark: old.watermark,
            origin: old.origin,
            ends: old.ends,
            outage_rule: None,
            last_published: old.last_published,
            alerts: Vec::new(),
        }
    }
}

impl<'a> From<v1::Engine<'a>> for Engine<'a> {
    fn from(old: v1::Engine<'a>) -> Self {
        Self {
            is_planar: old.is_planar,
            origin: old.origin,
            watermark: old.watermark,
            trips_due: old.trips_due,
            fleet: old.fleet,
            trips: old.trips,
            queries: old.queries,
            removed_queries: old.removed_queries,
            alert_rules: old.alert_rules,
            outages: None,
            held_alerts: Vec::new(),
            feed_alert: None,
        }
    }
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
