//! A trip's service as a sum over pieces.

use super::Service;
use crate::fleet::Trip;

/// Service, in units of 2⁻³⁶ of a trip. With whole numbers a sum is the same in any order, and
/// subtracting a trip exactly undoes adding it.
pub(super) type Worth = u64;

pub(super) const WHOLE_TRIP: Worth = 1 << 36;

/// Converts to trips. Rounding to six decimals makes three thirds of a trip tie with a whole one.
pub(super) fn in_trips(worth: Worth) -> f64 {
    (worth as f64 / WHOLE_TRIP as f64 * 1e6).round() / 1e6
}

/// Whether trips are entering the window or leaving it.
#[derive(Debug, Clone, Copy)]
pub(super) enum SumChange {
    Add,
    Subtract,
}

impl SumChange {
    /// Only what was once added to a sum may be subtracted from it.
    #[inline]
    pub fn apply(self, sum: &mut Worth, worth: Worth) {
        match self {
            Self::Add => {
                debug_assert!(sum.checked_add(worth).is_some(), "a sum of service wraps");
                *sum += worth;
            }
            Self::Subtract => {
                debug_assert!(worth <= *sum, "a debit of {worth} exceeds the sum {sum}");
                *sum -= worth;
            }
        }
    }
}

/// Two fixes of a trip, by index. A route that is near both earns `worth`.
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
        let count = match self {
            Service::Endpoints => 1,
            Service::Points => trip.fixes.len(),
            Service::Length => trip.fixes.len() - 1,
        };
        let whole =
            if self == Service::Length { (0..count).map(length).sum() } else { count as f64 };
        let scale = if whole > 0.0 { WHOLE_TRIP as f64 / whole } else { 0.0 };
        let piece = move |start| {
            let part = if self == Service::Length { length(start) } else { 1.0 };
            Piece { ends: self.ends(trip, start), worth: (part * scale + 0.5) as Worth }
        };
        (0..count).map(piece).filter(|piece| piece.worth > 0)
    }
}
