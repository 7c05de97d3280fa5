//! The positions and times of a GeoJSON feature, or of an OGC moving feature.

use std::borrow::Cow;

use super::json_members::{Member, Members, follow_path, member, text_of};
use crate::table::excerpt;

/// The properties in which writers put the times of a line's points.
const LINE_TIME_PATHS: [&str; 7] = [
    "coordTimes",
    "times",
    "timestamps",
    "datetimes",
    "coordinateProperties.times",
    "time",
    "timestamp",
];
/// A fourth coordinate that is smaller than this is a distance along the line, and no time.
const SMALLEST_TIME: f64 = 1e8;

/// The text of a longitude, a latitude and a time. A point that has no time has an empty one.
pub(super) type TimedPoint<'a> = [Cow<'a, str>; 3];

pub(super) fn is_feature(members: &[Member<'_>]) -> bool {
    let has_geometry =
        geometry(members).is_some_and(|geometry| follow_path(geometry, "type").is_some());
    has_geometry || member(members, "type") == Some("\"Feature\"")
}

fn geometry<'a>(members: &[Member<'a>]) -> Option<&'a str> {
    member(members, "temporalGeometry").or(member(members, "geometry"))
}

/// A feature is a point, or a line with a time for each of its points. The error says why it is
/// neither.
pub(super) fn points<'a>(members: &[Member<'a>]) -> Result<Vec<TimedPoint<'a>>, String> {
    let geometry = Vec::from_iter(Members::of(geometry(members).unwrap_or_default()));
    let kind = member(&geometry, "type").ok_or("the feature has no geometry")?.trim_matches('"');
    let coordinates = member(&geometry, "coordinates").unwrap_or_default();
    let depth = match kind {
        "Point" => return Ok(vec![timed_point(coordinates)]),
        "LineString" | "MultiPoint" | "MovingPoint" => 1,
        "MultiLineString" => 2,
        _ => return Err(format!("it is a {}, and neither a point nor a line", excerpt(kind))),
    };
    let mut points = Vec::from_iter(elements(coordinates, depth).into_iter().map(timed_point));
    let properties = member(members, "properties").unwrap_or_default();
    let in_properties = LINE_TIME_PATHS.iter().filter_map(|path| follow_path(properties, path));
    let mut lists = member(&geometry, "datetimes").into_iter().chain(in_properties);
    if let Some(times) = lists.find(|json| json.starts_with('[')) {
        let times = elements(times, depth);
        if times.len() != points.len() {
            return Err(format!("the line has {} points and {} times", points.len(), times.len()));
        }
        for ([_, _, time], json) in points.iter_mut().zip(times) {
            *time = text_of(json);
        }
    } else if points.len() != 1 && points.iter().all(|[_, _, time]| time.is_empty()) {
        return Err(format!("it is a {} with no `coordTimes`", excerpt(kind)));
    }
    if points.is_empty() { Err("the line has no points".into()) } else { Ok(points) }
}

fn elements(list: &str, depth: usize) -> Vec<&str> {
    let outer = Members::elements(list);
    if depth == 1 { outer.collect() } else { outer.flat_map(Members::elements).collect() }
}

fn timed_point(coordinates: &str) -> TimedPoint<'_> {
    let mut numbers = Members::elements(coordinates).map(text_of);
    let [east, north] = [numbers.next(), numbers.next()].map(Option::unwrap_or_default);
    let is_time =
        |text: &Cow<'_, str>| !text.parse::<f64>().is_ok_and(|number| number < SMALLEST_TIME);
    [east, north, numbers.nth(1).filter(is_time).unwrap_or_default()]
}
