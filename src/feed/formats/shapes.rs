//! JSON that is more than a flat object: paths into it, and the shapes that trackers send.

use std::borrow::Cow;

use serde_json::{Map, Value, json};

use super::fields::Field;
use crate::{config::Columns, table::excerpt};

/// A flat object for each fix that `value` holds, and whether one may take its id from the file's
/// name or the message's key. An error says why it holds none.
pub(super) fn flatten(value: &Value, columns: &Columns) -> Result<(Vec<Value>, bool), String> {
    let (mut flats, may_lack_id) = if value.get("geometry").is_some() || value["type"] == "Feature"
    {
        (feature(value)?, true)
    } else if let Some(kind) = value["_type"].as_str() {
        (vec![owntracks(value, kind)?], true)
    } else if let Some(flat) = traccar(value).or_else(|| helsinki(value)) {
        (vec![flat], false)
    } else {
        (vec![value.clone()], false)
    };
    for path in Field::ALL.iter().filter_map(|field| field.mapped(columns)) {
        if let Some(found) = follow(value, path) {
            flats.iter_mut().for_each(|flat| flat[path] = found.clone());
        }
    }
    Ok((flats, may_lack_id))
}

/// A path such as `position.coordinates.0`.
fn follow<'a>(value: &'a Value, path: &str) -> Option<&'a Value> {
    path.split('.').try_fold(value, |value, step| {
        value.get(step).or_else(|| value.get(step.parse::<usize>().ok()?))
    })
}

/// A point, or a line with a time for each of its points.
fn feature(value: &Value) -> Result<Vec<Value>, String> {
    let (geometry, mut properties) =
        (&value["geometry"], value["properties"].as_object().cloned().unwrap_or_default());
    properties.retain(|_, value| *value != "" && !value.is_null());
    let times =
        ["coordTimes", "times", "timestamps"].iter().find_map(|key| properties.remove(*key));
    let times = times.or_else(|| properties.remove("coordinateProperties")?.get("times").cloned());
    let place = |mut flat: Map<String, Value>, point: &Value| {
        flat.extend(
            ["lon", "lat", "x", "y"]
                .iter()
                .zip([0, 1, 0, 1])
                .map(|(key, axis)| (key.to_string(), point[axis].clone())),
        );
        Value::Object(flat)
    };
    let list = |value: &Value, depth| match depth {
        1 => value.as_array().cloned().unwrap_or_default(),
        _ => value
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(Value::as_array)
            .flatten()
            .cloned()
            .collect(),
    };
    match (geometry["type"].as_str(), times) {
        (Some("Point"), _) => Ok(vec![place(properties, &geometry["coordinates"])]),
        (Some(kind @ ("LineString" | "MultiLineString")), Some(times)) => {
            let depth = if kind == "LineString" { 1 } else { 2 };
            let (points, times) = (list(&geometry["coordinates"], depth), list(&times, depth));
            if points.len() != times.len() || points.is_empty() {
                return Err(format!(
                    "the line has {} points and {} times",
                    points.len(),
                    times.len()
                ));
            }
            // Each point gets a copy of these, so they are kept small.
            properties.retain(|_, value| {
                value.as_str().map_or(value.is_number(), |text| text.len() <= 1024)
            });
            properties = properties.into_iter().take(32).collect();
            let fix = |(point, time)| {
                let mut flat = place(properties.clone(), point);
                flat["time"] = time;
                flat
            };
            Ok(points.iter().zip(times).map(fix).collect())
        }
        (Some(kind), _) => Err(format!("it is a {} with no `coordTimes`", excerpt(kind))),
        (None, _) => Err("the feature has no geometry".into()),
    }
}

/// The id is the topic's user and device, or else the tracker's initials.
fn owntracks(value: &Value, kind: &str) -> Result<Value, String> {
    if !["location", "transition"].contains(&kind) {
        return Err(format!("it is an OwnTracks message of type {}", excerpt(kind)));
    }
    let topic = value["topic"]
        .as_str()
        .map(|topic| Vec::from_iter(topic.split('/').skip(1).take(2)).join("/"));
    let mut flat = json!({ "time": value["tst"], "lon": value["lon"], "lat": value["lat"] });
    if let Some(id) = topic.filter(|id| !id.is_empty()).or(text(&value["tid"]).map(Cow::into_owned))
    {
        flat["id"] = id.into();
    }
    Ok(flat)
}

fn traccar(value: &Value) -> Option<Value> {
    // Its API gives a position bare, and there `id` is the position's own.
    let position = value.get("position").unwrap_or(value);
    let (time, device) = (position.get("fixTime")?, position.get("deviceId")?);
    let id = value["device"].get("uniqueId").unwrap_or(device);
    Some(
        json!({ "id": id, "time": time, "lon": position["longitude"], "lat": position["latitude"] }),
    )
}

/// A vehicle's number is unique only within its operator.
fn helsinki(value: &Value) -> Option<Value> {
    let event = value.as_object().filter(|keys| keys.len() == 1)?.values().next()?;
    let id = format!("{}/{}", text(event.get("oper")?)?, text(event.get("veh")?)?);
    let journey = ["desi", "dir", "start"].map(|key| text(&event[key]).unwrap_or_default());
    Some(
        json!({ "id": id, "time": event["tst"], "lon": event["long"], "lat": event["lat"], "trip": journey.join(" ").trim() }),
    )
}

fn text(value: &Value) -> Option<Cow<'_, str>> {
    value.as_str().map(Cow::from).or_else(|| Some(value.as_number()?.to_string().into()))
}
