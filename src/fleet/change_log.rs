//! The log of fixes and of objects going stale, for queries that work on what changed.

use std::collections::{VecDeque, vec_deque::Iter};

use super::ObjectId;
use crate::model::{Point, Timestamp};

/// An entry records the square cell, this many metres wide, that its object was in. Cell numbers
/// wrap at 2¹⁶ so that they fit in the entry's padding; at this width they repeat every 2,097 km.
const CELL_WIDTH: f64 = 32.0;

/// An object had a fix, or went stale.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Change {
    pub time: Timestamp,
    pub object: ObjectId,
    column: u16,
    row: u16,
}

impl Change {
    pub fn new(time: Timestamp, object: ObjectId, point: Point) -> Self {
        Self { time, object, column: cell_number(point.x) as u16, row: cell_number(point.y) as u16 }
    }
}

/// Recent changes, oldest first. Their times never fall.
#[derive(Debug, Default)]
pub(super) struct ChangeLog {
    entries: VecDeque<Change>,
}

impl ChangeLog {
    pub fn from_unsorted(mut changes: Vec<Change>) -> Self {
        changes.sort_unstable();
        Self { entries: changes.into() }
    }

    #[inline]
    pub fn push(&mut self, change: Change) {
        debug_assert!(self.entries.back().is_none_or(|newest| newest.time <= change.time));
        self.entries.push_back(change);
    }

    pub fn forget_until(&mut self, time: Timestamp) {
        while self.entries.pop_front_if(|change| change.time <= time).is_some() {}
    }

    /// The changes after `time`.
    pub fn since(&self, time: Timestamp) -> Iter<'_, Change> {
        let first = match self.entries.front() {
            Some(oldest) if oldest.time > time => 0,
            _ => self.entries.partition_point(|change| change.time <= time),
        };
        self.entries.range(first..)
    }

    /// Visits the object of each change after `time` that was within `radius` of `centre`. It may
    /// visit others too, so the caller must check the distance.
    #[inline]
    pub fn around(
        &self,
        time: Timestamp,
        centre: Point,
        radius: f64,
        mut visit: impl FnMut(ObjectId),
    ) {
        let columns = CellRange::around(centre.x, radius);
        let rows = CellRange::around(centre.y, radius);
        for change in self.since(time) {
            // `&` makes one branch of the two tests, and that one is seldom taken.
            if columns.contains(change.column) & rows.contains(change.row) {
                visit(change.object);
            }
        }
    }
}

/// The wrapped cell numbers from `first` to `first + width`, along one axis.
#[derive(Clone, Copy)]
struct CellRange {
    first: u16,
    width: u16,
}

impl CellRange {
    fn around(middle: f64, radius: f64) -> Self {
        let low = cell_number(middle - radius);
        let high = cell_number(middle + radius);
        Self { first: low as u16, width: u16::try_from(high - low).unwrap_or(u16::MAX) }
    }

    fn contains(self, cell: u16) -> bool {
        cell.wrapping_sub(self.first) <= self.width
    }
}

fn cell_number(metres: f64) -> i64 {
    (metres / CELL_WIDTH) as i64
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn nothing_recent_and_near_is_missed_and_little_else_is_found() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let mut changes = ChangeLog::default();
        // Around the origin, where cells are cut towards 0, and across the log's wrap.
        for (round, middle) in (0..60).zip([0.0, -2_097_152.0].into_iter().cycle()) {
            let mut point = || Point {
                x: middle + rng.random_range(-2e3..2e3),
                y: rng.random_range(-2e3..2e3),
                z: 0.0,
            };
            let points = Vec::from_iter((0..7 * round).map(|_| point()));
            let centre = point();
            let [old, before, now] = [-2, -1, 0].map(|ago| Timestamp::from_millis(round + ago));
            for (index, point) in points.iter().enumerate() {
                changes.push(Change::new(now, ObjectId::from_index(index), *point));
            }
            changes.forget_until(old);
            let mut found = Vec::new();
            changes.around(before, centre, 700.0, |object| found.push(object.index()));
            assert!(found.iter().all(|n| points[*n].distance(centre) < 1_100.0));
            assert!(
                (0..points.len()).all(|n| found.contains(&n) || points[n].distance(centre) > 700.0)
            );
        }
    }
}
