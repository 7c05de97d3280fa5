//! JSON that is more than a flat object: paths into it, and the shapes that trackers send.

use std::borrow::Cow;

use serde_json::{Map, Value, json};

use super::{json_paths::FIELDS_KEY, roles::Role};
use crate::{config::Columns, table::excerpt};

/// Each point of a GeoJSON line gets a copy of the line's properties. These limits keep a long line
/// with large properties from taking quadratic memory.
const MOST_COPIED_PROPERTIES: usize = 32;
const LONGEST_COPIED_PROPERTY: usize = 1024;
/// The properties in which writers put the times of a line's points.
const LINE_TIME_KEYS: [&str; 3] = ["coordTimes", "times", "timestamps"];
const PER_POINT_KEY: &str = "coordinateProperties";

/// Who wrote an object, which says where its fields are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Shape {
    Plain,
    GeoJson,
    OwnTracks,
    Traccar,
    Helsinki,
}

impl Shape {
    /// Whether the keys of the object under this key are fields under their plain names.
    #[inline]
    pub fn is_envelope(self, key: &str) -> bool {
        match self {
            Self::Plain => key == FIELDS_KEY,
            Self::GeoJson => key == "properties",
            Self::OwnTracks => false,
            Self::Traccar => key == "position",
            Self::Helsinki => true,
        }
    }

    #[inline]
    pub fn has_fields_outside_envelope(self) -> bool {
        self != Self::GeoJson
    }

    /// Whether its keys get their roles by their names, and not from the shape.
    pub fn has_usual_names(self) -> bool {
        matches!(self, Self::Plain | Self::GeoJson)
    }

    /// Whether the shape itself has a use for this key, which is then no field.
    #[inline]
    pub fn uses_key(self, key: &str) -> bool {
        match self {
            Self::Plain => false,
            Self::GeoJson => LINE_TIME_KEYS.contains(&key) || key == PER_POINT_KEY,
            Self::OwnTracks => ["_type", "tst", "lon", "lat"].contains(&key),
            Self::Traccar => ["id", "fixTime", "longitude", "latitude"].contains(&key),
            Self::Helsinki => ["tst", "long", "lat"].contains(&key),
        }
    }

    /// Whether a fix with no id may take the file's name or the message's key instead.
    pub fn may_lack_id(self) -> bool {
        matches!(self, Self::GeoJson | Self::OwnTracks)
    }
}

/// The fixes that one JSON value holds.
pub(super) struct FlatFixes {
    /// A flat object for each fix.
    pub objects: Vec<Value>,
    pub shape: Shape,
}

/// An error says why the value holds no fix.
pub(super) fn flatten(value: &Value, columns: &Columns) -> Result<FlatFixes, String> {
    let mut fixes = if value.get("geometry").is_some() || value["type"] == "Feature" {
        FlatFixes { objects: flatten_geojson_feature(value)?, shape: Shape::GeoJson }
    } else if let Some(kind) = value["_type"].as_str() {
        FlatFixes { objects: vec![flatten_owntracks(value, kind)?], shape: Shape::OwnTracks }
    } else if let Some(flat) = flatten_traccar(value) {
        FlatFixes { objects: vec![flat], shape: Shape::Traccar }
    } else if let Some(flat) = flatten_helsinki(value) {
        FlatFixes { objects: vec![flat], shape: Shape::Helsinki }
    } else {
        FlatFixes { objects: vec![value.clone()], shape: Shape::Plain }
    };
    // What a path leads to is stored with the whole path as its key, where the scanner looks for it.
    for path in Role::ALL.iter().filter_map(|role| role.user_mapping(columns)) {
        if let Some(found) = follow_path(value, path) {
            for object in &mut fixes.objects {
                object[path] = found.clone();
            }
        }
    }
    Ok(fixes)
}

/// Follows a path such as `position.coordinates.0`.
fn follow_path<'a>(mut value: &'a Value, path: &str) -> Option<&'a Value> {
    for step in path.split('.') {
        value = match value.get(step) {
            Some(member) => member,
            None => value.get(step.parse::<usize>().ok()?)?,
        };
    }
    Some(value)
}

/// A feature is a point, or a line with a time for each of its points.
fn flatten_geojson_feature(feature: &Value) -> Result<Vec<Value>, String> {
    let mut properties = feature["properties"].as_object().cloned().unwrap_or_default();
    properties.retain(|_, value| *value != "" && !value.is_null());
    let times = remove_line_times(&mut properties);
    let geometry = &feature["geometry"];
    let coordinates = &geometry["coordinates"];
    match (geometry["type"].as_str(), times) {
        (Some("Point"), _) => Ok(vec![with_position(properties, coordinates)]),
        (Some("LineString"), Some(times)) => {
            flatten_line(properties, elements(coordinates).collect(), elements(&times).collect())
        }
        (Some("MultiLineString"), Some(times)) => {
            let points = elements(coordinates).flat_map(elements).collect();
            flatten_line(properties, points, elements(&times).flat_map(elements).collect())
        }
        (Some(kind), _) => Err(format!("it is a {} with no `coordTimes`", excerpt(kind))),
        (None, _) => Err("the feature has no geometry".into()),
    }
}

/// Takes the times of a line's points from wherever its writer put them.
fn remove_line_times(properties: &mut Map<String, Value>) -> Option<Value> {
    for key in LINE_TIME_KEYS {
        if let Some(times) = properties.remove(key) {
            return Some(times);
        }
    }
    properties.remove(PER_POINT_KEY)?.get("times").cloned()
}

fn flatten_line(
    mut properties: Map<String, Value>,
    points: Vec<&Value>,
    times: Vec<&Value>,
) -> Result<Vec<Value>, String> {
    if points.len() != times.len() || points.is_empty() {
        return Err(format!("the line has {} points and {} times", points.len(), times.len()));
    }
    properties.retain(|_, value| match value {
        Value::String(text) => text.len() <= LONGEST_COPIED_PROPERTY,
        other => other.is_number(),
    });
    let properties: Map<_, _> = properties.into_iter().take(MOST_COPIED_PROPERTIES).collect();
    let mut fixes = Vec::with_capacity(points.len());
    for (point, time) in points.into_iter().zip(times) {
        let mut fix = with_position(properties.clone(), point);
        fix["time"] = time.clone();
        fixes.push(fix);
    }
    Ok(fixes)
}

/// Adds a point's coordinates under the names of both coordinate systems.
fn with_position(mut properties: Map<String, Value>, point: &Value) -> Value {
    for (key, axis) in [("lon", 0), ("lat", 1), ("x", 0), ("y", 1)] {
        properties.insert(key.to_owned(), point[axis].clone());
    }
    Value::Object(properties)
}

/// The elements of a list. Any other value has none.
fn elements(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

/// The id is the user and device of the topic `owntracks/user/device`, or else the tracker's initials.
fn flatten_owntracks(message: &Value, kind: &str) -> Result<Value, String> {
    if !["location", "transition"].contains(&kind) {
        return Err(format!("it is an OwnTracks message of type {}", excerpt(kind)));
    }
    let topic = message["topic"].as_str().unwrap_or_default();
    let user_and_device = Vec::from_iter(topic.split('/').skip(1).take(2)).join("/");
    let mut flat = json!({ "time": message["tst"], "lon": message["lon"], "lat": message["lat"] });
    if !user_and_device.is_empty() {
        flat["id"] = user_and_device.into();
    } else if let Some(initials) = as_text(&message["tid"]) {
        flat["id"] = initials.into();
    }
    Ok(flat)
}

/// Traccar forwards a position together with its device, and its API gives the position alone. In
/// both, the position's `id` numbers the position, and not the device.
fn flatten_traccar(message: &Value) -> Option<Value> {
    let position = message.get("position").unwrap_or(message);
    let time = position.get("fixTime")?;
    let device_number = position.get("deviceId")?;
    Some(json!({
        "id": message["device"].get("uniqueId").unwrap_or(device_number),
        "time": time,
        "lon": position["longitude"],
        "lat": position["latitude"],
    }))
}

/// A message of Helsinki's high-frequency positioning has one key, which is the type of its event.
fn flatten_helsinki(message: &Value) -> Option<Value> {
    let event = message.as_object().filter(|keys| keys.len() == 1)?.values().next()?;
    // A vehicle's number is unique only within its operator.
    let id = format!("{}/{}", as_text(event.get("oper")?)?, as_text(event.get("veh")?)?);
    let journey = ["desi", "dir", "start"].map(|key| as_text(&event[key]).unwrap_or_default());
    Some(json!({
        "id": id,
        "time": event["tst"],
        "lon": event["long"],
        "lat": event["lat"],
        "trip": journey.join(" ").trim(),
    }))
}

fn as_text(value: &Value) -> Option<Cow<'_, str>> {
    match value {
        Value::String(text) => Some(text.into()),
        Value::Number(number) => Some(number.to_string().into()),
        _ => None,
    }
}
