//! Closed trips, and their stored form.

use crate::{
    model::{Id, Point, Timestamp},
    stored::current as stored,
};

/// One of a trip's fixes, projected.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Waypoint {
    pub time: Timestamp,
    pub point: Point,
}

/// A closed trip.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Trip {
    pub owner: Id,
    /// Two or more, in order of time.
    pub fixes: Box<[Waypoint]>,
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

impl From<&Trip> for stored::Trip {
    fn from(Trip { owner, fixes }: &Trip) -> Self {
        Self { owner: owner.clone(), fixes: fixes.iter().map(Into::into).collect() }
    }
}

impl From<stored::Trip> for Trip {
    fn from(stored::Trip { owner, fixes }: stored::Trip) -> Self {
        Self { owner, fixes: fixes.iter().map(Into::into).collect() }
    }
}
