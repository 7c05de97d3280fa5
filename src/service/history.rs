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
    /// It has, but its state is gone or cannot be used.
    Lost {
        why: String,
        /// Higher than that of any snapshot or entry that is left.
        next_number: u64,
    },
}

impl History {
    pub fn load(store: &impl StateStore) -> Result<Loaded, Error> {
        let StoredState { mut snapshots, entries, has_been_trimmed, committed_offsets } =
            store.load()?;
        snapshots.sort_by_key(|(number, _)| Reverse(*number));
        let last_number = snapshots.first().map(|(number, _)| number).max(entries.keys().last());
        let next_number = last_number.map_or(0, |number| number + 1);
        let lost = |why: String| Ok(Loaded::Lost { why, next_number });
        // The very first snapshot may be torn before anything was published.
        let is_unused = entries.is_empty() && next_number <= 1;
        let (snapshot_number, snapshot) = match newest_sound(snapshots) {
            Ok(Some(found)) => found,
            Ok(None) | Err(CheckpointError::Corrupt(_)) if is_unused => {
                if has_been_trimmed || !committed_offsets.is_empty() {
                    return lost("this group has committed before, but its state is gone".into());
                }
                return Ok(Loaded::NeverUsed);
            }
            Ok(None) => return lost("there is a journal, but no checkpoint".into()),
            Err(error @ CheckpointError::Newer(_)) => return Err(store.refusal(error)),
            Err(error) => return lost(error.to_string()),
        };
        let mut later_entries = Vec::new();
        let first = snapshot_number + 1;
        for (expected, (number, entry)) in (first..).zip(entries.range(first..)) {
            if *number != expected {
                return lost(format!("its journal lacks entry {expected}"));
            }
            match JournalEntry::unseal(&entry.bytes) {
                Ok(entry) => later_entries.push(entry),
                Err(error @ CheckpointError::Newer(_)) => return Err(store.refusal(error)),
                Err(error) => return lost(format!("in journal entry {number}, {error}")),
            }
        }
        let last_included = entries.range(..first).next_back();
        let snapshot_position = last_included.map_or(0, |(_, entry)| entry.position);
        let history = Self { snapshot_number, snapshot, snapshot_position, entries: later_entries };
        let read = history.last_position().offsets;
        let is_past_it = |&(partition, offset): &(i32, i64)| {
            read.iter().all(|&(other, read_to)| other != partition || read_to < offset)
        };
        if committed_offsets.iter().any(is_past_it) {
            return lost(
                "this group has committed past its checkpoint, but the journal is gone".into(),
            );
        }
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
