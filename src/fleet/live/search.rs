//! Finding the live objects near a point.

use super::Fleet;
use crate::{
    fleet::{NearbyObject, ObjectId, SearchArea, grid::PositionGrid},
    model::Timestamp,
};

/// With fewer searches than this, scanning the positions costs less than indexing them.
const SEARCHES_WORTH_AN_INDEX: usize = 8;

impl Fleet {
    /// Appends each live object in the area to `found`.
    pub fn near(&self, area: SearchArea, found: &mut Vec<NearbyObject>) {
        if let Some(grid) = &self.grid {
            for cell in grid.around(area.centre, area.radius) {
                for &(point, object) in cell {
                    area.push_if_inside(object, point, found);
                }
            }
        } else {
            for (index, &point) in self.points.iter().enumerate() {
                area.push_if_inside(ObjectId::from_index(index), point, found);
            }
        }
    }

    /// [`Fleet::near`], for the objects that have had a fix after `time`. Some may come twice.
    pub fn newly_near(&self, time: Timestamp, area: SearchArea, found: &mut Vec<NearbyObject>) {
        self.changes.around(time, area.centre, area.radius, |object| {
            area.push_if_inside(object, self.point(object), found);
        });
    }

    /// Keeps a grid only while the queries search often enough to repay its upkeep.
    pub(super) fn build_or_drop_grid(&mut self) {
        if self.retention.searches < SEARCHES_WORTH_AN_INDEX {
            self.grid = None;
        } else if self.grid.is_none() {
            let located = self.live().map(|object| (self.point(object), object)).collect();
            self.grid = Some(PositionGrid::new(located));
        }
    }
}
