//! Finding the live objects near a point, among all of them or those that match a condition.

use super::Fleet;
use crate::{
    condition::Condition,
    fleet::{NearbyObject, ObjectId, SearchArea, grid::PositionGrid, subset::Subset},
    model::Timestamp,
};

/// With fewer searches than this, scanning the positions costs less than indexing them.
const SEARCHES_WORTH_AN_INDEX: usize = 8;

/// The live objects whose latest fix matches a condition. With no condition, all that are live.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Members<'a> {
    fleet: &'a Fleet,
    subset: Option<&'a Subset>,
}

impl Members<'_> {
    #[inline]
    pub fn contains(&self, object: ObjectId) -> bool {
        self.would_contain(object) && self.fleet.is_live(object)
    }

    /// Whether the object is one if it is live.
    #[inline]
    pub fn would_contain(&self, object: ObjectId) -> bool {
        self.subset.is_none_or(|subset| subset.matches(object))
    }

    pub fn count(&self) -> usize {
        self.subset.map_or(self.fleet.live, |subset| subset.live)
    }

    /// The objects that began to match after `time`, live or not. Some may come twice.
    pub fn newly_matching(&self, time: Timestamp) -> impl Iterator<Item = ObjectId> {
        let flips = self.subset.into_iter().flat_map(move |subset| subset.flips_since(time));
        flips.map(|flip| flip.object).filter(|object| self.would_contain(*object))
    }

    /// Appends each one in the area to `found`.
    pub fn near(&self, area: SearchArea, found: &mut Vec<NearbyObject>) {
        let grid = self.subset.map_or(&self.fleet.grid, |subset| &subset.grid);
        if let Some(grid) = grid {
            for cell in grid.around(area.centre, area.radius) {
                for &(point, object) in cell {
                    area.push_if_inside(object, point, found);
                }
            }
        } else if let Some(subset) = self.subset {
            for (index, _) in subset.verdicts.iter().enumerate().filter(|(_, matches)| **matches) {
                area.push_if_inside(ObjectId::from_index(index), self.fleet.points[index], found);
            }
        } else {
            for (index, &point) in self.fleet.points.iter().enumerate() {
                area.push_if_inside(ObjectId::from_index(index), point, found);
            }
        }
    }

    /// [`Members::near`], for those that have had a fix after `time`. Some may come twice.
    pub fn newly_near(&self, time: Timestamp, area: SearchArea, found: &mut Vec<NearbyObject>) {
        self.fleet.changes.around(time, area.centre, area.radius, |object| {
            if self.would_contain(object) {
                area.push_if_inside(object, self.fleet.point(object), found);
            }
        });
    }
}

impl Fleet {
    /// The condition must have been [shared](Fleet::share_subset).
    pub fn members(&self, condition: Option<&Condition>) -> Members<'_> {
        Members { fleet: self, subset: condition.map(|condition| &self.subsets[condition]) }
    }

    /// Keeps each grid only while the queries search it often enough to repay its upkeep.
    pub(super) fn build_or_drop_grids(&mut self) {
        let mut subsets = std::mem::take(&mut self.subsets);
        for subset in subsets.values_mut() {
            let grid = subset.grid.take();
            let members = self.live().filter(|object| subset.matches(*object));
            subset.grid = self.grid_for(subset.searches.unwrap_or(0), grid, members);
        }
        self.subsets = subsets;
        let grid = self.grid.take();
        self.grid = self.grid_for(self.retention.searches, grid, self.live());
    }

    fn grid_for(
        &self,
        searches: usize,
        existing: Option<PositionGrid>,
        members: impl Iterator<Item = ObjectId>,
    ) -> Option<PositionGrid> {
        let build =
            || PositionGrid::new(members.map(|object| (self.point(object), object)).collect());
        (searches >= SEARCHES_WORTH_AN_INDEX).then(|| existing.unwrap_or_else(build))
    }
}
