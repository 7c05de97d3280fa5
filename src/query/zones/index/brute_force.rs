//! The contract, followed edge by edge, with nothing in common with the index.
//!
//! It is exact only where plain arithmetic is, which includes lattices.

use crate::{
    model::{Crs, Position},
    query::zones::shape::Outline,
};

/// Whether `position` is on or inside the outline.
pub(super) fn covers(outline: &Outline, crs: Crs, position @ [x, y]: Position) -> bool {
    let mut paths = paths(outline, crs);
    if crs == Crs::Planar {
        return edges(&paths).any(|edge| is_on(edge, position))
            || matches!(outline, Outline::Polygon(_)) && crossings(&paths, position) % 2 == 1;
    }
    let copies = || (-6..=6).map(|turns| [x + 360.0 * f64::from(turns), y]);
    let is_at_pole = y.abs() == 90.0;
    if is_at_pole && paths.iter().flatten().any(|vertex| vertex[1] == y)
        || copies().any(|copy| edges(&paths).any(|edge| is_on(edge, copy)))
    {
        return true;
    }
    // A ring that goes round is closed past the pole. The tests keep these in one hemisphere.
    for ring in &mut paths {
        let (first, last) = (ring[0], ring[ring.len() - 1]);
        if (first[0] - last[0]).abs() > 180.0 {
            let past_pole = 100_f64.copysign(first[1]);
            ring.extend([[last[0], past_pole], [first[0], past_pole], first]);
        }
    }
    let count: usize = copies().map(|copy| crossings(&paths, copy)).sum();
    matches!(outline, Outline::Polygon(_)) && count % 2 == 1
}

/// Metres from the nearest edge.
pub(super) fn distance(outline: &Outline, crs: Crs, position: Position) -> f64 {
    let to_edge = if crs == Crs::Planar { to_segment } else { to_curve };
    edges(&paths(outline, crs)).map(|edge| to_edge(edge, position)).fold(f64::INFINITY, f64::min)
}

/// With longitudes that run on past 180, so that every edge is as it is written.
fn paths(outline: &Outline, crs: Crs) -> Vec<Vec<Position>> {
    let mut paths = match outline {
        Outline::Point(position) => vec![vec![*position; 2]],
        Outline::Line(path) => vec![path.clone()],
        Outline::Polygon(rings) => rings.clone(),
    };
    for path in paths.iter_mut().filter(|_| crs == Crs::Wgs84) {
        let (mut previous, mut shift) = (path[0][0], 0.0);
        for [x, _] in path {
            let mut span = *x - previous;
            while span.abs() > 180.0 && !(previous.abs() == 180.0 && *x == -previous) {
                shift -= 360_f64.copysign(span);
                span -= 360_f64.copysign(span);
            }
            previous = *x;
            *x += shift;
        }
    }
    paths
}

fn edges(paths: &[Vec<Position>]) -> impl Iterator<Item = [Position; 2]> {
    paths.iter().flat_map(|path| path.array_windows().copied())
}

fn cross([a, b]: [Position; 2], [x, y]: Position) -> f64 {
    (b[0] - a[0]) * (y - a[1]) - (b[1] - a[1]) * (x - a[0])
}

fn is_on(edge @ [a, b]: [Position; 2], position: Position) -> bool {
    (0..2).all(|i| a[i].min(b[i]) <= position[i] && position[i] <= a[i].max(b[i]))
        && cross(edge, position) == 0.0
}

/// Of a ray to the east.
fn crossings(rings: &[Vec<Position>], position @ [_, y]: Position) -> usize {
    let is_crossed = |&edge @ [a, b]: &[Position; 2]| {
        (a[1] > y) != (b[1] > y) && cross(edge, position) * (b[1] - a[1]) > 0.0
    };
    edges(rings).filter(is_crossed).count()
}

fn along([a, b]: [Position; 2], share: f64) -> Position {
    [0, 1].map(|i| a[i] + share * (b[i] - a[i]))
}

fn to_segment(edge @ [a, b]: [Position; 2], [x, y]: Position) -> f64 {
    let [east, north] = [b[0] - a[0], b[1] - a[1]];
    let share = ((x - a[0]) * east + (y - a[1]) * north) / (east * east + north * north);
    let foot = along(edge, if a == b { 0.0 } else { share.clamp(0.0, 1.0) });
    (x - foot[0]).hypot(y - foot[1])
}

/// Samples the edge every few degrees, and searches around each sample that is nearer than its
/// neighbours.
fn to_curve(edge @ [a, b]: [Position; 2], position: Position) -> f64 {
    let target = earth_centred(position);
    let at = |share: f64| {
        let point = earth_centred(along(edge, share.clamp(0.0, 1.0)));
        (0..3).map(|i| (point[i] - target[i]).powi(2)).sum::<f64>().sqrt()
    };
    let steps = ((b[0] - a[0]).abs().max((b[1] - a[1]).abs()) / 5.0) as usize + 1;
    let samples: Vec<f64> = (0..=steps).map(|step| at(step as f64 / steps as f64)).collect();
    let mut least = f64::INFINITY;
    for (step, &sample) in samples.iter().enumerate() {
        if sample <= samples[step.saturating_sub(1)] && sample <= samples[(step + 1).min(steps)] {
            let (mut best, mut share, mut width) =
                (sample, step as f64 / steps as f64, 0.5 / steps as f64);
            for _ in 0..30 {
                for tried in [share - width, share + width].map(|share| share.clamp(0.0, 1.0)) {
                    let distance = at(tried);
                    if distance < best {
                        (best, share) = (distance, tried);
                    }
                }
                width /= 2.0;
            }
            least = least.min(best);
        }
    }
    least
}

fn earth_centred(position: Position) -> [f64; 3] {
    const FLATTENING: f64 = 1.0 / 298.257_223_563;
    let [(sin_lon, cos_lon), (sin_lat, cos_lat)] =
        position.map(|angle| angle.to_radians().sin_cos());
    let squashed = (1.0 - FLATTENING).powi(2);
    let radius = 6_378_137.0 / (cos_lat * cos_lat + squashed * sin_lat * sin_lat).sqrt();
    [radius * cos_lat * cos_lon, radius * cos_lat * sin_lon, radius * squashed * sin_lat]
}
