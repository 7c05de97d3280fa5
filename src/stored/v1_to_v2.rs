//! Converts the shapes of format version 1 to those of version 2.

use super::{
    List, v1,
    v2::{
        Arrival, Backlog, DeviceClocks, DroppedFix, Engine, EngineStage, Fix, Fleet, Intake,
        JournalEntry, LastPublished, Object, OpenTrip, PendingTrips, Publisher, Query, QueryState,
        Reorder, ReplayCheckpoint, Sequence, Snapshot, TargetAlerts, Trip, TripStart, Trips,
        WholeTrip,
    },
};
use crate::model::{Fields, Id};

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
            backlog: Backlog::default(),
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
            fields: Vec::new(),
            has_all_fields: false,
            objects_checksum: 0,
            dropped: old.dropped.into_iter().map(with_no_id).collect(),
            unreadable: Vec::new(),
            watermark: old.watermark,
            origin: old.origin,
            ends: old.ends,
            outage_rule: None,
            last_published: convert(old.last_published),
            alerts: Vec::new(),
            receivers: Vec::new(),
            settled: Vec::new(),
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
            fleet: old.fleet.into(),
            trips: old.trips.into(),
            queries: convert(old.queries),
            removed_queries: convert(old.removed_queries),
            alert_rules: old.alert_rules,
            outages: None,
            held_alerts: Vec::new(),
            feed_alert: None,
        }
    }
}

impl From<v1::LastPublished> for LastPublished {
    fn from(v1::LastPublished { query, target, seq, time, ids, level }: v1::LastPublished) -> Self {
        Self { query, target, seq, time, ids, left: None, since: Vec::new(), level }
    }
}

impl<'a> From<v1::Query<'a>> for Query<'a> {
    fn from(old: v1::Query<'a>) -> Self {
        let v1::Query { config, is_confined, due, is_waiting_for_fix, state, publisher } = old;
        let v1::Publisher { sequences, withheld, departures, alerts } = publisher;
        let sequences = List::Read(convert_by_id(sequences));
        let alerts = alerts.into_iter().map(|(rule, targets)| (rule, convert_by_id(targets)));
        let alerts = alerts.collect();
        let member_lists = List::Read(Vec::new());
        let publisher = Publisher { sequences, withheld, departures, alerts, member_lists };
        let v1::QueryState { incumbent, targets, times } = state;
        let state = QueryState { incumbent, targets, times, ..QueryState::default() };
        Self { config, is_confined, due, is_waiting_for_fix, state, publisher }
    }
}

fn convert_by_id<Old: Into<New>, New>(old: impl IntoIterator<Item = (Id, Old)>) -> Vec<(Id, New)> {
    old.into_iter().map(|(id, value)| (id, value.into())).collect()
}

impl From<v1::Sequence> for Sequence {
    fn from(old: v1::Sequence) -> Self {
        let v1::Sequence { seq, ids, level, last_record, last_change, withdrawn } = old;
        Self { seq, ids, target_name: None, level, last_record, last_change, withdrawn }
    }
}

impl From<v1::TargetAlerts> for TargetAlerts {
    fn from(v1::TargetAlerts { seq, last_record, phases }: v1::TargetAlerts) -> Self {
        let phases = phases.into_iter().map(|(id, phase)| (id, phase, None)).collect();
        Self { seq, last_record, target_name: None, phases, departures: Vec::new() }
    }
}

impl<'a> From<v1::Fleet<'a>> for Fleet<'a> {
    fn from(v1::Fleet { now, latest_fix, objects }: v1::Fleet<'a>) -> Self {
        Self { now, latest_fix, objects: List::Read(convert(objects)), subsets: Vec::new() }
    }
}

impl From<v1::Object> for Object {
    fn from(v1::Object { id, position, live_since, samples, doubt }: v1::Object) -> Self {
        let fields = Fields::default();
        let earlier_fields = Vec::new();
        Self { id, position, live_since, samples, doubt, speed: None, fields, earlier_fields }
    }
}

impl<'a> From<v1::Trips<'a>> for Trips<'a> {
    fn from(v1::Trips { pending, window }: v1::Trips<'a>) -> Self {
        let pending = PendingTrips {
            open: List::Read(convert(pending.open)),
            whole: List::Read(convert(pending.whole)),
            closed: List::Read(convert(pending.closed)),
        };
        Self { pending, window: List::Read(convert(window)) }
    }
}

/// Version 1 kept nothing of a trip's first fix but its time and place.
fn unknown_start() -> TripStart {
    TripStart { weight: 1.0, speed: None, fields: Fields::default() }
}

impl From<v1::OpenTrip> for OpenTrip {
    fn from(v1::OpenTrip { owner, label, fixes, stay, is_parked }: v1::OpenTrip) -> Self {
        Self { owner, label, fixes, stay, is_parked, start: unknown_start() }
    }
}

impl From<v1::WholeTrip> for WholeTrip {
    fn from(v1::WholeTrip { end, owner, label, fixes }: v1::WholeTrip) -> Self {
        Self { end, owner, label, fixes, start: unknown_start() }
    }
}

impl From<v1::Trip> for Trip {
    fn from(v1::Trip { owner, fixes }: v1::Trip) -> Self {
        Self { owner, fixes, start: unknown_start() }
    }
}
