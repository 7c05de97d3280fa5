//! Closed trips, and their stored form.

use std::sync::Arc;

use super::ObjectTable;
use crate::{
    condition::Facts,
    model::{Fields, Id, Point, Timestamp},
    stored::current as stored,
};

/// One of a trip's fixes, projected.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Waypoint {
    pub time: Timestamp,
    pub point: Point,
}

/// What was known at a trip's first fix, so that any condition can judge it later.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct TripStart {
    weight: f64,
    speed: Option<f64>,
    fields: Fields,
}

impl TripStart {
    pub fn new(facts: &Facts<'_>) -> Self {
        Self { weight: facts.weight, speed: facts.speed, fields: facts.fields.clone() }
    }

    /// [`TripStart::new`], without allocating.
    pub(super) fn reset(&mut self, facts: &Facts<'_>) {
        self.weight = facts.weight;
        self.speed = facts.speed;
        self.fields.clone_from(facts.fields);
    }
}

/// A closed trip. Clones share its fixes.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Trip {
    pub owner: Id,
    /// Two or more, in order of time.
    pub fixes: Arc<[Waypoint]>,
    pub start: TripStart,
}

impl Trip {
    pub fn first(&self) -> &Waypoint {
        &self.fixes[0]
    }

    pub fn last(&self) -> &Waypoint {
        &self.fixes[self.fixes.len() - 1]
    }

    /// The id that records use.
    pub fn name(&self) -> Id {
        format!("{}@{}", self.owner, self.first().time.millis()).into()
    }

    /// Those of its first fix.
    pub fn facts<'a>(&'a self, table: &'a ObjectTable) -> Facts<'a> {
        let TripStart { weight, speed, ref fields } = self.start;
        Facts { id: &self.owner, weight, speed, fields, listed: table.get(&self.owner) }
    }

    pub fn points(&self) -> impl ExactSizeIterator<Item = Point> + Clone {
        self.fixes.iter().map(|fix| fix.point)
    }
}

impl From<&Waypoint> for stored::Waypoint {
    fn from(&Waypoint { time, point }: &Waypoint) -> Self {
        Self { time, point: point.into() }
    }
}

impl From<&stored::Waypoint> for Waypoint {
    fn from(&stored::Waypoint { time, point }: &stored::Waypoint) -> Self {
        Self { time, point: point.into() }
    }
}

impl From<&TripStart> for stored::TripStart {
    fn from(start: &TripStart) -> Self {
        Self { weight: start.weight, speed: start.speed, fields: start.fields.clone() }
    }
}

impl From<stored::TripStart> for TripStart {
    fn from(stored::TripStart { weight, speed, fields }: stored::TripStart) -> Self {
        Self { weight, speed, fields }
    }
}

impl From<&Trip> for stored::Trip {
    fn from(Trip { owner, fixes, start }: &Trip) -> Self {
        let fixes = fixes.iter().map(Into::into).collect();
        Self { owner: owner.clone(), fixes, start: start.into() }
    }
}

impl From<stored::Trip> for Trip {
    fn from(stored::Trip { owner, fixes, start }: stored::Trip) -> Self {
        Self { owner, fixes: fixes.iter().map(Into::into).collect(), start: start.into() }
    }
}
