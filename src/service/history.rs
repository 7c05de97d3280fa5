//! Reads a store's snapshots and journal back.

use std::cmp::Reverse;

use super::{
    StateStore, StoredState,
    journal::{JournalEntry, ReadPosition},
};
use crate::{
    runtime::Error,
    stored::{CheckpointError, current as stored, newest_sound},
};

/// The newest sound snapshot, and every commit since.
pub(super) struct History {
    pub snapshot_number: u64,
    pub snapshot: stored::Snapshot<'static>,
    /// The position in the store of the last entry that the snapshot includes; 0 if there is none.
    pub snapshot_position: i64,
    pub entries: Vec<JournalEntry>,
}

/// What a store turns out to hold.
pub(super) enum Loaded {
    History(Box<History>),
    /// The service has never published anything.
    NeverUsed,
    /// It has, but nothing is left of its state.
    Lost,
}

impl History {
    pub fn load(store: &impl StateStore) -> Result<Loaded, Error> {
        let StoredState { mut snapshots, entries, was_used } = store.load()?;
        snapshots.sort_by_key(|(number, _)| Reverse(*number));
        // The very first snapshot may be torn before anything was published.
        let is_unused = entries.is_empty() && snapshots.iter().all(|(number, _)| *number == 0);
        let (snapshot_number, snapshot) = match newest_sound(snapshots) {
            Ok(Some(found)) => found,
            Ok(None) | Err(CheckpointError::Corrupt(_)) if is_unused => {
                return Ok(if was_used { Loaded::Lost } else { Loaded::NeverUsed });
            }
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
        let history = Self { snapshot_number, snapshot, snapshot_position, entries: later_entries };
        Ok(Loaded::History(Box::new(history)))
    }

    /// How far the last commit had read.
    pub fn last_position(&self) -> ReadPosition {
        let stored::Progress { offsets, control_offset, has_ended } =
            &self.snapshot.intake.progress;
        match self.entries.last() {
            Some(entry) => entry.position.clone(),
            None => ReadPosition {
                offsets: offsets.clone(),
                control_offset: *control_offset,
                has_ended: *has_ended,
            },
        }
    }

    /// Forgets what the snapshot knows of each partition, for an input that may now have others.
    pub fn forget_partitions(&mut self) {
        let reorder = &mut self.snapshot.intake.reorder;
        reorder.recent.clear();
        reorder.clocks.devices.clear();
    }
}
