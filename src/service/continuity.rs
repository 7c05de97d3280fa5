//! Whether the input still goes on from where a stored state left it.

use std::ops::Range;

use super::{InputLog, ServiceSettings, history::History};
use crate::runtime::Error;

/// What the input holds now, beside what the state needs.
pub(super) struct Continuity {
    /// Each partition, with the offset to open it at.
    pub offsets: Vec<(i32, i64)>,
    pub loss: Option<Loss>,
}

pub(super) struct Loss {
    pub extent: LossExtent,
    pub why: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum LossExtent {
    /// The journal can be replayed over the rest.
    OldestMessages,
    /// The offsets in the journal are those of another log.
    Everything,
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
            let why = format!("the input {name:?} has been deleted and made again, or cut short");
            return Ok(Self { offsets, loss: Some(Loss { extent: LossExtent::Everything, why }) });
        }

        let start_of = |partition| extent_of(partition).map_or(0, |Range { start, .. }| *start);
        let mut offsets = intake.progress.offsets.clone();
        for (partition, offset) in &mut offsets {
            *offset = start_of(*partition).max(*offset);
        }
        let mut gaps = Vec::new();
        let opened = history.entries.iter().flat_map(|entry| &entry.opened);
        for &(partition, offset) in intake.progress.offsets.iter().chain(opened) {
            let start = start_of(partition);
            if start == offset + 1 && intake.may_precede_markers {
                tracing::warn!(
                    "retention has deleted offset {offset} of partition {partition} of {name:?}, which is taken to be a transaction's marker"
                );
            } else if start > offset {
                gaps.push(format!("offsets {offset} to {} of partition {partition}", start - 1));
            }
        }
        let loss = (!gaps.is_empty()).then(|| Loss {
            extent: LossExtent::OldestMessages,
            why: format!(
                "retention has deleted {} of {name:?}, which it needs",
                gaps.join(" and ")
            ),
        });
        Ok(Self { offsets, loss })
    }
}
