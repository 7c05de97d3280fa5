//! The columns that give a fix's position.

use super::{
    PositionReading, Role, RoleError,
    position_reading::{unconverted, unreadable},
};
use crate::{
    feed::Notices,
    model::{Crs, Position},
    table::{Axis, Locale, Projection, ValueError, excerpt},
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::feed) enum Coordinates {
    /// East, and then north.
    Pair([usize; 2]),
    Point(usize),
}

impl Coordinates {
    pub fn columns(&self) -> &[usize] {
        match self {
            Self::Pair(pair) => pair,
            Self::Point(column) => std::slice::from_ref(column),
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(in crate::feed) struct PositionColumns {
    pub coordinates: Coordinates,
    /// The pairs of minutes, and then of seconds, where the coordinates are only whole degrees.
    pub subdivisions: Vec<[usize; 2]>,
    /// Whether the title says that a number counts west, and that one counts south.
    pub are_negated: [bool; 2],
    /// The columns of `E` or `W`, and of `N` or `S`.
    pub hemispheres: [Option<usize>; 2],
    /// The column of an EPSG code or a UTM zone.
    pub projection: Option<usize>,
    pub reading: PositionReading,
}

impl PositionColumns {
    pub fn new(coordinates: Coordinates, reading: PositionReading) -> Self {
        Self {
            coordinates,
            subdivisions: Vec::new(),
            are_negated: [false; 2],
            hemispheres: [None; 2],
            projection: None,
            reading,
        }
    }

    pub fn columns(&self) -> Vec<usize> {
        let hemispheres = self.hemispheres.into_iter().flatten();
        self.coordinates
            .columns()
            .iter()
            .chain(self.subdivisions.as_flattened())
            .copied()
            .chain(hemispheres)
            .collect()
    }

    /// The same columns under another header, if it has the coordinates.
    pub fn moved(&self, to: impl Fn(usize) -> Option<usize>) -> Option<Self> {
        let coordinates = match self.coordinates {
            Coordinates::Pair([east, north]) => Coordinates::Pair([to(east)?, to(north)?]),
            Coordinates::Point(column) => Coordinates::Point(to(column)?),
        };
        let hemispheres = self.hemispheres.map(|column| to(column?));
        let subdivisions = self
            .subdivisions
            .iter()
            .filter_map(|[east, north]| Some([to(*east)?, to(*north)?]))
            .collect();
        Some(Self {
            coordinates,
            subdivisions,
            hemispheres,
            projection: self.projection.and_then(to),
            ..*self
        })
    }

    /// The fast path of [`PositionColumns::read`], for two plain numbers.
    #[inline]
    pub fn read_plain<'a>(
        &self,
        cell: &impl Fn(usize) -> Result<&'a str, ValueError>,
        locale: &Locale,
    ) -> Option<Position> {
        let Coordinates::Pair([east, north]) = self.coordinates else { return None };
        if self.has_parts() || self.projection.is_some() {
            return None;
        }
        self.reading.plain_pair([cell(east).ok()?, cell(north).ok()?], locale)
    }

    /// Whether a coordinate has more to it than the number in its column.
    #[inline]
    fn has_parts(&self) -> bool {
        self.hemispheres != [None; 2]
            || self.are_negated != [false; 2]
            || !self.subdivisions.is_empty()
    }

    /// One coordinate with all its parts, as in `50 15.0 S`.
    fn joined<'a>(
        &self,
        axis: usize,
        number: &str,
        cell: &impl Fn(usize) -> Result<&'a str, RoleError>,
    ) -> Result<String, RoleError> {
        let mut text = number.to_owned();
        for pair in &self.subdivisions {
            text = format!("{text} {}", cell(pair[axis])?);
        }
        let in_title = if self.are_negated[axis] { ["W", "S"][axis] } else { "" };
        let hemisphere = self.hemispheres[axis].map_or(Ok(in_title), cell)?;
        match Axis::of_hemisphere(hemisphere) {
            Some(_) if !number.ends_with(char::is_alphabetic) => Ok(format!("{text} {hemisphere}")),
            None if !hemisphere.is_empty() => {
                Err(unreadable(format!("{} is not a hemisphere", excerpt(hemisphere))))
            }
            _ => Ok(text),
        }
    }

    pub fn read<'a>(
        &self,
        cell: &impl Fn(usize) -> Result<&'a str, ValueError>,
        crs: Crs,
        locale: &Locale,
        notices: &Notices,
    ) -> Result<Position, RoleError> {
        let text = |column| cell(column).map_err(|error| Role::East.error(error));
        let projection_name = self.projection.map_or(Ok(""), text)?;
        let mut reading = self.reading;
        reading.projection = reading.projection.or_else(|| Projection::named(projection_name));
        let position = match self.coordinates {
            Coordinates::Point(column) => reading.point(text(column)?, crs, locale, notices)?,
            Coordinates::Pair([east, north]) => {
                let texts = [text(east)?, text(north)?];
                if let (Ok(zone @ 1..=60), None) = (projection_name.parse(), reading.projection) {
                    let side = Axis::of_hemisphere(self.hemispheres[1].map_or(Ok(""), text)?);
                    let (_, sign) = side.ok_or_else(|| doubtful_zone(projection_name))?;
                    reading.projection = Some(Projection::Utm { zone, is_south: sign < 0.0 });
                } else if Projection::may_be_band_s(projection_name, texts[1]) {
                    return Err(doubtful_zone(projection_name));
                }
                if self.has_parts() && reading.projection.is_none() {
                    reading.pair(
                        [&self.joined(0, texts[0], &text)?, &self.joined(1, texts[1], &text)?],
                        crs,
                        locale,
                    )?
                } else {
                    reading.pair(texts, crs, locale)?
                }
            }
        };
        if !projection_name.is_empty() && reading.projection.is_none() && !crs.contains(position) {
            return Err(unconverted(projection_name));
        }
        Ok(position)
    }
}

fn doubtful_zone(name: &str) -> RoleError {
    Role::North.error(ValueError::Ambiguous(format!(
        "the UTM zone {} can be in the north or in the south; set input.projection, as in \"UTM 33N\"",
        excerpt(name)
    )))
}
