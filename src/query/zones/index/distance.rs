//! Safe bounds on distances, on the plane and on the globe.

use crate::model::{Crs, Point, Position};

/// Just over the earth's greatest radius of curvature, so that bounds from it are safe.
const GREATEST_CURVATURE_RADIUS: f64 = 6.5e6;
/// Likewise, just under its least.
const LEAST_CURVATURE_RADIUS: f64 = 6.3e6;
/// A curve that strays no more than this many metres from its chord is taken as straight.
pub(super) const STRAIGHT_ENOUGH: f64 = 1e-4;
/// Far more than the relative error of a distance. It keeps a piece's summary from deciding a
/// distance that is exactly the limit, which only the edge can.
pub(super) const ROUNDING: f64 = 1e-12;

/// At least how far `middle` is from the chord.
pub(super) fn bend(chord: [Point; 2], middle: Point) -> f64 {
    let lengths = chord[0].distance(middle) + middle.distance(chord[1]);
    to_chord(chord, middle) + ROUNDING * lengths
}

/// At least how far an edge strays from its chord: an eighth of its greatest second derivative.
pub(super) fn sag(crs: Crs, [from, to]: [Position; 2]) -> f64 {
    if crs == Crs::Planar {
        return 0.0;
    }
    let [east, north] = [0, 1].map(|axis| (to[axis] - from[axis]).abs().to_radians());
    let parallel = widest_parallel(from[1], to[1]);
    GREATEST_CURVATURE_RADIUS * (parallel * east * east + 2.0 * east * north + north * north) / 8.0
}

/// At least how far any two positions in a rectangle with these opposite corners are apart.
pub(super) fn diagonal(crs: Crs, [from, to]: [Position; 2]) -> f64 {
    let [east, north] = [0, 1].map(|axis| to[axis] - from[axis]);
    let (scale, east) = match crs {
        Crs::Planar => (1.0, east),
        Crs::Wgs84 => {
            (GREATEST_CURVATURE_RADIUS.to_radians(), east * widest_parallel(from[1], to[1]))
        }
    };
    scale * (east * east + north * north).sqrt()
}

/// At least how much each coordinate can change within `distance` of a position that is no more
/// than `latitude` from the equator.
pub(super) fn offsets(crs: Crs, latitude: f64, distance: f64) -> [f64; 2] {
    if crs == Crs::Planar {
        return [distance * (1.0 + ROUNDING); 2];
    }
    // An arc is at most π/2 times its chord, and a cosine is at least 1 − angle / 90°.
    let north = 90.0 * distance / LEAST_CURVATURE_RADIUS;
    let narrowest_parallel = (1.0 - (latitude + north) / 90.0).max(0.0);
    [north / narrowest_parallel, north]
}

/// At least the cosine of every latitude between these two.
fn widest_parallel(one: f64, other: f64) -> f64 {
    let lowest = if one * other > 0.0 { one.abs().min(other.abs()) } else { 0.0 };
    // The sine's series, cut after a positive term, is above the sine.
    let angle = (90.0 - lowest).to_radians();
    let square = angle * angle;
    angle * (1.0 - square * (1.0 / 6.0 - square * (1.0 / 120.0)))
}

#[inline]
pub(super) fn to_chord([from, to]: [Point; 2], point: Point) -> f64 {
    let [x, y, z] = [to.x - from.x, to.y - from.y, to.z - from.z];
    let [u, v, w] = [point.x - from.x, point.y - from.y, point.z - from.z];
    let along = x * u + y * v + z * w;
    let squared_length = x * x + y * y + z * z;
    if along <= 0.0 {
        point.distance(from)
    } else if along >= squared_length {
        point.distance(to)
    } else {
        // Unlike the foot of the perpendicular, the cross product is exact on a lattice.
        let [a, b, c] = [y * w - z * v, z * u - x * w, x * v - y * u];
        ((a * a + b * b + c * c) / squared_length).sqrt()
    }
}
