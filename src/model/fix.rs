use serde::{Deserialize, Serialize};

use super::{Crs, Fields, Id, Position, Rejection, Span, Timestamp};

/// One report of where an object was.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fix {
    /// The object.
    pub id: Id,
    /// When it was there.
    pub time: Timestamp,
    /// Where it was.
    pub position: Position,
    /// How much it counts for, above 0.
    pub weight: f64,
    /// The feed's own label for the trip that the object is on.
    pub trip: Option<Id>,
    /// When its trip ends, for a fix of a trip that was recorded whole. Nothing else cuts such a
    /// trip.
    pub trip_end: Option<Timestamp>,
    /// What else the feed says of the object. A field that is left out keeps its last value.
    #[serde(default)]
    pub fields: Fields,
}

impl Fix {
    /// The longest id or trip label, in bytes.
    pub(crate) const LONGEST_ID: usize = 256;

    /// A whole trip is held until its end, so a damaged end must not keep it for ever.
    const LONGEST_WHOLE_TRIP: Span = Span::from_days(365);
    /// So that the weights of any fleet add up to a finite number.
    const LARGEST_WEIGHT: f64 = 1e15;

    /// A fix of weight 1 with no trip label and no fields.
    pub fn new(id: impl Into<Id>, time: Timestamp, position: Position) -> Self {
        let fields = Fields::default();
        Self { id: id.into(), time, position, weight: 1.0, trip: None, trip_end: None, fields }
    }

    /// The checks that need no other fix.
    #[inline]
    pub(crate) fn screen(&self, crs: Crs) -> Result<(), Rejection> {
        let label = self.trip.as_deref().unwrap_or_default();
        if self.id.is_empty() || self.id.len().max(label.len()) > Self::LONGEST_ID {
            Err(Rejection::BadId)
        } else if !Timestamp::VALID.contains(&self.time)
            || self
                .trip_end
                .is_some_and(|end| end < self.time || end > self.time + Self::LONGEST_WHOLE_TRIP)
        {
            Err(Rejection::BadTime)
        } else if !(self.weight > 0.0 && self.weight <= Self::LARGEST_WEIGHT) {
            Err(Rejection::BadWeight)
        } else if self.fields.excess().is_some() {
            Err(Rejection::BadField)
        } else {
            crs.screen(self.position)
        }
    }
}
