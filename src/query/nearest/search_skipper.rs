//! What lets `auto` skip its search while the target has no fix.
//!
//! In a sparse feed most ticks move few objects. Under `max` and `midrange`, an object that was
//! shown to be above some value stays above it until it moves, or until the distance that showed it
//! leaves the window. So only those two kinds of object need to be checked again.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{
    units::{Mm, Tick},
    view::TargetView,
};
use crate::fleet::{NearbyObject, ObjectId};

/// With more fixes in a tick than this, a search costs less than going through them.
const MOST_CHANGES: usize = 1_024;
/// Nor is anything saved unless there are at least this many live objects for each of those fixes.
const OBJECTS_PER_CHANGE: usize = 4;

#[derive(Debug, Default)]
pub(super) struct SearchSkipper {
    /// Every object whose value is at most this is tracked. Searches are skipped only while the
    /// k-th value stays at or under it.
    pub cover: Mm,
    /// The objects that a lower bound puts above `cover`, by the witness tick of that bound.
    witnesses: BinaryHeap<Reverse<(Tick, ObjectId)>>,
}

impl SearchSkipper {
    /// Whether so few objects moved at this tick that skipping the search pays. It never does with
    /// `min_overlap`, under which an object can come to rank without moving.
    pub fn suits(view: &TargetView<'_>) -> bool {
        let most_changes = MOST_CHANGES.min(view.members.count() / OBJECTS_PER_CHANGE);
        view.rules.overlap_ticks == 0 && view.changes().len() <= most_changes
    }

    pub fn clear(&mut self) {
        self.witnesses.clear();
    }

    /// Notes that an object must be checked again once `witness` has left the window.
    pub fn recheck_after(&mut self, object: ObjectId, witness: Tick) {
        self.witnesses.push(Reverse((witness, object)));
    }

    /// Appends the objects within `radius` that have moved, or whose lower bounds have expired.
    pub fn find_due(&mut self, view: &TargetView<'_>, radius: Mm, found: &mut Vec<NearbyObject>) {
        let area = view.area(radius);
        view.members.newly_near(view.rules.time(view.now - 1), area, found);
        let mut previous = None;
        while let Some(&Reverse((witness, object))) = self.witnesses.peek()
            && witness < view.oldest()
        {
            self.witnesses.pop();
            // An object that was found twice under one bound is in the heap twice.
            if previous != Some(object) && view.members.would_contain(object) {
                area.push_if_inside(object, view.fleet.point(object), found);
            }
            previous = Some(object);
        }
    }
}
