//! A zone as users write it into a query.

use serde::{Deserialize, Serialize};

use crate::model::{Id, Position};

/// An area, or one part of one: entries with the same id make one zone. It has `geometry` or `at`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Zone {
    /// The `target` of its records.
    pub id: Id,
    /// What people call it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// Its shape.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub geometry: Option<Geometry>,
    /// The middle of a circle.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<Position>,
    /// How many metres beyond its shape it reaches, in place of the query's `radius`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub radius: Option<f64>,
}

/// A shape, written as in GeoJSON.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(tag = "type", content = "coordinates")]
#[non_exhaustive]
pub enum Geometry {
    /// One place.
    Point(Position),
    /// Several places.
    MultiPoint(Vec<Position>),
    /// A line through these places.
    LineString(Vec<Position>),
    /// Several lines.
    MultiLineString(Vec<Vec<Position>>),
    /// An outer ring, and then its holes.
    Polygon(Vec<Vec<Position>>),
    /// Several polygons.
    MultiPolygon(Vec<Vec<Vec<Position>>>),
}

impl Zone {
    /// A zone of this shape.
    pub fn new(id: impl Into<Id>, geometry: Geometry) -> Self {
        Self { id: id.into(), name: None, geometry: Some(geometry), at: None, radius: None }
    }

    /// Everywhere within `radius` metres of `at`.
    pub fn circle(id: impl Into<Id>, at: Position, radius: f64) -> Self {
        Self { id: id.into(), name: None, geometry: None, at: Some(at), radius: Some(radius) }
    }
}
