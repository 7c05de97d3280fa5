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
    /// The columns of `E` or `W`, and of `N` or `S`.
    pub hemispheres: [Option<usize>; 2],
    /// The column of an EPSG code or a UTM zone.
    pub projection: Option<usize>,
    pub reading: PositionReading,
}

impl PositionColumns {
    pub fn new(coordinates: Coordinates, reading: PositionReading) -> Self {
        Self { coordinates, hemispheres: [None; 2], projection: None, reading }
    }

    pub fn columns(&self) -> Vec<usize> {
        let hemispheres = self.hemispheres.into_iter().flatten();
        self.coordinates.columns().iter().copied().chain(hemispheres).collect()
    }

    /// The same columns under another header, if it has the coordinates.
    pub fn moved(&self, to: impl Fn(usize) -> Option<usize>) -> Option<Self> {
        let coordinates = match self.coordinates {
            Coordinates::Pair([east, north]) => Coordinates::Pair([to(east)?, to(north)?]),
            Coordinates::Point(column) => Coordinates::Point(to(column)?),
        };
        let hemispheres = self.hemispheres.map(|column| to(column?));
        Some(Self { coordinates, hemispheres, projection: self.projection.and_then(to), ..*self })
    }

    #[inline]
    pub fn read<'a>(
        &self,
        cell: &impl Fn(usize) -> Result<&'a str, ValueError>,
        crs: Crs,
        locale: &Locale,
        notices: &Notices,
    ) -> Result<Position, RoleError> {
        let text = |role: Role, column| cell(column).map_err(|error| role.error(error));
        let mut reading = self.reading;
        let mut projection_name = "";
        if let Some(column) = self.projection {
            projection_name = text(Role::East, column)?;
            reading.projection = Projection::named(projection_name);
        }
        let position = match self.coordinates {
            Coordinates::Point(column) => {
                reading.point(text(Role::East, column)?, crs, locale, notices)?
            }
            Coordinates::Pair([east, north]) => {
                let texts = [text(Role::East, east)?, text(Role::North, north)?];
                if let [Some(east_side), Some(north_side)] = self.hemispheres {
                    let east = with_hemisphere(texts[0], text(Role::East, east_side)?)?;
                    let north = with_hemisphere(texts[1], text(Role::North, north_side)?)?;
                    return reading.pair([&east, &north], crs, locale);
                }
                if Projection::may_be_band_s(projection_name, texts[1]) {
                    return Err(Role::North.error(ValueError::Ambiguous(format!(
                        "the zone {} can be in the south or in the northern band S; set input.projection, as in \"UTM 33N\"",
                        excerpt(projection_name)
                    ))));
                }
                reading.pair(texts, crs, locale)?
            }
        };
        if !projection_name.is_empty() && reading.projection.is_none() && !crs.contains(position) {
            return Err(unconverted(projection_name));
        }
        Ok(position)
    }
}

fn with_hemisphere(number: &str, hemisphere: &str) -> Result<String, RoleError> {
    match Axis::of_hemisphere(hemisphere) {
        Some(_) if !number.ends_with(char::is_alphabetic) => Ok(format!("{number} {hemisphere}")),
        None if !hemisphere.is_empty() => {
            Err(unreadable(format!("{} is not a hemisphere", excerpt(hemisphere))))
        }
        _ => Ok(number.into()),
    }
}
