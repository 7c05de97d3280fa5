//! Lays paths on the globe out flat, with longitudes from −180 up to but not including 180.

use crate::model::Position;

/// The same meridian, in that range. Nothing is rounded.
#[inline]
pub(super) fn wrap(longitude: f64) -> f64 {
    if (-180.0..180.0).contains(&longitude) {
        return longitude;
    }
    match longitude % 360.0 {
        rest if rest >= 180.0 => rest - 360.0,
        rest if rest < -180.0 => rest + 360.0,
        rest => rest,
    }
}

/// How many degrees east an edge runs.
fn eastward(from: f64, to: f64) -> f64 {
    let span = to - from;
    let is_full_circle = from.abs() == 180.0 && to == -from;
    if span.abs() <= 180.0 || is_full_circle {
        span
    } else {
        span - 360.0 * span.signum() * ((span.abs() - 180.0) / 360.0).ceil()
    }
}

/// Cuts a path where it crosses 180°. The edge that crosses ends one part and starts the next,
/// overhanging the map in both, because a vertex on the cut would be rounded off the edge.
pub(super) fn cut(path: &[Position], mut add_part: impl FnMut(&[Position])) {
    let Some(&[longitude, latitude]) = path.first() else { return };
    let mut part = Vec::with_capacity(path.len());
    part.push([wrap(longitude), latitude]);
    for &[from, to] in path.array_windows() {
        let (start, end) = (wrap(from[0]), wrap(to[0]));
        // This is a whole number of turns, but for rounding.
        let overshoot = start + eastward(from[0], to[0]) - end;
        if overshoot.abs() > 180.0 {
            let turn = 360_f64.copysign(overshoot);
            part.push([end + turn, to[1]]);
            add_part(&part);
            part.clear();
            part.push([start - turn, from[1]]);
        }
        part.push([end, to[1]]);
    }
    add_part(&part);
}

/// Whether a polygon surrounds the south pole, and the north.
///
/// A ring that goes round the globe has a pole on each side. Two such rings enclose the band
/// between them. With an odd number, the first says which pole is inside: the one that it reaches,
/// or else the one that it lies nearer.
pub(super) fn surrounded_poles(rings: &[Vec<Position>]) -> [bool; 2] {
    let mut circling = rings.iter().filter(|ring| goes_round(ring));
    let Some(first) = circling.next() else { return [false; 2] };
    if circling.count() % 2 == 1 {
        return [false; 2];
    }
    let is_north = match reached_poles(first) {
        [south, north] if south != north => north,
        _ => mean_latitude(first) >= 0.0,
    };
    [!is_north, is_north]
}

/// Whether a path has a vertex on the south pole, and on the north.
pub(super) fn reached_poles(path: &[Position]) -> [bool; 2] {
    [-90.0, 90.0].map(|pole| path.iter().any(|position| position[1] == pole))
}

fn degrees_round(ring: &[Position]) -> f64 {
    ring.array_windows().map(|[from, to]| eastward(from[0], to[0])).sum()
}

fn goes_round(ring: &[Position]) -> bool {
    (degrees_round(ring) / 360.0).round() % 2.0 != 0.0
}

fn mean_latitude(ring: &[Position]) -> f64 {
    let area = |[from, to]: &[Position; 2]| eastward(from[0], to[0]) * from[1].midpoint(to[1]);
    ring.array_windows().map(area).sum::<f64>() / degrees_round(ring)
}
