//! Positions as feeds give them, and points in metres.
//!
//! A WGS 84 position becomes an earth-centred point, rotated so that x is east, y north and z up
//! at the origin. Straight lines in those three dimensions stay within 0.001% of the geodesic at
//! 100 km anywhere on the globe, need no trigonometry, and have no seam at 180°.

use serde::{Deserialize, Serialize};

use super::Rejection;

/// `[lon, lat]` in degrees, or `[x, y]` in metres when the input is [planar](Crs::Planar).
pub type Position = [f64; 2];

/// How positions are written.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Crs {
    /// Longitude and latitude in degrees.
    #[default]
    Wgs84,
    /// Metres east and north, used as they are.
    Planar,
}

/// Planar coordinates beyond this are a mistake, and would lose their millimetres.
const PLANAR_LIMIT: f64 = 1e9;
/// An object may well go this far between two fixes, or be this far from its fleet.
const NEAR_DEGREES: f64 = 2.0;
/// Beyond this far from the origin, x and y alone distort distances by over 1%.
const MAP_RADIUS: f64 = 1e6;
/// Just under the earth's least radius of curvature, so that bounds from it are safe.
const LEAST_CURVATURE_RADIUS: f64 = 6.3e6;
/// The WGS 84 ellipsoid.
pub(crate) const EQUATORIAL_RADIUS: f64 = 6_378_137.0;
const SQUARED_ECCENTRICITY: f64 = 6.694_379_990_14e-3;

impl Crs {
    /// Whether `position` can be a place. Longitudes may run from −180 or from 0.
    pub(crate) fn contains(self, [x, y]: Position) -> bool {
        match self {
            Crs::Wgs84 => (-180.0..=360.0).contains(&x) && (-90.0..=90.0).contains(&y),
            Crs::Planar => x.abs() <= PLANAR_LIMIT && y.abs() <= PLANAR_LIMIT,
        }
    }

    /// Says what is wrong with a position that a user has listed.
    pub(crate) fn check(self, position @ [east, north]: Position) -> Result<(), String> {
        let hint = if self.contains([north, east]) {
            "; longitude and latitude may be swapped"
        } else {
            ""
        };
        if self.contains(position) {
            Ok(())
        } else {
            Err(format!("{position:?} is out of range{hint}"))
        }
    }

    /// Whether a receiver can really have been at `position`.
    pub(crate) fn screen(self, position: Position) -> Result<(), Rejection> {
        if !self.contains(position) {
            Err(Rejection::BadPosition)
        } else if self == Crs::Wgs84 && position == [0.0, 0.0] {
            Err(Rejection::NullIsland)
        } else {
            Ok(())
        }
    }

    /// Whether one coordinate is about that of a position `nearby`, and the other is exactly 0,
    /// which is far from its own. Some trackers report that while they have only half a fix.
    pub(crate) fn has_lost_coordinate(self, position: Position, nearby: Position) -> bool {
        let is_near = |axis: usize| {
            !(NEAR_DEGREES..360.0 - NEAR_DEGREES).contains(&(position[axis] - nearby[axis]).abs())
        };
        let is_lost = |axis: usize| position[axis] == 0.0 && !is_near(axis) && is_near(1 - axis);
        self == Crs::Wgs84 && (is_lost(0) || is_lost(1))
    }

    /// The names of the two coordinates.
    pub(crate) fn axes(self) -> [&'static str; 2] {
        match self {
            Crs::Wgs84 => ["lon", "lat"],
            Crs::Planar => ["x", "y"],
        }
    }
}

/// A place in metres from the origin: east, north and up.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Point {
    pub x: f64,
    pub y: f64,
    pub z: f64,
}

impl Point {
    pub fn squared_distance(self, other: Point) -> f64 {
        let x = self.x - other.x;
        let y = self.y - other.y;
        let z = self.z - other.z;
        x * x + y * y + z * z
    }

    pub fn distance(self, other: Point) -> f64 {
        self.squared_distance(other).sqrt()
    }

    fn dot(self, other: Point) -> f64 {
        self.x * other.x + self.y * other.y + self.z * other.z
    }

    fn earth_centred(position: Position) -> Point {
        Self::at_angles(position.map(|degrees| degrees.to_radians().sin_cos()))
    }

    /// From the sine and cosine of a longitude and of a latitude.
    fn at_angles([(sin_lon, cos_lon), (sin_lat, cos_lat)]: [(f64, f64); 2]) -> Point {
        let radius = EQUATORIAL_RADIUS / (1.0 - SQUARED_ECCENTRICITY * sin_lat * sin_lat).sqrt();
        Point {
            x: radius * cos_lat * cos_lon,
            y: radius * cos_lat * sin_lon,
            z: radius * (1.0 - SQUARED_ECCENTRICITY) * sin_lat,
        }
    }
}

impl From<Point> for [f64; 3] {
    fn from(Point { x, y, z }: Point) -> Self {
        [x, y, z]
    }
}

impl From<[f64; 3]> for Point {
    fn from([x, y, z]: [f64; 3]) -> Self {
        Self { x, y, z }
    }
}

/// `f64::floor` is a library call on the baseline x86-64.
#[inline]
pub(crate) fn floor(value: f64) -> i64 {
    let truncated = value as i64;
    truncated.saturating_sub(i64::from(value < truncated as f64))
}

/// One of the origin's coordinates, from which the sines and cosines of those near it follow
/// without a call to the maths library.
#[derive(Debug, Clone, Copy)]
pub(crate) struct OriginAngle {
    degrees: f64,
    sin: f64,
    cos: f64,
}

impl OriginAngle {
    /// Within this many radians, about 400 km, the series below are off by no more than rounding.
    const NEAR: f64 = 1.0 / 16.0;

    fn new(degrees: f64) -> Self {
        let (sin, cos) = degrees.to_radians().sin_cos();
        Self { degrees, sin, cos }
    }

    #[inline]
    fn sin_cos(&self, degrees: f64) -> (f64, f64) {
        let turn = (degrees - self.degrees).to_radians();
        if turn.abs() > Self::NEAR {
            return degrees.to_radians().sin_cos();
        }
        let square = turn * turn;
        let series =
            |[a, b, c, d]: [f64; 4]| 1.0 - square * (a - square * (b - square * (c - square * d)));
        let sin = turn * series([1.0 / 6.0, 1.0 / 120.0, 1.0 / 5_040.0, 1.0 / 362_880.0]);
        let cos = series([1.0 / 2.0, 1.0 / 24.0, 1.0 / 720.0, 1.0 / 40_320.0]);
        (self.sin * cos + self.cos * sin, self.cos * cos - self.sin * sin)
    }
}

/// The mapping from positions to points.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Space {
    Planar,
    Earth {
        /// The origin, earth-centred.
        centre: Point,
        /// East, north and up at the origin, earth-centred.
        axes: [Point; 3],
        origin: [OriginAngle; 2],
    },
}

impl Space {
    pub fn new(crs: Crs, origin: Position) -> Self {
        if crs == Crs::Planar {
            return Space::Planar;
        }
        let origin = origin.map(OriginAngle::new);
        let angles @ [(sin_lon, cos_lon), (sin_lat, cos_lat)] = origin.map(|b| (b.sin, b.cos));
        let east = Point { x: -sin_lon, y: cos_lon, z: 0.0 };
        let north = Point { x: -sin_lat * cos_lon, y: -sin_lat * sin_lon, z: cos_lat };
        let up = Point { x: cos_lat * cos_lon, y: cos_lat * sin_lon, z: sin_lat };
        Space::Earth { centre: Point::at_angles(angles), axes: [east, north, up], origin }
    }

    pub fn project(&self, position: Position) -> Point {
        let Space::Earth { centre, axes, origin: [lon, lat] } = self else {
            return Point { x: position[0], y: position[1], z: 0.0 };
        };
        let point = Point::at_angles([lon.sin_cos(position[0]), lat.sin_cos(position[1])]);
        let offset = Point { x: point.x - centre.x, y: point.y - centre.y, z: point.z - centre.z };
        Point { x: offset.dot(axes[0]), y: offset.dot(axes[1]), z: offset.dot(axes[2]) }
    }

    /// The position on the ground whose point has this `x` and `y`, on the origin's side of the
    /// globe.
    pub fn locate(&self, x: f64, y: f64) -> Position {
        let Space::Earth { centre, axes: [east, north, up], .. } = self else { return [x, y] };
        // Stretching z turns the ellipsoid into a sphere, which the line along `up` then meets.
        let stretch = (1.0 - SQUARED_ECCENTRICITY).sqrt().recip();
        let from = Point {
            x: centre.x + x * east.x + y * north.x,
            y: centre.y + x * east.y + y * north.y,
            z: (centre.z + x * east.z + y * north.z) * stretch,
        };
        let along = Point { z: up.z * stretch, ..*up };
        // The line meets the sphere where a·rise² + 2b·rise + c = 0.
        let a = along.dot(along);
        let b = from.dot(along);
        let c = from.dot(from) - EQUATORIAL_RADIUS * EQUATORIAL_RADIUS;
        let rise = ((b * b - a * c).max(0.0).sqrt() - b) / a;
        let x = from.x + rise * along.x;
        let y = from.y + rise * along.y;
        let z = from.z + rise * along.z;
        [y.atan2(x).to_degrees(), (z * stretch).atan2(x.hypot(y)).to_degrees()]
    }

    /// [`Space::locate`], rounded to about a millimetre for a record.
    pub fn publish(&self, x: f64, y: f64) -> Position {
        let scale = if matches!(self, Space::Planar) { 1e3 } else { 1e8 };
        self.locate(x, y).map(|coordinate| (coordinate * scale).round() / scale)
    }

    /// Whether x and y alone place the point well enough for rectangles and map cells.
    pub fn is_on_the_map(&self, point: Point) -> bool {
        matches!(self, Space::Planar) || point.dot(point) <= MAP_RADIUS * MAP_RADIUS
    }

    /// Within `reach` of the origin, a short distance in x and y alone is at least this share of
    /// the true one. Off the map it is 0.
    pub fn flatness(&self, reach: f64) -> f64 {
        match self {
            Space::Planar => 1.0,
            Space::Earth { .. } if reach <= MAP_RADIUS => (reach / LEAST_CURVATURE_RADIUS).cos(),
            Space::Earth { .. } => 0.0,
        }
    }

    /// The one of these WGS 84 positions nearest their median, whatever their order. A few strays
    /// do not move it, and neither does the seam at 180°.
    pub fn bulk(positions: impl IntoIterator<Item = Position>) -> Option<Position> {
        let places: Vec<_> = positions.into_iter().map(|p| (p, Point::earth_centred(p))).collect();
        let median = |axis: fn(&Point) -> f64| {
            let mut values: Vec<f64> = places.iter().map(|(_, point)| axis(point)).collect();
            values.sort_unstable_by(f64::total_cmp);
            values.get(values.len() / 2).copied()
        };
        let middle = Point { x: median(|p| p.x)?, y: median(|p| p.y)?, z: median(|p| p.z)? };
        let ranked = places.iter().map(|(position, point)| (point.distance(middle), *position));
        ranked.reduce(|a, b| if b < a { b } else { a }).map(|(_, position)| position)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_agree_with_the_maths_library() {
        let angle = OriginAngle::new(39.9);
        for degrees in (0..1_000).map(|step| 35.0 + f64::from(step) / 100.0) {
            let (sin, cos) = angle.sin_cos(degrees);
            let exact = degrees.to_radians().sin_cos();
            assert!((sin - exact.0).abs().max((cos - exact.1).abs()) < 5e-16, "{degrees}");
        }
    }

    #[test]
    fn there_is_no_seam_at_the_antimeridian() {
        let space = Space::new(Crs::Wgs84, [10.0, 50.0]);
        let west = space.project([179.999, 0.0]);
        for east in [[-179.999, 0.0], [180.001, 0.0]] {
            assert!((west.distance(space.project(east)) - 222.639).abs() < 0.001);
        }
    }

    #[test]
    fn x_is_east_and_y_is_north() {
        let space = Space::new(Crs::Wgs84, [0.0, 45.0]);
        let point = space.project([0.01, 45.01]);
        // At 45°, a degree is 78,847 m of longitude and 111,132 m of latitude.
        assert!((point.x - 788.3).abs() < 0.2 && (point.y - 1111.4).abs() < 0.2, "{point:?}");
    }

    #[test]
    fn locating_undoes_projecting_far_from_the_origin() {
        let space = Space::new(Crs::Wgs84, [-74.0, 40.7]);
        for position in [[-74.0, 40.7], [-73.9, 40.9], [-80.0, 35.0]] {
            let point = space.project(position);
            let [lon, lat] = space.locate(point.x, point.y);
            assert!((lon - position[0]).abs() < 1e-9 && (lat - position[1]).abs() < 1e-9);
        }
    }

    #[test]
    fn the_bulk_ignores_strays() {
        let positions = [[20.0, -30.0], [179.9, 1.0], [-179.9, 1.0], [179.95, 1.0], [179.8, 1.1]];
        assert_eq!(Space::bulk(positions), Some([179.9, 1.0]));
        assert_eq!(Space::bulk([]), None);
    }
}
