//! The incumbent answer, and the one rule by which every algorithm changes it: keep the members,
//! or as many of them as still fit, unless something is strictly heavier.

use super::{
    Interval,
    paths::Paths,
    sweep::{Peak, Sweep},
    zone::{Mass, Zone},
};
use crate::{fleet::ObjectId, model::Timestamp};

#[derive(Debug, Default)]
pub(super) struct Crowd {
    members: Vec<ObjectId>,
    mass: Mass,
    /// The members' weights at the last review, to notice a change too small for a mass.
    weights: Vec<f64>,
    changed: bool,
    /// The members from each instant at which they or their weights changed.
    pub changes: Vec<(Timestamp, Vec<ObjectId>)>,
    pub sweep: Sweep,
}

impl Crowd {
    pub fn members(&self) -> &[ObjectId] {
        &self.members
    }

    pub fn mass(&self) -> Mass {
        self.mass
    }

    /// Whether the members are sure to fit, with the weights last reviewed, for the whole interval.
    pub fn holds(&self, paths: &Paths, during: Interval) -> bool {
        let mut common = Zone::EVERYWHERE;
        for (&member, &weight) in self.members.iter().zip(&self.weights) {
            let same = paths.leg(member, during.first).is_some_and(|leg| leg.weight == weight);
            let Some(swept) = paths.swept(member, during).filter(|_| same) else { return false };
            common = common.intersection(&swept.inner);
        }
        // No one placement serves a group on the move. But its width is convex in time while no
        // one turns, so it is enough that it fits at both ends.
        let fits = |time| {
            let zones = self
                .members
                .iter()
                .map(|m| Some(paths.sole_leg(*m, during)?.zone(time, paths.size)));
            zones
                .reduce(|a, b| Some(a?.intersection(&b?)))
                .flatten()
                .is_some_and(|zone| !zone.is_empty())
        };
        !common.is_empty() || (fits(during.last) && fits(during.first))
    }

    /// Keeps the heaviest part of the members that fits at `time`.
    pub fn review(&mut self, paths: &Paths, time: Timestamp) {
        if !self.holds(paths, Interval { first: time, last: time }) {
            let members = std::mem::take(&mut self.members);
            let peak = self.sweep.deepest(members.iter().filter_map(|m| paths.zone(*m, time)));
            let covered = members.into_iter().filter(|m| covers(paths, peak, *m, time));
            self.replace(paths, time, covered.collect());
        }
    }

    /// Takes the best placement over these objects, if it is heavier.
    pub fn challenge(
        &mut self,
        paths: &Paths,
        time: Timestamp,
        objects: impl Iterator<Item = ObjectId> + Clone,
    ) {
        if let Some(peak) = self.sweep.deepest(objects.clone().filter_map(|o| paths.zone(o, time)))
        {
            self.consider(paths, time, peak, objects);
        }
    }

    /// Takes those of `objects` that a placement covers, if it is heavier.
    pub fn consider(
        &mut self,
        paths: &Paths,
        time: Timestamp,
        peak: Peak,
        objects: impl Iterator<Item = ObjectId>,
    ) {
        if peak.depth > self.mass {
            self.replace(
                paths,
                time,
                objects.filter(|o| covers(paths, Some(peak), *o, time)).collect(),
            );
        }
    }

    /// Makes these the members. They must be present and fit.
    pub fn replace(&mut self, paths: &Paths, time: Timestamp, members: Vec<ObjectId>) {
        let legs = members.iter().filter_map(|member| paths.leg(*member, time));
        self.mass = legs.clone().map(|leg| leg.mass).sum();
        self.weights = legs.map(|leg| leg.weight).collect();
        (self.members, self.changed) = (members, true);
    }

    /// Says that the members are the answer at `time`.
    pub fn commit(&mut self, time: Timestamp) {
        if std::mem::take(&mut self.changed) {
            self.changes.push((time, self.members.clone()));
        }
    }
}

fn covers(paths: &Paths, peak: Option<Peak>, object: ObjectId, time: Timestamp) -> bool {
    paths.zone(object, time).zip(peak).is_some_and(|((zone, _), peak)| zone.holds(peak.placement))
}
