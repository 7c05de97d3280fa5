//! Whole trips, best first. A trip's bound comes at first from its one box, and then from the boxes
//! of its stretches. It is read only if that still leads.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{boxes::at_least, standing::Hunt};

/// Trips are queued in bands of their first bounds, each band this many times as large as the last.
const GROWTH: usize = 8;
const FIRST_BAND: usize = 256;

pub(super) fn search(hunt: &mut Hunt<'_>) {
    let (matcher, index) = (hunt.matcher, hunt.index);
    let error = matcher.probes.iter().map(|probe| probe.error).sum();
    let can_rank =
        |hunt: &Hunt<'_>, rough| matcher.bound(at_least(rough, error)) <= hunt.best.cutoff();
    // The bits of floats that are not negative are in the same order as the floats.
    let key = |(rough, slot): (f32, u64)| u64::from(rough.to_bits()) << 32 | slot;
    let rough = |key: u64| f32::from_bits((key >> 32) as u32);
    let outline = |key: u64| index.outlines.get(key as u32 as usize)?.as_ref();
    let mut waiting: Vec<_> =
        index.wholes.summed_gaps(&matcher.probes).into_iter().zip(0..).map(key).collect();
    let mut size = FIRST_BAND.max(GROWTH * hunt.best.room);
    while !waiting.is_empty() {
        if size < waiting.len() {
            waiting.select_nth_unstable(size);
        }
        let refined = waiting.drain(..size.min(waiting.len())).filter_map(|loose| {
            let parts = &outline(loose).filter(|_| can_rank(hunt, rough(loose)))?.parts;
            // Most trips fall out after a point or two.
            let add = |sum, probe| Some(sum + parts.gap(probe)).filter(|sum| can_rank(hunt, *sum));
            Some(Reverse(key((matcher.probes.iter().try_fold(0.0, add)?, loose as u32 as u64))))
        });
        let mut band: BinaryHeap<_> = refined.collect();
        while let Some(Reverse(best)) = band.pop().filter(|best| can_rank(hunt, rough(best.0))) {
            outline(best).into_iter().for_each(|outline| hunt.score(outline.trip));
        }
        waiting.retain(|loose| can_rank(hunt, rough(*loose)));
        size *= GROWTH;
    }
}
