//! Whether the input still goes on from where a stored state left it.

use std::ops::Range;

use super::{InputLog, ServiceSettings, history::History};
use crate::runtime::Error;

/// What the input holds now, beside what the state needs.
pub(super) struct Continuity {
    /// Each partition, with the offset to open it at.
    pub offsets: Vec<(i32, i64)>,
    /// What is lost, if anything. The journal then cannot be replayed, and `offsets` has the first
    /// messages that are there and have not been read.
    pub loss: Option<String>,
}

/// A stored identity and a present one differ only if both are known.
pub(super) fn is_another_log(stored: Option<&String>, present: Option<&String>) -> bool {
    stored.zip(present).is_some_and(|(stored, present)| stored != present)
}

impl Continuity {
    pub fn of(
        history: &History,
        input: &impl InputLog,
        settings: &ServiceSettings<'_>,
    ) -> Result<Self, Error> {
        let name = settings.input_name;
        let intake = &history.snapshot.intake;
        let mut extents = Vec::new();
        for partition in input.partitions(settings.connect_timeout)? {
            extents.push((partition, input.extent(partition)?));
        }
        let extent_of = |partition: i32| {
            extents.iter().find(|(other, _)| *other == partition).map(|(_, extent)| extent)
        };
        let last_read = history.last_position().offsets;
        let has_shrunk = last_read
            .iter()
            .any(|&(partition, offset)| extent_of(partition).is_none_or(|now| now.end < offset));
        if has_shrunk
            || is_another_log(intake.input_identity.as_ref(), input.identity().input.as_ref())
        {
            let offsets = extents.iter().map(|(partition, now)| (*partition, now.start)).collect();
            let loss = format!("the input {name:?} has been deleted and made again, or cut short");
            return Ok(Self { offsets, loss: Some(loss) });
        }

        let start_of = |partition| extent_of(partition).map_or(0, |Range { start, .. }| *start);
        let from_what_is_held = |offsets: &[(i32, i64)]| {
            Vec::from_iter(offsets.iter().map(|&(part, offset)| (part, offset.max(start_of(part)))))
        };
        let opened = history.entries.iter().flat_map(|entry| &entry.opened);
        for &(partition, offset) in intake.progress.offsets.iter().chain(opened) {
            let start = start_of(partition);
            if start == offset + 1 && intake.may_precede_markers {
                tracing::warn!(
                    "retention has deleted offset {offset} of partition {partition} of {name:?}, which is taken to be a transaction's marker"
                );
            } else if start > offset {
                let loss = format!(
                    "it needs offset {offset} of partition {partition} of {name:?}, and retention has deleted all before {start}"
                );
                return Ok(Self { offsets: from_what_is_held(&last_read), loss: Some(loss) });
            }
        }
        Ok(Self { offsets: from_what_is_held(&intake.progress.offsets), loss: None })
    }
}
