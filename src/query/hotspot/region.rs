//! A box of placements that may hold a better answer, with the objects that decide whether it does.

use super::{
    Interval,
    paths::{Paths, Swept},
    sweep::{Peak, Sweep},
    zone::{Mass, Zone},
};
use crate::{fleet::ObjectId, model::Timestamp};

#[derive(Debug, Clone)]
pub(super) struct Region<'a> {
    zone: Zone,
    /// Every object that any of the placements can cover.
    pub objects: &'a [ObjectId],
    /// The weight that all of them cover, all the time. A rank of parked cars ends up here, and
    /// then costs nothing.
    certain: Mass,
    /// The objects that only some cover, or only some of the time.
    undecided: Vec<ObjectId>,
}

impl<'a> Region<'a> {
    pub fn new(zone: Zone, objects: &'a [ObjectId]) -> Self {
        Self { zone, objects, certain: 0.0, undecided: objects.to_vec() }
    }

    /// The part that may be deeper than `floor` during a part of this region's interval.
    pub fn narrow(
        &self,
        paths: &Paths,
        during: Interval,
        floor: Mass,
        sweep: &mut Sweep,
    ) -> Option<Self> {
        let swept = |object: &ObjectId| Some((*object, paths.swept(*object, during)?));
        let mut undecided: Vec<(ObjectId, Swept)> =
            self.undecided.iter().filter_map(swept).collect();
        let (mut zone, mut certain) = (self.zone, self.certain);
        for axis in [Some(0), Some(1), None] {
            let mut possible = 0.0;
            undecided.retain(|(_, swept)| {
                let (sure, touches) = (swept.inner.contains(&zone), swept.outer.meets(&zone));
                certain += if sure { swept.mass } else { 0.0 };
                possible += if touches && !sure { swept.mass } else { 0.0 };
                touches && !sure
            });
            if certain + possible <= floor {
                return None;
            }
            if let Some(axis) = axis.filter(|_| certain <= floor) {
                let zones = undecided.iter().map(|(_, s)| (s.outer.intersection(&zone), s.mass));
                [zone.low[axis], zone.high[axis]] =
                    sweep.deeper_than(zones, floor - certain, axis)?;
            }
        }
        let undecided: Vec<_> = undecided.into_iter().map(|(object, _)| object).collect();
        let narrowed = Self { zone, objects: self.objects, certain, undecided };
        narrowed.may_exceed(paths, during, floor, sweep).then_some(narrowed)
    }

    /// The best placement at an instant of this region's interval.
    pub fn peak(&self, paths: &Paths, time: Timestamp, sweep: &mut Sweep) -> Peak {
        let Peak { depth, placement } = self.peak_within(self.zone, paths, time, sweep);
        Peak { depth: depth + self.certain, placement }
    }

    fn peak_within(&self, within: Zone, paths: &Paths, time: Timestamp, sweep: &mut Sweep) -> Peak {
        let zones = self.undecided.iter().filter_map(|object| paths.zone(*object, time));
        let peak = sweep.deepest(zones.map(|(zone, mass)| (zone.intersection(&within), mass)));
        peak.unwrap_or(Peak { depth: 0.0, placement: self.zone.low })
    }

    /// Swept zones overlap wherever two objects pass the same place, even at different times, as
    /// vehicles in one lane do. With few objects left, pair certificates tell whether they really
    /// meet. Depth can only rise when they do, or when one appears or gains weight.
    fn may_exceed(&self, paths: &Paths, during: Interval, floor: Mass, sweep: &mut Sweep) -> bool {
        const FEW: usize = 6;
        if self.undecided.len() > FEW {
            return true;
        }
        let mut instants = vec![during.first];
        for (index, &object) in self.undecided.iter().enumerate() {
            instants.extend(paths.upheavals(object, during));
            for &other in &self.undecided[..index] {
                paths.crossings([object, other], during, |time, meet| {
                    instants.extend(meet.then_some(time))
                });
            }
        }
        let mut depth = |time| self.peak_within(Zone::EVERYWHERE, paths, time, sweep).depth;
        instants.into_iter().any(|time| self.certain + depth(time) > floor)
    }
}
