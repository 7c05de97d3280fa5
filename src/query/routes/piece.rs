//! A trip's service as a sum over pieces.

use super::Service;
use crate::fleet::Trip;

/// Service in 2⁻³⁶ of a trip. Whole numbers make a sum the same in any order, and let a trip leave
/// without a trace.
pub(super) type Worth = u64;

pub(super) const WHOLE_TRIP: Worth = 1 << 36;

/// In trips, to six decimals, so that thirds that make a whole tie with it.
pub(super) fn in_trips(worth: Worth) -> f64 {
    (worth as f64 / WHOLE_TRIP as f64 * 1e6).round() / 1e6
}

/// Two fixes of a trip, which earn `worth` if both are near.
#[derive(Debug, Clone, Copy)]
pub(super) struct Piece {
    pub ends: [usize; 2],
    pub worth: Worth,
}

impl Service {
    /// The fixes of the piece that starts at `start`.
    pub(super) fn ends(self, trip: &Trip, start: usize) -> [usize; 2] {
        match self {
            Service::Endpoints => [0, trip.fixes.len() - 1],
            Service::Points => [start, start],
            Service::Length => [start, start + 1],
        }
    }

    /// The pieces that are worth anything, in order.
    pub(super) fn pieces(self, trip: &Trip) -> impl Iterator<Item = Piece> {
        let length = |start: usize| trip.fixes[start].point.distance(trip.fixes[start + 1].point);
        let (count, whole) = match self {
            Service::Endpoints => (1, 1.0),
            Service::Points => (trip.fixes.len(), trip.fixes.len() as f64),
            Service::Length => (trip.fixes.len() - 1, (0..trip.fixes.len() - 1).map(length).sum()),
        };
        let scale = if whole > 0.0 { WHOLE_TRIP as f64 / whole } else { 0.0 };
        let piece = move |start| {
            let part = if self == Service::Length { length(start) } else { 1.0 };
            Piece { ends: self.ends(trip, start), worth: (part * scale + 0.5) as Worth }
        };
        (0..count).map(piece).filter(|piece| piece.worth > 0)
    }
}
