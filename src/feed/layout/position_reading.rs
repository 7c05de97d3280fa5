//! From the text of coordinates to a position, in whatever unit, order or projection they have.

use super::{Role, RoleError};
use crate::{
    config::InputConfig,
    feed::Notices,
    model::{Crs, Position},
    table::{
        Angle, Axes, Axis, Locale, PointSyntax, PointText, PositionUnit, Projection, ValueError,
        excerpt,
    },
};

/// How coordinates are written, as far as the user, the titles or a sample have told.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(in crate::feed) struct PositionReading {
    pub unit: Option<PositionUnit>,
    pub projection: Option<Projection>,
    pub axes: Option<Axes>,
}

impl PositionReading {
    pub fn given(input: &InputConfig) -> Self {
        let projection = input.projection.as_deref().and_then(Projection::named);
        Self { unit: input.position_unit, projection, axes: input.axes }
    }

    /// The fast path of [`PositionReading::pair`].
    #[inline]
    pub fn plain_pair(&self, [east, north]: [&str; 2], locale: &Locale) -> Option<Position> {
        if self.unit.is_some() || self.projection.is_some() {
            return None;
        }
        Some([locale.plain_coordinate(east)?, locale.plain_coordinate(north)?])
    }

    /// The longitude's text may hold a whole point.
    pub fn pair(
        &self,
        [east, north]: [&str; 2],
        crs: Crs,
        locale: &Locale,
    ) -> Result<Position, RoleError> {
        if let Some(position) = self.plain_pair([east, north], locale) {
            return Ok(position);
        }
        match PointText::read(east).filter(|point| point.syntax == PointSyntax::LonLatStandard) {
            Some(point) => self.of_point(&point, crs, locale, &Notices::default()),
            None => self.unusual_pair([east, north], crs, locale),
        }
    }

    fn unusual_pair(
        &self,
        texts: [&str; 2],
        crs: Crs,
        locale: &Locale,
    ) -> Result<Position, RoleError> {
        let projection = self.projection.filter(|projection| *projection != Projection::Degrees);
        let written_in = if projection.is_some() { Crs::Planar } else { crs };
        let east =
            locale.coordinate(written_in, texts[0]).map_err(|error| Role::East.error(error))?;
        let north =
            locale.coordinate(written_in, texts[1]).map_err(|error| Role::North.error(error))?;
        if crs == Crs::Planar {
            return Ok([east, north]);
        }
        if let Some(projection) = projection {
            // A file may keep the name of the projection that it was converted from.
            let is_converted = crs.contains([east, north]);
            return Ok(if is_converted {
                [east, north]
            } else {
                projection.to_degrees([east, north])
            });
        }
        let angles = texts.map(Angle::read);
        let [east_axis, north_axis] = angles.map(|angle| angle?.axis);
        let is_swapped = east_axis == Some(Axis::North) && north_axis == Some(Axis::East);
        let position = if is_swapped { [north, east] } else { [east, north] };
        // A hemisphere after more than three digits is NMEA's way.
        let is_nmea =
            north_axis.is_some() && angles.iter().flatten().any(|angle| angle.has_nmea_digits);
        let unit = self.unit.or(is_nmea.then_some(PositionUnit::DegreesMinutes));
        Ok(unit.map_or(position, |unit| position.map(|number| in_degrees(number, unit))))
    }

    /// Reads a value that has both coordinates.
    pub fn point(
        &self,
        text: &str,
        crs: Crs,
        locale: &Locale,
        notices: &Notices,
    ) -> Result<Position, RoleError> {
        match PointText::read(text) {
            Some(point) => self.of_point(&point, crs, locale, notices),
            None => Err(unreadable(format!("{} is not a point", excerpt(text)))),
        }
    }

    fn of_point(
        &self,
        point: &PointText<'_>,
        crs: Crs,
        locale: &Locale,
        notices: &Notices,
    ) -> Result<Position, RoleError> {
        let [first, second] = [&*point.coordinates[0], &*point.coordinates[1]];
        let projection = self.projection.or(point.srid.and_then(Projection::with_code));
        let is_in_metres =
            crs == Crs::Planar || projection.is_some_and(|found| found != Projection::Degrees);
        let axes =
            self.axes.or(is_in_metres.then_some(Axes::LonLat)).or_else(|| evident_axes(point));
        let axes = axes.unwrap_or_else(|| {
            let (axes, first_is, other) = match point.syntax {
                PointSyntax::List => (Axes::LonLat, "longitude", "lat-lon"),
                _ => (Axes::LatLon, "latitude", "lon-lat"),
            };
            notices.warn_about("axes", || format!(
                "the position {first}, {second} is read with the {first_is} first; if that is wrong, set input.axes (--axes) to {other}"
            ));
            axes
        });
        let texts = if axes == Axes::LonLat { [first, second] } else { [second, first] };
        // A standard's numbers have a decimal point, whatever the rest of the table has.
        let standard = Locale::default();
        let locale = if point.syntax == PointSyntax::Pair { locale } else { &standard };
        let position = Self { projection, ..*self }.unusual_pair(texts, crs, locale)?;
        match point.srid {
            Some(code) if projection.is_none() && !crs.contains(position) => {
                Err(unconverted(&format!("EPSG:{code}")))
            }
            _ => Ok(position),
        }
    }
}

/// The order that a point's standard, its hemispheres or the size of its numbers shows.
pub(super) fn evident_axes(point: &PointText<'_>) -> Option<Axes> {
    let [first, second] = point.coordinates.each_ref().map(|text| Angle::read(text));
    let is_longitude = |angle: Angle| match angle.axis {
        Some(axis) => axis == Axis::East,
        None => angle.degrees.abs() > 90.0 && angle.degrees.abs() <= 360.0,
    };
    match point.syntax {
        PointSyntax::LonLatStandard => Some(Axes::LonLat),
        _ if first.is_some_and(is_longitude) => Some(Axes::LonLat),
        PointSyntax::LatLonStandard => Some(Axes::LatLon),
        _ => second.is_some_and(is_longitude).then_some(Axes::LatLon),
    }
}

pub(super) fn in_degrees(number: f64, unit: PositionUnit) -> f64 {
    /// Google's exports have some negative numbers as if they had no sign, in 32 bits.
    const UNSIGNED_RANGE: f64 = 4_294_967_296.0;
    match unit {
        PositionUnit::Degrees => number,
        PositionUnit::DegreesMinutes => from_degrees_minutes(number),
        PositionUnit::Radians => number.to_degrees(),
        PositionUnit::E5 => number / 1e5,
        PositionUnit::E6 => number / 1e6,
        PositionUnit::E7 if number > UNSIGNED_RANGE / 2.0 => (number - UNSIGNED_RANGE) / 1e7,
        PositionUnit::E7 => number / 1e7,
        PositionUnit::Semicircles => number * 360.0 / UNSIGNED_RANGE,
    }
}

/// `4306.5` is 43° 6.5′. With 60 minutes or more, the result is not a number.
pub(in crate::feed) fn from_degrees_minutes(number: f64) -> f64 {
    let minutes = number % 100.0;
    let degrees = (number / 100.0).trunc() + minutes / 60.0;
    // Digits below a tenth of a millimetre are noise.
    if minutes.abs() < 60.0 { (degrees * 1e9).round() / 1e9 } else { f64::NAN }
}

pub(super) fn unreadable(cause: String) -> RoleError {
    Role::East.error(ValueError::Unreadable(cause))
}

pub(super) fn unconverted(projection: &str) -> RoleError {
    unreadable(format!(
        "it is in {}, and only Web Mercator and UTM are converted. Use its metres as they are with --planar, or convert it as `ogr2ogr -t_srs EPSG:4326` does",
        excerpt(projection)
    ))
}
