//! Every object's legs over the stretch of time being solved.

use super::{
    interval::Interval,
    leg::Leg,
    micro_weight::MicroWeight,
    placement_box::{PlacementBox, TOLERANCE, Xy},
};
use crate::{
    fleet::ObjectId,
    model::{Span, Timestamp},
};

/// Ends a list of legs. It is past the end of `ObjectPaths::later`, so looking it up there gives
/// `None`.
const NO_NEXT: u32 = u32::MAX;

#[derive(Debug, Clone, Copy)]
struct LegLink {
    leg: Leg,
    /// The object's next leg, in `ObjectPaths::later`.
    next: u32,
}

/// Where an object's box goes during an interval.
#[derive(Debug, Clone, Copy)]
pub(super) struct SweptBoxes {
    /// The placements that may cover it at some instant.
    pub outer: PlacementBox,
    /// The placements that cover it throughout; none if it is ever absent or changes weight.
    pub inner: PlacementBox,
    /// The most that it weighs.
    pub micro_weight: MicroWeight,
}

/// A linked list of legs for each object.
///
/// Invariants: an object's legs are in order and do not overlap in time. It is in `turned` exactly
/// when it has a link in `later`.
#[derive(Debug)]
pub(super) struct ObjectPaths {
    /// The rectangle, with its tolerance.
    pub size: Xy,
    /// Each object's leg from before this stretch, in one array so that a pass over all is fast.
    first: Vec<LegLink>,
    later: Vec<LegLink>,
    /// Each object's last link in `later`.
    last: Vec<u32>,
    /// The objects that have had a fix in this stretch.
    turned: Vec<ObjectId>,
    /// A bit for each slot, which is set if the object may be present.
    occupied: Vec<u64>,
    /// No object is present at or after this.
    pub until: Timestamp,
}

impl ObjectPaths {
    pub fn new(size: Xy) -> Self {
        Self {
            size: size.map(|side| side + TOLERANCE),
            first: Vec::new(),
            later: Vec::new(),
            last: Vec::new(),
            turned: Vec::new(),
            occupied: Vec::new(),
            until: Timestamp::MIN,
        }
    }

    /// Ends an object's leg at `time`, and gives it the next, if it has one.
    pub fn start_leg(&mut self, object: ObjectId, time: Timestamp, leg: Option<Leg>) {
        let index = object.index();
        if self.first.len() <= index {
            self.first.resize(index + 1, LegLink { leg: Leg::ABSENT, next: NO_NEXT });
            self.last.resize(index + 1, NO_NEXT);
            self.occupied.resize(index / 64 + 1, 0);
        }
        self.occupied[index / 64] |= 1 << (index % 64);
        debug_assert!(
            leg.is_none_or(|leg| leg.from >= time),
            "a leg starts no sooner than its fix"
        );
        let leg = leg.unwrap_or(Leg::ABSENT);
        let added = self.later.len() as u32;
        let previous = match self.last[index] {
            NO_NEXT => {
                self.turned.push(object);
                &mut self.first[index]
            }
            link => &mut self.later[link as usize],
        };
        debug_assert_eq!(previous.next, NO_NEXT, "a leg is added at the end of its list");
        previous.leg.until = previous.leg.until.min(time);
        previous.next = added;
        self.last[index] = added;
        self.later.push(LegLink { leg, next: NO_NEXT });
        self.until = self.until.max(leg.until);
    }

    /// Ends the stretch: only each object's latest leg is kept.
    pub fn end_stretch(&mut self) {
        for object in self.turned.drain(..) {
            let last = std::mem::replace(&mut self.last[object.index()], NO_NEXT);
            let index = object.index();
            self.first[index] = self.later[last as usize];
            if self.first[index].leg.until == Leg::ABSENT.until {
                self.occupied[index / 64] &= !(1 << (index % 64));
            }
        }
        self.later.clear();
    }

    /// The objects that have had a fix in this stretch.
    pub fn turned(&self) -> &[ObjectId] {
        &self.turned
    }

    /// Every object's index is below this.
    pub fn capacity(&self) -> usize {
        self.first.len()
    }

    /// The objects that may be present, in order. Those that a filter leaves out cost next to nothing.
    pub fn objects(&self) -> impl Iterator<Item = ObjectId> {
        self.occupied.iter().enumerate().flat_map(|(word, &bits)| {
            // Each step clears the lowest bit that is set.
            let steps = std::iter::successors(Some(bits), |bits| Some(bits & bits.wrapping_sub(1)));
            let set =
                steps.take_while(|bits| *bits != 0).map(|bits| bits.trailing_zeros() as usize);
            set.map(move |bit| ObjectId::from_index(64 * word + bit))
        })
    }

    /// The object's legs that end after `time`, in order.
    #[inline]
    fn legs(&self, object: ObjectId, time: Timestamp) -> impl Iterator<Item = &Leg> {
        std::iter::successors(self.first.get(object.index()), |link| {
            self.later.get(link.next as usize)
        })
        .map(|link| &link.leg)
        .filter(move |leg| leg.until > time.max(leg.from))
    }

    /// The leg in force, if the object is present.
    pub fn leg(&self, object: ObjectId, time: Timestamp) -> Option<&Leg> {
        self.legs(object, time).next().filter(|leg| leg.from <= time)
    }

    /// The leg that the object is on for the whole interval, if there is one.
    pub fn sole_leg(&self, object: ObjectId, during: Interval) -> Option<&Leg> {
        self.leg(object, during.first).filter(|leg| leg.until > during.last)
    }

    /// When the object next appears, changes course or disappears, as far as is known.
    pub fn next_turn(&self, object: ObjectId, time: Timestamp) -> Option<Timestamp> {
        self.legs(object, time).next().map(|leg| if leg.from > time { leg.from } else { leg.until })
    }

    /// The placements that cover the object at `time`, and its weight, if it is present.
    pub fn weighted_box(
        &self,
        object: ObjectId,
        time: Timestamp,
    ) -> Option<(PlacementBox, MicroWeight)> {
        self.leg(object, time).map(|leg| (leg.placements(time, self.size), leg.micro_weight))
    }

    /// `None` if the object is absent throughout. Once it is inlined, a caller pays only for the
    /// boxes that it reads.
    #[inline(always)]
    pub fn swept(&self, object: ObjectId, during: Interval) -> Option<SweptBoxes> {
        let mut swept = SweptBoxes {
            outer: PlacementBox::NOWHERE,
            inner: PlacementBox::EVERYWHERE,
            micro_weight: 0.0,
        };
        // The first instant that the legs so far do not reach.
        let mut next = during.first;
        let mut previous_weight = None;
        // Whether there has been no absence and no change of weight.
        let mut is_steady = true;
        for leg in self.legs(object, during.first).take_while(|leg| leg.from <= during.last) {
            let first = leg.from.max(during.first);
            let last = leg.last().min(during.last);
            let [a, b] = [first, last].map(|time| leg.placements(time, self.size));
            swept.outer = swept.outer.hull(&a.hull(&b));
            swept.inner = swept.inner.intersection(&a.intersection(&b));
            swept.micro_weight = swept.micro_weight.max(leg.micro_weight);
            is_steady &= first == next && previous_weight.is_none_or(|weight| weight == leg.weight);
            previous_weight = Some(leg.weight);
            next = last + Span::MILLISECOND;
            if next > during.last {
                break;
            }
        }
        if !is_steady || next <= during.last {
            swept.inner = PlacementBox::NOWHERE;
        }
        (swept.micro_weight > 0.0).then_some(swept)
    }

    /// Calls `found` at each instant after `during.first` at which two objects' boxes meet or part,
    /// with whether they then overlap.
    pub fn crossings(
        &self,
        pair: [ObjectId; 2],
        during: Interval,
        mut found: impl FnMut(Timestamp, bool),
    ) {
        let mut next = Some(during.first);
        let mut was_overlapping = None;
        while let Some(time) = next.filter(|time| *time <= during.last) {
            let legs = self.leg(pair[0], time).zip(self.leg(pair[1], time));
            let overlapping = legs.is_some_and(|(a, b)| a.overlaps(b, time, self.size));
            if was_overlapping == Some(!overlapping) {
                found(time, overlapping);
            }
            was_overlapping = Some(overlapping);
            let check = legs.and_then(|(a, b)| a.next_check(b, time, self.size));
            next =
                pair.iter().filter_map(|object| self.next_turn(*object, time)).chain(check).min();
        }
    }

    /// The instants after `during.first` at which the object appears, disappears or changes weight.
    pub fn weight_changes(
        &self,
        object: ObjectId,
        during: Interval,
    ) -> impl Iterator<Item = Timestamp> {
        let weight = move |time| self.leg(object, time).map(|leg| leg.weight);
        std::iter::successors(self.next_turn(object, during.first), move |time| {
            self.next_turn(object, *time)
        })
        .take_while(move |time| *time <= during.last)
        .filter(move |time| weight(*time) != weight(*time - Span::MILLISECOND))
    }
}
