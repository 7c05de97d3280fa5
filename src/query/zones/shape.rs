//! Zones once they have been read and checked.

use crate::model::{Id, Position};

/// Everything with one id. An object is in it if it is in any of its shapes.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct LoadedZone {
    pub id: Id,
    pub name: Option<String>,
    /// Never empty.
    pub shapes: Vec<Shape>,
}

/// Everywhere within `radius` metres of an outline, or inside it.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Shape {
    pub outline: Outline,
    pub radius: f64,
}

/// Coordinates are finite and as the user gave them, so a longitude may be up to ±540°.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Outline {
    Point(Position),
    /// It has at least two positions.
    Line(Vec<Position>),
    /// Rings, each of which ends where it starts. The even-odd rule over all of them says what is
    /// inside.
    Polygon(Vec<Vec<Position>>),
}

impl Outline {
    pub fn first_position(&self) -> Option<Position> {
        match self {
            Self::Point(position) => Some(*position),
            Self::Line(positions) => positions.first().copied(),
            Self::Polygon(rings) => rings.first()?.first().copied(),
        }
    }
}
