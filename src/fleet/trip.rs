use serde::{Deserialize, Serialize};

use crate::{
    model::{Id, Invalid, Point, Span, Timestamp, ensure, or_off},
    stored::current as stored,
};

/// The `[trips]` table: how fixes are cut into trips, and which trips count.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TripsConfig {
    /// A longer silence ends a trip.
    pub gap: Span,
    /// A stay this long ends a trip. `None` is `"off"`.
    #[serde(with = "or_off")]
    #[cfg_attr(test, schemars(with = "or_off::Schema<Span>"))]
    pub stop_after: Option<Span>,
    /// An object stays put while it keeps within this many metres.
    pub stop_radius: f64,
    /// A trip that reaches this long ends, and another begins.
    pub max_duration: Span,
    /// A trip counts until its last fix is this old.
    pub window: Span,
    /// Queries over trips are evaluated at multiples of this.
    pub every: Span,
}

impl Default for TripsConfig {
    fn default() -> Self {
        Self {
            gap: Span::from_mins(10),
            stop_after: Some(Span::from_mins(5)),
            stop_radius: 50.0,
            max_duration: Span::from_hours(12),
            window: Span::from_hours(24),
            every: Span::from_mins(1),
        }
    }
}

impl TripsConfig {
    pub(crate) fn check(&self) -> Result<(), Invalid> {
        let Self { gap, max_duration, window, every, .. } = *self;
        let stop_after = self.stop_after.unwrap_or(gap);
        let spans = [
            ("gap", gap),
            ("stop_after", stop_after),
            ("max_duration", max_duration),
            ("window", window),
            ("every", every),
        ];
        spans
            .into_iter()
            .try_for_each(|(key, span)| ensure(span > Span::ZERO, key, "must be above 0"))?;
        ensure(self.stop_radius >= 0.0, "stop_radius", "must be 0 or more")
    }
}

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
