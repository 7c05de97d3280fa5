//! The current answer, and the one rule by which every algorithm changes it: keep the members, or
//! the heaviest part of them that still fits, unless some other set is strictly heavier.

use super::{
    interval::Interval,
    micro_weight::MicroWeight,
    paths::ObjectPaths,
    placement_box::{PlacementBox, Xy},
    sweep::{PlaneSweep, ScoredPlacement},
};
use crate::{fleet::ObjectId, model::Timestamp};

/// The members from an instant at which they or their weights changed.
#[derive(Debug)]
pub(super) struct AnswerChange {
    pub time: Timestamp,
    pub members: Vec<ObjectId>,
}

/// The set of objects that is the answer until a heavier one is found.
///
/// Invariant: `weights` holds each member's weight as of when the members were chosen, and
/// `micro_weight` is the sum of those weights, each rounded.
#[derive(Debug, Default)]
pub(super) struct Incumbent {
    members: Vec<ObjectId>,
    micro_weight: MicroWeight,
    /// Not rounded, so that a change of less than a millionth is noticed too.
    weights: Vec<f64>,
    is_uncommitted: bool,
    /// In order of time.
    changes: Vec<AnswerChange>,
    /// Working memory, which the solvers borrow too.
    pub sweep: PlaneSweep,
}

impl Incumbent {
    pub fn members(&self) -> &[ObjectId] {
        &self.members
    }

    pub fn micro_weight(&self) -> MicroWeight {
        self.micro_weight
    }

    /// Whether the members are sure to fit in one rectangle, with unchanged weights, for the whole
    /// interval.
    pub fn fits_throughout(&self, paths: &ObjectPaths, during: Interval) -> bool {
        let mut common = PlacementBox::EVERYWHERE;
        for (&member, &weight) in self.members.iter().zip(&self.weights) {
            if paths.leg(member, during.first).is_none_or(|leg| leg.weight != weight) {
                return false;
            }
            let Some(swept) = paths.swept(member, during) else { return false };
            common = common.intersection(&swept.inner);
        }
        // A moving group may fit at every instant though no one placement covers it throughout.
        // While each member stays on one leg, the group's width is convex in time, so it is enough
        // that the group fits at both ends.
        !common.is_empty()
            || (self.fits_on_sole_legs(paths, during, during.last)
                && self.fits_on_sole_legs(paths, during, during.first))
    }

    /// Whether each member stays on one leg for the whole interval, and all fit at `time`.
    fn fits_on_sole_legs(&self, paths: &ObjectPaths, during: Interval, time: Timestamp) -> bool {
        let mut common = PlacementBox::EVERYWHERE;
        for &member in &self.members {
            let Some(leg) = paths.sole_leg(member, during) else { return false };
            common = common.intersection(&leg.placements(time, paths.size));
        }
        !common.is_empty()
    }

    /// Keeps the heaviest part of the members that fits at `time`.
    pub fn keep_heaviest_part(&mut self, paths: &ObjectPaths, time: Timestamp) {
        if self.fits_throughout(paths, Interval::instant(time)) {
            return;
        }
        let mut members = std::mem::take(&mut self.members);
        let boxes = members.iter().filter_map(|member| paths.weighted_box(*member, time));
        match self.sweep.deepest(boxes) {
            Some(best) => members.retain(|member| covers(paths, best.placement, *member, time)),
            None => members.clear(),
        }
        self.replace(paths, time, members);
    }

    /// Finds the best placement over these objects, and takes what it covers if that is heavier.
    pub fn challenge(
        &mut self,
        paths: &ObjectPaths,
        time: Timestamp,
        objects: impl Iterator<Item = ObjectId> + Clone,
    ) {
        let boxes = objects.clone().filter_map(|object| paths.weighted_box(object, time));
        if let Some(best) = self.sweep.deepest(boxes) {
            self.take_if_heavier(paths, time, best, objects);
        }
    }

    /// Takes those of `objects` that the rival placement covers, if it is strictly heavier.
    pub fn take_if_heavier(
        &mut self,
        paths: &ObjectPaths,
        time: Timestamp,
        rival: ScoredPlacement,
        objects: impl Iterator<Item = ObjectId>,
    ) {
        if rival.depth > self.micro_weight {
            let covered = objects.filter(|object| covers(paths, rival.placement, *object, time));
            self.replace(paths, time, covered.collect());
        }
    }

    /// Makes these the members. They must be present and fit.
    pub fn replace(&mut self, paths: &ObjectPaths, time: Timestamp, members: Vec<ObjectId>) {
        let legs = members.iter().filter_map(|member| paths.leg(*member, time));
        self.micro_weight = legs.clone().map(|leg| leg.micro_weight).sum();
        self.weights = legs.map(|leg| leg.weight).collect();
        debug_assert_eq!(self.weights.len(), members.len(), "every member is present");
        self.members = members;
        self.is_uncommitted = true;
    }

    /// Records that the members are the answer from `time`, if they were replaced since the last
    /// commit.
    pub fn commit(&mut self, time: Timestamp) {
        if self.is_uncommitted {
            debug_assert!(self.changes.last().is_none_or(|change| change.time <= time));
            self.is_uncommitted = false;
            self.changes.push(AnswerChange { time, members: self.members.clone() });
        }
    }

    /// The changes that were committed since the last call.
    pub fn take_changes(&mut self) -> Vec<AnswerChange> {
        std::mem::take(&mut self.changes)
    }
}

fn covers(paths: &ObjectPaths, placement: Xy, object: ObjectId, time: Timestamp) -> bool {
    paths.weighted_box(object, time).is_some_and(|(placements, _)| placements.includes(placement))
}
