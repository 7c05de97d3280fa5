use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Crs, Id, Position, Span, Timestamp};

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
}

impl Fix {
    /// The longest id or trip label, in bytes.
    pub(crate) const LONGEST_ID: usize = 256;

    /// A fix of weight 1 with no trip label.
    pub fn new(id: impl Into<Id>, time: Timestamp, position: Position) -> Self {
        Self { id: id.into(), time, position, weight: 1.0, trip: None, trip_end: None }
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
                .is_some_and(|end| end < self.time || end > self.time + Span::from_days(365))
        {
            Err(Rejection::BadTime)
        } else if !(self.weight > 0.0 && self.weight <= 1e15) {
            Err(Rejection::BadWeight)
        } else {
            crs.screen(self.position)
        }
    }
}

/// Why a row, message or fix was not used.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Rejection {
    /// The row or message cannot be parsed, or lacks a field.
    Malformed,
    /// The id is empty or too long.
    BadId,
    /// The time cannot be read.
    BadTime,
    /// The position is missing, not a number, or out of range.
    BadPosition,
    /// The weight is not a number above 0.
    BadWeight,
    /// The position is 0,0, which receivers report before they have a fix.
    NullIsland,
    /// The object already has a fix at that time.
    Duplicate,
    /// Getting there needs more than `max_speed`.
    TooFast,
    /// The stream had already moved past that time.
    Late,
    /// The time is far ahead of the rest of the feed, and nothing confirms it.
    ClockAhead,
    /// The time is years behind the rest of the feed.
    ClockBehind,
    /// A message of the control topic defines no usable query.
    BadQuery,
    /// It is sound, but reports something other than a position.
    NotAFix,
    /// It is of a new object, and `input.max_objects` are live already.
    TooMany,
}

impl Rejection {
    /// The name used in summaries and as a metric label.
    pub fn name(self) -> &'static str {
        self.words().0
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Malformed => ("malformed", "it cannot be parsed"),
            Self::BadId => ("bad_id", "the id is empty, or an id or label is over 256 bytes"),
            Self::BadTime => ("bad_time", "the time is unreadable or out of range"),
            Self::BadPosition => ("bad_position", "the position is missing or out of range"),
            Self::BadWeight => {
                ("bad_weight", "the weight is not a number above 0 and at most 10^15")
            }
            Self::NullIsland => ("null_island", "the position is 0,0"),
            Self::Duplicate => ("duplicate", "the object already has a fix at that time"),
            Self::TooFast => ("too_fast", "getting there needs more than input.max_speed"),
            Self::Late => ("late", "the stream had moved on by more than input.lateness"),
            Self::ClockAhead => ("clock_ahead", "the time is far ahead of the rest of the feed"),
            Self::NotAFix => ("not_a_fix", "it reports no position"),
            Self::TooMany => ("too_many", "input.max_objects are live already"),
            Self::BadQuery => ("bad_query", "it defines no usable query"),
            Self::ClockBehind => ("clock_behind", "the time is years behind the rest of the feed"),
        }
    }
}

impl fmt::Display for Rejection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.words().1)
    }
}

impl std::error::Error for Rejection {}
