//! The log of fixes and of objects going stale, for queries that work on what changed.

use std::collections::{VecDeque, vec_deque::Iter};

use super::ObjectId;
use crate::model::{Point, Timestamp};

/// Places are logged to this many metres, modulo 2¹⁶ of it, which fits in an entry's padding.
const GRAIN: f64 = 32.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Change {
    pub time: Timestamp,
    pub object: ObjectId,
    place: [u16; 2],
}

impl Change {
    pub fn new(time: Timestamp, object: ObjectId, point: Point) -> Self {
        Self { time, object, place: [grains(point.x) as u16, grains(point.y) as u16] }
    }
}

/// In order of time.
#[derive(Debug, Default)]
pub(super) struct Changes(pub VecDeque<Change>);

impl Changes {
    pub fn forget_until(&mut self, time: Timestamp) {
        while self.0.pop_front_if(|change| change.time <= time).is_some() {}
    }

    pub fn since(&self, time: Timestamp) -> Iter<'_, Change> {
        let first = match self.0.front() {
            Some(oldest) if oldest.time > time => 0,
            _ => self.0.partition_point(|change| change.time <= time),
        };
        self.0.range(first..)
    }

    /// Visits those after `time` that were within `radius` of `centre`, and a few others.
    #[inline]
    pub fn around(
        &self,
        time: Timestamp,
        centre: Point,
        radius: f64,
        mut visit: impl FnMut(ObjectId),
    ) {
        let band = |middle: f64| {
            let (low, high) = (grains(middle - radius), grains(middle + radius));
            let width = u16::try_from(high - low).unwrap_or(u16::MAX);
            (low as u16, width)
        };
        let ((west, width), (south, height)) = (band(centre.x), band(centre.y));
        for &Change { object, place: [x, y], .. } in self.since(time) {
            if (x.wrapping_sub(west) <= width) & (y.wrapping_sub(south) <= height) {
                visit(object);
            }
        }
    }
}

fn grains(metres: f64) -> i64 {
    (metres / GRAIN) as i64
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn nothing_recent_and_near_is_missed_and_little_else_is_found() {
        let (mut rng, mut changes) = (rand_pcg::Pcg64Mcg::seed_from_u64(1), Changes::default());
        // Around the origin, where cells are cut towards 0, and across the log's wrap.
        for (round, middle) in (0..60).zip([0.0, -2_097_152.0].into_iter().cycle()) {
            let mut point = || Point {
                x: middle + rng.random_range(-2e3..2e3),
                y: rng.random_range(-2e3..2e3),
                z: 0.0,
            };
            let (points, centre) = (Vec::from_iter((0..7 * round).map(|_| point())), point());
            let [old, before, now] = [-2, -1, 0].map(|ago| Timestamp::from_millis(round + ago));
            points.iter().enumerate().for_each(|(n, at)| {
                changes.0.push_back(Change::new(now, ObjectId::from_index(n), *at))
            });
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
