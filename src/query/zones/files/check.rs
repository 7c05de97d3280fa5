//! Turns a feature into shapes that can be relied on.

use super::{feature::Feature, projection::REPROJECT};
use crate::{
    model::{Crs, Position},
    query::zones::shape::{Outline, Shape},
    table::excerpt,
};

/// A shape that is not cut at 180° may run a whole turn past it.
const LONGITUDE_LIMIT: f64 = 540.0;
/// Files that have been reprojected overshoot the poles by a rounding error. This is about 10 cm.
const POLE_TOLERANCE: f64 = 1e-6;

/// There is at least one.
pub(super) fn shapes(
    feature: Feature,
    default_radius: f64,
    crs: Crs,
) -> Result<Vec<Shape>, String> {
    let radius = match feature.property("radius") {
        Some(text) => radius(text)?,
        None => default_radius,
    };
    let outlines = feature.outlines?;
    let mut shapes = Vec::with_capacity(outlines.len());
    for mut outline in outlines {
        match &mut outline {
            Outline::Point(point) => check_position(point, crs)?,
            // An empty part covers nothing. Clipping leaves them behind.
            Outline::Line(line) if line.is_empty() => continue,
            Outline::Polygon(rings) if rings.iter().all(Vec::is_empty) => continue,
            Outline::Line(line) => check_line(line, crs)?,
            Outline::Polygon(rings) => {
                for ring in rings {
                    check_and_close_ring(ring, crs)?;
                }
            }
        }
        shapes.push(Shape { outline, radius });
    }
    if shapes.is_empty() {
        return Err("it has no geometry".into());
    }
    Ok(shapes)
}

fn radius(text: &str) -> Result<f64, String> {
    match text.trim().parse::<f64>() {
        Ok(metres) if metres >= 0.0 && metres.is_finite() => Ok(metres),
        _ => Err(format!("`radius` must be a number of metres, 0 or more, not {}", excerpt(text))),
    }
}

fn check_line(line: &mut [Position], crs: Crs) -> Result<(), String> {
    if line.len() < 2 {
        return Err("a line needs at least 2 positions".into());
    }
    line.iter_mut().try_for_each(|position| check_position(position, crs))
}

fn check_and_close_ring(ring: &mut Vec<Position>, crs: Crs) -> Result<(), String> {
    ring.iter_mut().try_for_each(|position| check_position(position, crs))?;
    if ring.first() != ring.last() {
        ring.push(ring[0]);
    }
    let corners = ring.len().saturating_sub(1);
    if corners < 3 {
        return Err(format!("a ring needs at least 3 corners, and one has {corners}"));
    }
    Ok(())
}

fn check_position(position: &mut Position, crs: Crs) -> Result<(), String> {
    let [east, north] = *position;
    if !(east.is_finite() && north.is_finite()) {
        return Err(format!("{position:?} is not a position"));
    }
    if crs == Crs::Planar {
        return crs.check(*position);
    }
    if east.abs() <= LONGITUDE_LIMIT && north.abs() <= 90.0 + POLE_TOLERANCE {
        position[1] = north.clamp(-90.0, 90.0);
        Ok(())
    } else if crs.contains([north, east]) {
        Err(format!(
            "{position:?} has a latitude beyond ±90°; longitude and latitude may be swapped"
        ))
    } else {
        Err(format!("{position:?} is not in degrees, and may be projected; {REPROJECT}"))
    }
}
