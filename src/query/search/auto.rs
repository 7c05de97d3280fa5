//! Whole trips in order of the bound that their boxes give. Each is then bounded by its stretches'
//! boxes, and read only if it can still rank.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{index::squared_gap, standing::Hunt};

pub(super) fn search(hunt: &mut Hunt<'_>) {
    let (matcher, outlines) = (hunt.matcher, &hunt.index.outlines);
    let loose = outlines.iter().zip(0..).filter_map(|(outline, slot): (_, u32)| {
        let whole = &outline.as_ref()?.whole;
        let metres = matcher.points.iter().map(|point| squared_gap(whole, *point).sqrt()).sum();
        // The bits of floats that are not negative are in the same order as the floats.
        Some(Reverse((matcher.bound(metres).to_bits(), slot)))
    });
    let mut heap: BinaryHeap<_> = loose.collect();
    while let Some(Reverse((bound, slot))) = heap.pop() {
        let can_rank = |bound: f64| bound <= hunt.best.cutoff();
        let Some(outline) =
            outlines[slot as usize].as_ref().filter(|_| can_rank(f64::from_bits(bound)))
        else {
            return;
        };
        let mut gaps = matcher.points.iter().map(|point| {
            let squares = outline.parts.iter().map(|part| squared_gap(part, *point));
            squares.fold(f64::INFINITY, |a, b| if a < b { a } else { b }).sqrt()
        });
        // Most trips fall out after a point or two.
        if gaps
            .try_fold(0.0, |sum, gap| Some(sum + gap).filter(|sum| can_rank(matcher.bound(*sum))))
            .is_some()
        {
            hunt.score(outline.trip);
        }
    }
}
