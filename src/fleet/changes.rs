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
