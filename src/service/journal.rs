//! What a service stores: an entry for each commit, and now and then a snapshot.

use std::{
    cmp::Reverse,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use super::{StateStore, StoredState};
use crate::{
    driver::EngineStage,
    engine::LastPublished,
    feed::{ReorderBuffer, SourcePlace},
    model::{Position, Timestamp},
    runtime::Error,
    stored::{CheckpointError, Sealer, current as stored, newest_sound, seal, unseal},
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
    /// They were made before any of its fixes were applied.
    pub changes: Vec<stored::QueryChange>,
    /// Partitions that it began to read, each with its first offset.
    pub opened: Vec<(i32, i64)>,
    pub position: ReadPosition,
    /// Each fix that was rejected before the engine, by its time and its message. A replay needs
    /// those that ordering rejected, since that depended on when they came.
    pub dropped: Vec<(Timestamp, SourcePlace)>,
    pub watermark: Option<Timestamp>,
    pub origin: Option<Position>,
    /// Whether it published the `end` records.
    pub ends: bool,
    /// The last record that it published of each sequence.
    pub last_published: Vec<LastPublished>,
}

impl JournalEntry {
    /// An entry that has done nothing yet.
    pub fn starting_at(position: ReadPosition) -> Self {
        Self { position, ..Self::default() }
    }

    pub fn seal(self) -> Vec<u8> {
        let Self { changes, opened, position, dropped, watermark, origin, ends, last_published } =
            self;
        seal(&stored::JournalEntry {
            changes,
            opened,
            progress: position.into(),
            dropped: dropped.into_iter().map(|(time, place)| (time, place.into())).collect(),
            watermark,
            origin,
            ends,
            last_published: last_published.into_iter().map(Into::into).collect(),
        })
    }

    fn unseal(bytes: &[u8]) -> Result<Self, CheckpointError> {
        let saved: stored::JournalEntry = unseal(bytes)?;
        Ok(Self {
            changes: saved.changes,
            opened: saved.opened,
            position: saved.progress.into(),
            dropped: saved.dropped.into_iter().map(|(time, place)| (time, place.into())).collect(),
            watermark: saved.watermark,
            origin: saved.origin,
            ends: saved.ends,
            last_published: saved.last_published.into_iter().map(Into::into).collect(),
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

/// The first half of a [`stored::Snapshot`]. Each half is made by the thread that owns its state.
pub(super) fn begin_snapshot(
    input_name: &str,
    position: &ReadPosition,
    reorder: &ReorderBuffer,
) -> Sealer {
    Sealer::starting_with(&stored::Intake {
        input_name: input_name.into(),
        progress: position.clone().into(),
        reorder: reorder.save(),
    })
}

pub(super) fn finish_snapshot(first_half: Sealer, stage: &EngineStage) -> Vec<u8> {
    let held = stage.held.iter().map(Into::into).collect();
    first_half.finish_with(&stored::EngineStage { held, engine: stage.engine.save() })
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

/// The newest sound snapshot, and every commit since.
pub(super) struct History {
    pub snapshot_number: u64,
    pub snapshot: stored::Snapshot<'static>,
    /// The position in the store of the last entry that the snapshot includes; 0 if there is none.
    pub snapshot_position: i64,
    pub entries: Vec<JournalEntry>,
}

impl History {
    /// `None` if the service has never published anything.
    pub fn load(store: &impl StateStore) -> Result<Option<Self>, Error> {
        let StoredState { mut snapshots, entries, .. } = store.load()?;
        snapshots.sort_by_key(|(number, _)| Reverse(*number));
        // The very first snapshot may be torn before anything was published.
        let is_unused = entries.is_empty() && snapshots.iter().all(|(number, _)| *number == 0);
        let (snapshot_number, snapshot) = match newest_sound(snapshots) {
            Ok(Some(found)) => found,
            Ok(None) | Err(CheckpointError::Corrupt(_)) if is_unused => return Ok(None),
            Ok(None) => return Err(store.refusal("there is a journal, but no checkpoint")),
            Err(error) => return Err(store.refusal(error)),
        };
        let mut later_entries = Vec::new();
        let first = snapshot_number + 1;
        for (expected, (number, entry)) in (first..).zip(entries.range(first..)) {
            if *number != expected {
                return Err(store.refusal(format_args!("its journal lacks entry {expected}")));
            }
            let entry = JournalEntry::unseal(&entry.bytes).map_err(|error| {
                store.refusal(format_args!("in journal entry {number}, {error}"))
            })?;
            later_entries.push(entry);
        }
        let last_included = entries.range(..first).next_back();
        let snapshot_position = last_included.map_or(0, |(_, entry)| entry.position);
        Ok(Some(Self { snapshot_number, snapshot, snapshot_position, entries: later_entries }))
    }
}
