//! A box of placements that may hold a better answer, with the objects that decide whether it does.

use super::{
    interval::Interval,
    micro_weight::MicroWeight,
    paths::{ObjectPaths, SweptBoxes},
    placement_box::PlacementBox,
    sweep::{PlaneSweep, ScoredPlacement},
};
use crate::{fleet::ObjectId, model::Timestamp};

/// Checking every pair takes quadratic time, so it is done only for at most this many objects.
const MOST_FOR_PAIR_CHECKS: usize = 6;

/// Invariant: throughout the region's interval, the depth of each of its placements is `certain`
/// plus the weight of the `undecided` objects that the placement covers.
#[derive(Debug, Clone)]
pub(super) struct CandidateRegion<'a> {
    placements: PlacementBox,
    /// Every object that any of the placements can cover.
    pub objects: &'a [ObjectId],
    /// The weight that all the placements cover, all the time. Parked vehicles end up in this sum,
    /// and then cost nothing further.
    certain: MicroWeight,
    /// The objects that only some placements cover, or only some of the time.
    undecided: Vec<ObjectId>,
}

impl<'a> CandidateRegion<'a> {
    pub fn new(placements: PlacementBox, objects: &'a [ObjectId]) -> Self {
        Self { placements, objects, certain: 0.0, undecided: objects.to_vec() }
    }

    /// The part that may be deeper than `floor` during a part of this region's interval.
    pub fn narrow(
        &self,
        paths: &ObjectPaths,
        during: Interval,
        floor: MicroWeight,
        sweep: &mut PlaneSweep,
    ) -> Option<Self> {
        let swept = |object: &ObjectId| Some((*object, paths.swept(*object, during)?));
        let mut undecided: Vec<(ObjectId, SweptBoxes)> =
            self.undecided.iter().filter_map(swept).collect();
        let mut placements = self.placements;
        let mut certain = self.certain;
        // Shrinking the box along one axis decides more objects, which helps along the other.
        for axis in 0..2 {
            let possible = remove_decided(&mut undecided, &placements, &mut certain);
            if certain + possible <= floor {
                return None;
            }
            if certain <= floor {
                let boxes = undecided
                    .iter()
                    .map(|(_, swept)| (swept.outer.intersection(&placements), swept.micro_weight));
                let extent = sweep.deeper_than(boxes, floor - certain, axis)?;
                placements.low[axis] = *extent.start();
                placements.high[axis] = *extent.end();
            }
        }
        let possible = remove_decided(&mut undecided, &placements, &mut certain);
        if certain + possible <= floor {
            return None;
        }
        let undecided: Vec<_> = undecided.into_iter().map(|(object, _)| object).collect();
        let narrowed = Self { placements, objects: self.objects, certain, undecided };
        narrowed.may_exceed(paths, during, floor, sweep).then_some(narrowed)
    }

    /// The best placement at an instant of this region's interval.
    pub fn deepest(
        &self,
        paths: &ObjectPaths,
        time: Timestamp,
        sweep: &mut PlaneSweep,
    ) -> ScoredPlacement {
        let ScoredPlacement { depth, placement } =
            self.deepest_within(self.placements, paths, time, sweep);
        ScoredPlacement { depth: depth + self.certain, placement }
    }

    fn deepest_within(
        &self,
        within: PlacementBox,
        paths: &ObjectPaths,
        time: Timestamp,
        sweep: &mut PlaneSweep,
    ) -> ScoredPlacement {
        let boxes = self.undecided.iter().filter_map(|object| paths.weighted_box(*object, time));
        let deepest = sweep
            .deepest(boxes.map(|(placements, micro_weight)| {
                (placements.intersection(&within), micro_weight)
            }));
        deepest.unwrap_or(ScoredPlacement { depth: 0.0, placement: self.placements.low })
    }

    /// Whether some placement may be deeper than `floor` during the interval.
    ///
    /// Swept boxes overlap wherever two objects pass the same place, even at different times, as
    /// vehicles in one lane do. With few objects left, it pays to work out when they really meet.
    /// Depth can only rise at those instants, or when an object appears or gains weight.
    fn may_exceed(
        &self,
        paths: &ObjectPaths,
        during: Interval,
        floor: MicroWeight,
        sweep: &mut PlaneSweep,
    ) -> bool {
        if self.undecided.len() > MOST_FOR_PAIR_CHECKS {
            return true;
        }
        let mut instants = vec![during.first];
        for (index, &object) in self.undecided.iter().enumerate() {
            instants.extend(paths.weight_changes(object, during));
            for &other in &self.undecided[..index] {
                paths.crossings([object, other], during, |time, is_meeting| {
                    if is_meeting {
                        instants.push(time);
                    }
                });
            }
        }
        let mut depth =
            |time| self.deepest_within(PlacementBox::EVERYWHERE, paths, time, sweep).depth;
        instants.into_iter().any(|time| self.certain + depth(time) > floor)
    }
}

/// Removes the objects that the placements cover always or never, and adds the weight of the former
/// to `certain`. Returns the weight of the objects that are left.
#[inline]
fn remove_decided(
    undecided: &mut Vec<(ObjectId, SweptBoxes)>,
    placements: &PlacementBox,
    certain: &mut MicroWeight,
) -> MicroWeight {
    let mut possible = 0.0;
    undecided.retain(|(_, swept)| {
        let is_certain = swept.inner.contains(placements);
        let is_undecided = swept.outer.meets(placements) & !is_certain;
        // Adding 0 in place of skipping the addition avoids a branch that is hard to predict.
        *certain += if is_certain { swept.micro_weight } else { 0.0 };
        possible += if is_undecided { swept.micro_weight } else { 0.0 };
        is_undecided
    });
    possible
}
