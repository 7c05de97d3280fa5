//! What phone apps send to `/api/fixes`, put as the JSON that any other sender would.

use axum::http::HeaderMap;
use serde_json::{Map, Value, json};

use super::parameters::{self, TOKEN};
use crate::model::Timestamp;

/// A fix in the OsmAnd protocol, which Traccar Client and GPSLogger speak: parameters in the URL, or
/// in a form. Any others are its fields. `None` if they have no position.
pub(super) fn osmand_fix(query: &str, body: &[u8], now: Timestamp) -> Option<Value> {
    let is_form = |text: &&str| !text.starts_with(['{', '[']) && !text.trim_end().contains('\n');
    let form = str::from_utf8(body).ok().map(str::trim_start).filter(is_form)?;
    let mut fix = Map::new();
    for (name, value) in parameters::parse(query).chain(parameters::parse(form.trim_end())) {
        match &*name {
            TOKEN => {}
            "deviceid" => drop(fix.insert("id".into(), value.into())),
            "timestamp" => drop(fix.insert("time".into(), value.into())),
            "location" if let Some((lat, lon)) = value.split_once(',') => {
                fix.extend([("lat".into(), lat.into()), ("lon".into(), lon.into())]);
            }
            _ => drop(fix.insert(name, value.into())),
        }
    }
    fix.entry("time").or_insert(json!(now));
    fix.contains_key("lat").then_some(Value::Object(fix))
}

/// An OwnTracks message. Over HTTP it may lack the topic that names its user and device, which then
/// come as headers or as parameters.
pub(super) fn owntracks_message(query: &str, headers: &HeaderMap, body: &[u8]) -> Option<Value> {
    memchr::memmem::find(body, b"\"_type\"")?;
    let mut message: Map<String, Value> = serde_json::from_slice(body).ok()?;
    message.get("_type")?;
    let find = |header: &str, parameter: &str| {
        let in_header = headers.get(header).map(|value| String::from_utf8_lossy(value.as_bytes()));
        in_header.map(String::from).or_else(|| parameters::find(query, parameter))
    };
    if let Some((user, device)) = find("x-limit-u", "u").zip(find("x-limit-d", "d")) {
        message.entry("topic").or_insert(format!("owntracks/{user}/{device}").into());
    }
    Some(Value::Object(message))
}
