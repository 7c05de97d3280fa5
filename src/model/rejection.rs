use std::fmt;

use serde::{Deserialize, Serialize};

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
    /// A field that is kept is too long or cannot be read, or there are too many.
    BadField,
    /// The feed itself marks it as bad.
    Invalid,
    /// Its own accuracy is worse than `input.max_accuracy`.
    Inaccurate,
    /// One coordinate is exactly 0, far from where the object or the fleet is.
    ZeroCoordinate,
}

impl Rejection {
    /// So that each can be counted from zero.
    pub(crate) const ALL: [Self; 18] = [
        Self::Malformed,
        Self::BadId,
        Self::BadTime,
        Self::BadPosition,
        Self::BadWeight,
        Self::NullIsland,
        Self::Duplicate,
        Self::TooFast,
        Self::Late,
        Self::ClockAhead,
        Self::ClockBehind,
        Self::BadQuery,
        Self::NotAFix,
        Self::TooMany,
        Self::BadField,
        Self::Invalid,
        Self::Inaccurate,
        Self::ZeroCoordinate,
    ];

    /// The name used in summaries and as a metric label.
    pub fn name(self) -> &'static str {
        let (name, _) = self.name_and_cause();
        name
    }

    fn name_and_cause(self) -> (&'static str, &'static str) {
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
            Self::BadField => ("bad_field", "its fields are beyond the limits"),
            Self::Invalid => ("invalid", "the feed marks it as bad"),
            Self::Inaccurate => ("inaccurate", "its accuracy is worse than input.max_accuracy"),
            Self::ZeroCoordinate => ("zero_coordinate", "one coordinate is 0, as if it was lost"),
            Self::BadQuery => ("bad_query", "it defines no usable query"),
            Self::ClockBehind => ("clock_behind", "the time is years behind the rest of the feed"),
        }
    }
}

impl fmt::Display for Rejection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (_, cause) = self.name_and_cause();
        f.write_str(cause)
    }
}

impl std::error::Error for Rejection {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_list_has_every_reason() {
        // The error names each variant that serde knows.
        let error = serde_json::from_str::<Rejection>("\"?\"").unwrap_err().to_string();
        let known = Vec::from_iter(error.split('`').skip(3).step_by(2));
        assert_eq!(known, Rejection::ALL.map(Rejection::name));
    }
}
