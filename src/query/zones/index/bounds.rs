//! Rectangles in the coordinates that positions are written in.

use crate::model::Position;

/// It includes its sides.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Bounds {
    pub min: Position,
    pub max: Position,
}

impl Bounds {
    pub fn between(a: Position, b: Position) -> Self {
        Self { min: least(a, b), max: greatest(a, b) }
    }

    pub fn union(self, other: Self) -> Self {
        Self { min: least(self.min, other.min), max: greatest(self.max, other.max) }
    }

    pub fn intersection(self, other: Self) -> Option<Self> {
        let shared = Self { min: greatest(self.min, other.min), max: least(self.max, other.max) };
        self.meets(other).then_some(shared)
    }

    pub fn meets(self, other: Self) -> bool {
        // Each comparison is unpredictable, so one branch on all four is faster than four.
        (self.min[0] <= other.max[0])
            & (self.min[1] <= other.max[1])
            & (other.min[0] <= self.max[0])
            & (other.min[1] <= self.max[1])
    }

    pub fn contains(self, position: Position) -> bool {
        self.meets(Self { min: position, max: position })
    }

    pub fn centre(self) -> Position {
        [0, 1].map(|axis| self.min[axis].midpoint(self.max[axis]))
    }

    pub fn size(self) -> [f64; 2] {
        [0, 1].map(|axis| self.max[axis] - self.min[axis])
    }
}

// `f64::min` and `f64::max` spend instructions on NaN, which no coordinate is.
fn least(a: Position, b: Position) -> Position {
    [0, 1].map(|axis| if a[axis] < b[axis] { a[axis] } else { b[axis] })
}

fn greatest(a: Position, b: Position) -> Position {
    [0, 1].map(|axis| if a[axis] > b[axis] { a[axis] } else { b[axis] })
}
