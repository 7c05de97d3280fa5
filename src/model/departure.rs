use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Id, Position, Span, Timestamp};

/// The end of an object's visit to a zone, or of its spell in a status.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Departure {
    /// The object.
    pub id: Id,
    /// When it was listed.
    pub since: Timestamp,
    /// Why it no longer is.
    pub cause: Cause,
    /// For how long it was listed.
    pub seconds: f64,
    /// What people call it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// Where its latest fix put it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub position: Option<Position>,
}

/// Why an object is no longer listed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Cause {
    /// A fix showed that it no longer belongs.
    Left,
    /// It stopped reporting.
    Lost,
    /// The zone or the query was changed or removed.
    Edited,
}

impl Departure {
    /// When it was dropped. With `min_interval`, that can be before its record's time.
    pub fn until(&self) -> Timestamp {
        self.since + Span::from_seconds(self.seconds)
    }
}

/// Prints the name that records use.
impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
