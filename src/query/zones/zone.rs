//! A zone as users write it into a query.

use serde::{
    Deserialize, Deserializer, Serialize,
    de::{DeserializeOwned, Error},
};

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
    #[serde(deserialize_with = "read_coordinates")]
    #[cfg_attr(test, schemars(with = "Option<Vec<f64>>"))]
    pub at: Option<Position>,
    /// How many metres beyond its shape it reaches, in place of the query's `radius`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub radius: Option<f64>,
}

/// A shape, written as in GeoJSON. Altitudes are ignored.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(tag = "type", content = "coordinates")]
#[non_exhaustive]
pub enum Geometry {
    /// One place.
    #[serde(deserialize_with = "read_coordinates")]
    #[cfg_attr(test, schemars(with = "Vec<f64>"))]
    Point(Position),
    /// Several places.
    #[serde(deserialize_with = "read_coordinates")]
    #[cfg_attr(test, schemars(with = "Vec<Vec<f64>>"))]
    MultiPoint(Vec<Position>),
    /// A line through these places.
    #[serde(deserialize_with = "read_coordinates")]
    #[cfg_attr(test, schemars(with = "Vec<Vec<f64>>"))]
    LineString(Vec<Position>),
    /// Several lines.
    #[serde(deserialize_with = "read_coordinates")]
    #[cfg_attr(test, schemars(with = "Vec<Vec<Vec<f64>>>"))]
    MultiLineString(Vec<Vec<Position>>),
    /// An outer ring, and then its holes.
    #[serde(deserialize_with = "read_coordinates")]
    #[cfg_attr(test, schemars(with = "Vec<Vec<Vec<f64>>>"))]
    Polygon(Vec<Vec<Position>>),
    /// Several polygons.
    #[serde(deserialize_with = "read_coordinates")]
    #[cfg_attr(test, schemars(with = "Vec<Vec<Vec<Vec<f64>>>>"))]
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

/// The position that these numbers give.
pub(super) fn without_altitude(numbers: &[f64]) -> Result<Position, String> {
    match *numbers {
        // A measure may follow the altitude. Any more are positions that have run together.
        [east, north] | [east, north, _] | [east, north, _, _] => Ok([east, north]),
        _ => Err(format!("a position has 2 to 4 numbers, not {}", numbers.len())),
    }
}

fn read_coordinates<'de, D: Deserializer<'de>, T: Coordinates>(input: D) -> Result<T, D::Error> {
    T::from_written(T::Written::deserialize(input)?).map_err(D::Error::custom)
}

/// A position, or lists of them to any depth.
trait Coordinates: Sized {
    /// The same, with any number of numbers in a position.
    type Written: DeserializeOwned;

    fn from_written(written: Self::Written) -> Result<Self, String>;
}

impl Coordinates for Position {
    type Written = Vec<f64>;

    fn from_written(numbers: Vec<f64>) -> Result<Self, String> {
        without_altitude(&numbers)
    }
}

impl<T: Coordinates> Coordinates for Vec<T> {
    type Written = Vec<T::Written>;

    fn from_written(list: Self::Written) -> Result<Self, String> {
        list.into_iter().map(T::from_written).collect()
    }
}

impl<T: Coordinates> Coordinates for Option<T> {
    type Written = Option<T::Written>;

    fn from_written(written: Self::Written) -> Result<Self, String> {
        written.map(T::from_written).transpose()
    }
}
