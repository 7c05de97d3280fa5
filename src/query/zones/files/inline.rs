//! Zones that are written into a query.

use compact_str::ToCompactString;

use super::feature::{Feature, Place, Properties};
use crate::query::zones::{Geometry, Zone, shape::Outline};

/// Messages call each of them a `noun`.
pub(super) fn features(zones: &[Zone], noun: &'static str) -> impl Iterator<Item = Feature> {
    (1..).zip(zones).map(move |(number, zone)| {
        let mut properties = Properties::new();
        if let Some(name) = &zone.name {
            properties.push(("name".into(), name.into()));
        }
        if let Some(radius) = zone.radius {
            properties.push(("radius".into(), radius.to_compact_string()));
        }
        let outlines = match (&zone.geometry, zone.at) {
            (Some(geometry), None) => Ok(outlines(geometry.clone())),
            (None, Some(at)) => Ok(vec![Outline::Point(at)]),
            (Some(_), Some(_)) => Err("it has both `geometry` and `at`; give one".into()),
            (None, None) => Err("it needs `geometry` or `at`".into()),
        };
        let own_id = Some(zone.id.as_str().into());
        Feature { place: Place { noun, number }, own_id, properties, outlines }
    })
}

fn outlines(geometry: Geometry) -> Vec<Outline> {
    match geometry {
        Geometry::Point(point) => vec![Outline::Point(point)],
        Geometry::MultiPoint(points) => points.into_iter().map(Outline::Point).collect(),
        Geometry::LineString(line) => vec![Outline::Line(line)],
        Geometry::MultiLineString(lines) => lines.into_iter().map(Outline::Line).collect(),
        Geometry::Polygon(rings) => vec![Outline::Polygon(rings)],
        Geometry::MultiPolygon(polygons) => polygons.into_iter().map(Outline::Polygon).collect(),
    }
}
