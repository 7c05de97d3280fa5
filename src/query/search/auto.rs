//! Best first over whole trips: each is bounded by its box, then by its stretches' boxes, and only
//! then read.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{index::squared_gap, standing::Hunt};

pub(super) fn search(hunt: &mut Hunt<'_>) {
    let (matcher, outlines) = (hunt.matcher, &hunt.index.outlines);
    // The bits of floats that are not negative are in the same order as the floats.
    let entry = |metres: f64, is_tight: bool, slot: u32| {
        Reverse((matcher.bound(metres).to_bits(), is_tight, slot))
    };
    let loose = outlines.iter().zip(0..).filter_map(|(outline, slot)| {
        let whole = &outline.as_ref()?.whole;
        Some(entry(
            matcher.points.iter().map(|point| squared_gap(whole, *point).sqrt()).sum(),
            false,
            slot,
        ))
    });
    let mut heap: BinaryHeap<_> = loose.collect();
    while let Some(Reverse((bound, is_tight, slot))) = heap.pop() {
        let Some(outline) = outlines[slot as usize]
            .as_ref()
            .filter(|_| f64::from_bits(bound) <= hunt.best.cutoff())
        else {
            return;
        };
        if is_tight {
            hunt.score(outline.trip);
            continue;
        }
        let gap = |point: &_| {
            outline
                .parts
                .iter()
                .map(|part| squared_gap(part, *point))
                .fold(f64::INFINITY, |a, b| if a < b { a } else { b })
                .sqrt()
        };
        heap.push(entry(matcher.points.iter().map(gap).sum(), true, slot));
    }
}
