//! Every object's legs over the stretch of time being solved.

use super::{
    Interval,
    leg::Leg,
    zone::{Mass, TOLERANCE, Xy, Zone},
};
use crate::{
    fleet::ObjectId,
    model::{Span, Timestamp},
};

const NO_NEXT: u32 = u32::MAX;

#[derive(Debug, Clone, Copy)]
struct Link {
    leg: Leg,
    /// The object's next leg, in `Paths::later`.
    next: u32,
}

/// Where an object's zone goes during an interval.
#[derive(Debug, Clone, Copy)]
pub(super) struct Swept {
    /// The placements that may cover it at some instant.
    pub outer: Zone,
    /// The placements that cover it throughout; none if it is ever absent or changes weight.
    pub inner: Zone,
    /// The most that it weighs.
    pub mass: Mass,
}

#[derive(Debug)]
pub(super) struct Paths {
    /// The rectangle, with its tolerance.
    pub size: Xy,
    /// Each object's leg from before this stretch, in one array so that a pass over all is fast.
    first: Vec<Link>,
    later: Vec<Link>,
    /// Each object's last link in `later`.
    last: Vec<u32>,
    /// The objects that have had a fix in this stretch.
    turned: Vec<ObjectId>,
    /// No object is present at or after this.
    pub until: Timestamp,
}

impl Paths {
    pub fn new(size: Xy) -> Self {
        let (first, later, last, turned) = Default::default();
        Self {
            size: size.map(|side| side + TOLERANCE),
            first,
            later,
            last,
            turned,
            until: Timestamp::MIN,
        }
    }

    /// Ends an object's leg at `time`, and gives it the next, if it has one.
    pub fn turn(&mut self, object: ObjectId, time: Timestamp, leg: Option<Leg>) {
        let index = object.index();
        if self.first.len() <= index {
            self.first.resize(index + 1, Link { leg: Leg::ABSENT, next: NO_NEXT });
            self.last.resize(index + 1, NO_NEXT);
        }
        let (added, leg) = (self.later.len() as u32, leg.unwrap_or(Leg::ABSENT));
        let previous = match std::mem::replace(&mut self.last[index], added) {
            NO_NEXT => {
                self.turned.push(object);
                &mut self.first[index]
            }
            link => &mut self.later[link as usize],
        };
        (previous.leg.until, previous.next) = (previous.leg.until.min(time), added);
        self.later.push(Link { leg, next: NO_NEXT });
        self.until = self.until.max(leg.until);
    }

    /// Ends the stretch: only each object's latest leg is kept.
    pub fn roll(&mut self) {
        for object in self.turned.drain(..) {
            let last = std::mem::replace(&mut self.last[object.index()], NO_NEXT);
            self.first[object.index()] = self.later[last as usize];
        }
        self.later.clear();
    }

    pub fn turned(&self) -> &[ObjectId] {
        &self.turned
    }

    /// Every object that has had a leg, present or not.
    pub fn objects(&self) -> impl ExactSizeIterator<Item = ObjectId> + Clone + use<> {
        (0..self.first.len()).map(ObjectId::from_index)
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

    pub fn zone(&self, object: ObjectId, time: Timestamp) -> Option<(Zone, Mass)> {
        self.leg(object, time).map(|leg| (leg.zone(time, self.size), leg.mass))
    }

    /// `None` if the object is absent throughout.
    #[inline]
    pub fn swept(&self, object: ObjectId, during: Interval) -> Option<Swept> {
        let mut swept = Swept { outer: Zone::NOWHERE, inner: Zone::EVERYWHERE, mass: 0.0 };
        let (mut next, mut weight, mut steady) = (during.first, None, true);
        for leg in self.legs(object, during.first).take_while(|leg| leg.from <= during.last) {
            let (first, last) = (leg.from.max(during.first), leg.last().min(during.last));
            let [a, b] = [first, last].map(|time| leg.zone(time, self.size));
            swept.outer = swept.outer.hull(&a.hull(&b));
            swept.inner = swept.inner.intersection(&a.intersection(&b));
            swept.mass = swept.mass.max(leg.mass);
            steady &= first == next && *weight.get_or_insert(leg.weight) == leg.weight;
            next = last + Span::MILLISECOND;
            if next > during.last {
                break;
            }
        }
        if !steady || next <= during.last {
            swept.inner = Zone::NOWHERE;
        }
        (swept.mass > 0.0).then_some(swept)
    }

    /// Calls `found` at each instant after `during.first` at which two objects' zones meet or part,
    /// with whether they then overlap.
    pub fn crossings(
        &self,
        pair: [ObjectId; 2],
        during: Interval,
        mut found: impl FnMut(Timestamp, bool),
    ) {
        let (mut next, mut before) = (Some(during.first), None);
        while let Some(time) = next.filter(|time| *time <= during.last) {
            let legs = self.leg(pair[0], time).zip(self.leg(pair[1], time));
            let overlapping = legs.is_some_and(|(a, b)| a.overlaps(b, time, self.size));
            if before.replace(overlapping) == Some(!overlapping) {
                found(time, overlapping);
            }
            let check = legs.and_then(|(a, b)| a.next_check(b, time, self.size));
            next =
                pair.iter().filter_map(|object| self.next_turn(*object, time)).chain(check).min();
        }
    }

    /// The instants after `during.first` at which the object appears, disappears or changes weight.
    pub fn upheavals(&self, object: ObjectId, during: Interval) -> impl Iterator<Item = Timestamp> {
        let weight = move |time| self.leg(object, time).map(|leg| leg.weight);
        std::iter::successors(self.next_turn(object, during.first), move |time| {
            self.next_turn(object, *time)
        })
        .take_while(move |time| *time <= during.last)
        .filter(move |time| weight(*time) != weight(*time - Span::MILLISECOND))
    }
}
