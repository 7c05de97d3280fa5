//! What a service stores: an entry for each commit, and now and then a snapshot.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use super::{LogIdentity, StateStore, definitions::Definitions};
use crate::{
    driver::EngineStage,
    engine::{LastPublished, restore_alert, save_alert},
    feed::{DroppedFix, ReorderBuffer, SourcePlace},
    fleet::OutageRule,
    model::{Id, NeededFields, Position, Record, Timestamp},
    notify::Backlog,
    runtime::Error,
    stored::{CheckpointError, Sealer, current as stored, seal, unseal},
};

/// How far a service has read.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct ReadPosition {
    /// By slot, each partition and its next offset.
    pub offsets: Vec<(i32, i64)>,
    /// The offset of the next control message.
    pub control_offset: i64,
    /// Whether the `end` records are out, and nothing has been read since.
    pub has_ended: bool,
}

/// What one commit did, in enough detail to do it again.
#[derive(Default)]
pub(super) struct JournalEntry {
    /// Where the watermark was set back to, before anything else.
    pub rewind: Option<Timestamp>,
    /// They were made before any of its fixes were applied.
    pub changes: Vec<stored::QueryChange>,
    /// The queries that control messages defined or removed, with those messages' offsets.
    pub defined: Vec<(Id, i64)>,
    /// Partitions that it began to read, each with its first offset.
    pub opened: Vec<(i32, i64)>,
    pub position: ReadPosition,
    /// Those that were read from its messages.
    pub fields: NeededFields,
    /// Of the table of `input.objects` that was in force.
    pub objects_checksum: u64,
    pub dropped: Vec<DroppedFix>,
    /// Messages that gave no fix. They might in a replay, once a registry has their schema.
    pub unreadable: Vec<SourcePlace>,
    pub watermark: Option<Timestamp>,
    pub origin: Option<Position>,
    /// Whether it published the `end` records.
    pub ends: bool,
    /// The last record that it published of each sequence.
    pub last_published: Vec<LastPublished>,
    /// Every alert that it published.
    pub alerts: Vec<Record>,
    /// For each of those, the receivers that it is to be sent to.
    pub receivers: Vec<Vec<Id>>,
    /// How far each receiver had got with the alerts of earlier commits.
    pub settled: Vec<(Id, u64)>,
    pub outage_rule: Option<OutageRule>,
}

impl JournalEntry {
    /// An entry that has done nothing yet.
    pub fn starting_at(position: ReadPosition) -> Self {
        Self { position, ..Self::default() }
    }

    /// Does to the backlog what the commit, and the deliveries before it, did.
    pub fn update_backlog(&self, backlog: &mut Backlog) {
        for (receiver, number) in &self.settled {
            backlog.settle_before(receiver, *number);
        }
        for (alert, receivers) in self.alerts.iter().zip(&self.receivers) {
            backlog.add(alert, receivers);
        }
    }

    pub fn seal(self) -> Vec<u8> {
        seal(&stored::JournalEntry {
            rewind: self.rewind,
            changes: self.changes,
            defined: self.defined,
            opened: self.opened,
            progress: self.position.into(),
            fields: self.fields.names,
            has_all_fields: self.fields.has_all,
            objects_checksum: self.objects_checksum,
            dropped: self.dropped.into_iter().map(Into::into).collect(),
            unreadable: self.unreadable.into_iter().map(Into::into).collect(),
            watermark: self.watermark,
            origin: self.origin,
            ends: self.ends,
            outage_rule: self.outage_rule.map(Into::into),
            last_published: self.last_published.into_iter().map(Into::into).collect(),
            alerts: self.alerts.iter().map(save_alert).collect(),
            receivers: self.receivers,
            settled: self.settled,
        })
    }

    pub fn unseal(bytes: &[u8]) -> Result<Self, CheckpointError> {
        let saved: stored::JournalEntry = unseal(bytes)?;
        Ok(Self {
            rewind: saved.rewind,
            changes: saved.changes,
            defined: saved.defined,
            opened: saved.opened,
            position: saved.progress.into(),
            fields: NeededFields { names: saved.fields, has_all: saved.has_all_fields },
            objects_checksum: saved.objects_checksum,
            dropped: saved.dropped.into_iter().map(Into::into).collect(),
            unreadable: saved.unreadable.into_iter().map(Into::into).collect(),
            watermark: saved.watermark,
            origin: saved.origin,
            ends: saved.ends,
            last_published: saved.last_published.into_iter().map(Into::into).collect(),
            alerts: saved
                .alerts
                .iter()
                .map(|json| restore_alert(json))
                .collect::<Result<_, _>>()?,
            receivers: saved.receivers,
            settled: saved.settled,
            outage_rule: saved.outage_rule.map(Into::into),
        })
    }
}

impl From<ReadPosition> for stored::Progress {
    fn from(ReadPosition { offsets, control_offset, has_ended }: ReadPosition) -> Self {
        Self { offsets, control_offset, has_ended }
    }
}

impl From<stored::Progress> for ReadPosition {
    fn from(stored::Progress { offsets, control_offset, has_ended }: stored::Progress) -> Self {
        Self { offsets, control_offset, has_ended }
    }
}

/// The first part of a [`stored::Snapshot`]. Each of the three is made by the thread that owns its state.
pub(super) fn begin_snapshot(
    input_name: &str,
    identity: LogIdentity,
    position: &ReadPosition,
    reorder: &ReorderBuffer,
) -> Sealer {
    Sealer::starting_with(&stored::Intake {
        input_name: input_name.into(),
        input_identity: identity.input,
        control_identity: identity.control,
        may_precede_markers: false,
        progress: position.clone().into(),
        reorder: reorder.save(),
    })
}

pub(super) fn add_engine_to_snapshot(
    snapshot: Sealer,
    stage: &EngineStage,
    definitions: &Definitions,
) -> Sealer {
    let held = stage.held.iter().map(Into::into).collect();
    let defined = Some(definitions.save());
    snapshot.followed_by(&stored::EngineStage { held, defined, engine: stage.engine.save() })
}

pub(super) fn finish_snapshot(snapshot: Sealer, backlog: &Backlog) -> Vec<u8> {
    snapshot.finish_with(&backlog.save())
}

pub(super) fn write_snapshot(
    store: &impl StateStore,
    number: u64,
    bytes: &[u8],
) -> Result<(), Error> {
    store.write_snapshot(number, bytes)?;
    metrics::gauge!("trailwatch_checkpoint_bytes").set(bytes.len() as f64);
    metrics::counter!("trailwatch_checkpoints_total").increment(1);
    Ok(())
}

/// The bytes of the latest snapshot; 0 until the run has written one. Clones share it.
#[derive(Clone, Default)]
pub(super) struct SnapshotSize(Arc<AtomicU64>);

impl SnapshotSize {
    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    pub fn set(&self, bytes: usize) {
        self.0.store(bytes as u64, Relaxed);
    }
}
