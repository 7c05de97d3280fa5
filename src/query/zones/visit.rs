//! One object's dealings with one zone.

use crate::{
    model::{Span, Timestamp},
    stored::current as stored,
};

#[derive(Debug, Clone, Copy)]
pub(super) struct Visit {
    pub zone: u32,
    pub phase: Phase,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    /// It is in the zone, and waits for `enter_after`.
    Entering { in_since: Timestamp },
    /// It is listed, and near.
    Present { since: Timestamp },
    /// It is listed but not near, and waits for `leave_after`.
    Leaving { since: Timestamp, away_since: Timestamp },
}

/// Where a fix is, as seen from a zone. One that does not match the query's `where` is away.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    In,
    /// Not in, but within the margin.
    Near,
    Away,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Delays {
    pub enter_after: Span,
    pub leave_after: Span,
}

impl Phase {
    /// When the object was listed, if it is.
    pub fn since(self) -> Option<Timestamp> {
        match self {
            Self::Entering { .. } => None,
            Self::Present { since } | Self::Leaving { since, .. } => Some(since),
        }
    }

    /// When it ends, if no fix comes first.
    pub fn deadline(self, delays: Delays) -> Option<Timestamp> {
        match self {
            Self::Entering { in_since } => Some(in_since + delays.enter_after),
            Self::Present { .. } => None,
            Self::Leaving { away_since, .. } => Some(away_since + delays.leave_after),
        }
    }

    /// The phase at `now`, for an object whose latest fix is at this place. `None` ends the visit.
    /// The fix counts before a deadline of the same instant does.
    pub fn next(self, place: Place, now: Timestamp, delays: Delays) -> Option<Self> {
        let moved = match (self, place) {
            (Self::Entering { .. }, Place::In) | (Self::Leaving { .. }, Place::Away) => self,
            (Self::Entering { .. }, _) => return None,
            (Self::Present { since }, Place::Away) => Self::Leaving { since, away_since: now },
            (Self::Present { since } | Self::Leaving { since, .. }, _) => Self::Present { since },
        };
        let is_due = moved.deadline(delays).is_some_and(|deadline| deadline <= now);
        match moved {
            Self::Entering { .. } if is_due => Some(Self::Present { since: now }),
            Self::Leaving { .. } if is_due => None,
            _ => Some(moved),
        }
    }
}

impl From<Phase> for stored::VisitPhase {
    fn from(phase: Phase) -> Self {
        match phase {
            Phase::Entering { in_since } => Self::Entering { in_since },
            Phase::Present { since } => Self::Present { since },
            Phase::Leaving { since, away_since } => Self::Leaving { since, away_since },
        }
    }
}

impl From<stored::VisitPhase> for Phase {
    fn from(phase: stored::VisitPhase) -> Self {
        match phase {
            stored::VisitPhase::Entering { in_since } => Self::Entering { in_since },
            stored::VisitPhase::Present { since } => Self::Present { since },
            stored::VisitPhase::Leaving { since, away_since } => {
                Self::Leaving { since, away_since }
            }
        }
    }
}
