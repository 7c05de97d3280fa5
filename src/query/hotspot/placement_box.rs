//! Sets of positions of the rectangle.

use crate::query::float;

/// Metres east and north.
pub(super) type Xy = [f64; 2];

/// Metres added to the rectangle, so that objects exactly its size apart fit in spite of rounding.
pub(super) const TOLERANCE: f64 = 1e-6;

/// A closed box of placements. A placement is given by the rectangle's north-east corner.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct PlacementBox {
    pub low: Xy,
    pub high: Xy,
}

impl PlacementBox {
    pub const EVERYWHERE: Self = Self { low: [f64::NEG_INFINITY; 2], high: [f64::INFINITY; 2] };
    pub const NOWHERE: Self = Self { low: Self::EVERYWHERE.high, high: Self::EVERYWHERE.low };

    /// The placements of a rectangle of `size` that cover `point`.
    pub fn covering(point: Xy, size: Xy) -> Self {
        Self { low: point, high: [point[0] + size[0], point[1] + size[1]] }
    }

    pub fn is_empty(&self) -> bool {
        (self.low[0] > self.high[0]) | (self.low[1] > self.high[1])
    }

    pub fn meets(&self, other: &Self) -> bool {
        !self.intersection(other).is_empty()
    }

    pub fn includes(&self, placement: Xy) -> bool {
        self.contains(&Self { low: placement, high: placement })
    }

    pub fn contains(&self, other: &Self) -> bool {
        self.intersection(other) == *other
    }

    pub fn intersection(&self, other: &Self) -> Self {
        Self { low: larger(self.low, other.low), high: smaller(self.high, other.high) }
    }

    /// The smallest box around both.
    pub fn hull(&self, other: &Self) -> Self {
        Self { low: smaller(self.low, other.low), high: larger(self.high, other.high) }
    }

    pub fn extent(&self, axis: usize) -> f64 {
        self.high[axis] - self.low[axis]
    }
}

/// The middle of the box around some points.
pub(super) fn middle(points: impl Iterator<Item = Xy>) -> Xy {
    let hull = points.fold(PlacementBox::NOWHERE, |hull, point| {
        hull.hull(&PlacementBox::covering(point, [0.0; 2]))
    });
    [0, 1].map(|axis| hull.low[axis].midpoint(hull.high[axis]))
}

fn larger(a: Xy, b: Xy) -> Xy {
    [0, 1].map(|axis| float::larger(a[axis], b[axis]))
}

fn smaller(a: Xy, b: Xy) -> Xy {
    [0, 1].map(|axis| float::smaller(a[axis], b[axis]))
}
