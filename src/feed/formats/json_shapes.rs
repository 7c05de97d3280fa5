//! The shapes of JSON in which a key means something other than its name suggests: GeoJSON, and the
//! messages of some trackers.

use std::borrow::Cow;

use super::{
    json_geo::{self, TimedPoint},
    json_leaves::{Flattened, Leaves},
    json_members::{Member, Members, member, text_of},
    json_paths::FIELDS_KEY,
};
use crate::{feed::layout::Titles, model::Crs, table::excerpt};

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

    /// Whether the shape itself has a use for this key, which is then no field.
    #[inline]
    pub fn uses_key(self, key: &str) -> bool {
        match self {
            Self::Plain => false,
            Self::GeoJson => {
                ["coordTimes", "times", "timestamps", "datetimes", "coordinateProperties"]
                    .contains(&key)
            }
            Self::OwnTracks => ["_type", "tst", "lon", "lat"].contains(&key),
            Self::Traccar => ["id", "fixTime", "longitude", "latitude"].contains(&key),
            Self::Helsinki => ["tst", "long", "lat"].contains(&key),
        }
    }
}

/// What an object of one of those shapes says of its fixes.
#[derive(Default)]
pub(super) struct Shaped<'a> {
    pub leaves: Leaves<'a>,
    /// For a line. Each point in turn gives the first three leaves.
    pub points: Vec<TimedPoint<'a>>,
}

impl Shape {
    pub fn of(members: &[Member<'_>]) -> Self {
        let has_all = |members: &[Member<'_>], keys: [&str; 2]| {
            keys.iter().all(|key| member(members, key).is_some())
        };
        if json_geo::is_feature(members) {
            Self::GeoJson
        } else if member(members, "_type")
            .is_some_and(|kind| kind.starts_with('"') && kind != "\"_doc\"")
        {
            Self::OwnTracks
        } else if has_all(&traccar_position(members), ["fixTime", "deviceId"]) {
            Self::Traccar
        } else if matches!(members, [(_, event)] if has_all(&inside(Some(event)), ["oper", "veh"]))
        {
            Self::Helsinki
        } else {
            Self::Plain
        }
    }

    /// The error says why the object holds no fix.
    pub fn read<'a>(self, members: &[Member<'a>], crs: Crs) -> Result<Shaped<'a>, String> {
        let leaves = match self {
            Self::GeoJson => return read_feature(members, crs),
            Self::OwnTracks => read_owntracks(members)?,
            Self::Traccar => read_traccar(members),
            Self::Helsinki => read_helsinki(&inside(members.first().map(|(_, event)| *event))),
            Self::Plain => {
                let mut flattened = Flattened::default();
                flattened.add_members(members);
                flattened.leaves
            }
        };
        Ok(Shaped { leaves, points: Vec::new() })
    }
}

fn inside(object: Option<&str>) -> Vec<Member<'_>> {
    Members::of(object.filter(|json| json.starts_with('{')).unwrap_or_default()).collect()
}

/// Empty if there is no such key.
fn text<'a>(members: &[Member<'a>], key: &str) -> Cow<'a, str> {
    text_of(member(members, key).unwrap_or_default())
}

/// Gives each of these keys its plain name.
fn renamed<'a>(members: &[Member<'a>], names: &[(&str, &str)]) -> Leaves<'a> {
    let mut leaves = Leaves::default();
    for (key, name) in names {
        leaves.push(name, text(members, key));
    }
    leaves
}

fn read_feature<'a>(members: &[Member<'a>], crs: Crs) -> Result<Shaped<'a>, String> {
    let points = json_geo::points(members)?;
    let [east, north, time] = points[0].clone();
    let mut flattened = Flattened::default();
    let names = if crs == Crs::Planar { ["@x", "@y"] } else { ["@lon", "@lat"] };
    flattened.leaves.push(names[0], east);
    flattened.leaves.push(names[1], north);
    let is_line = points.len() > 1 || !time.is_empty();
    if is_line {
        flattened.leaves.push(Titles::POINT_TIME, time);
    }
    let is_given = |(_, json): &Member<'_>| !["null", "\"\""].contains(json);
    let mut properties = inside(member(members, "properties"));
    properties.retain(is_given);
    flattened.add_members(&properties);
    // The feature's own `id`, and whatever else its writer has put beside the standard's keys.
    let is_standard = |key: &str| {
        ["type", "geometry", "properties", "bbox"].contains(&key) || key.starts_with("temporal")
    };
    let others = Vec::from_iter(
        members.iter().filter(|found| is_given(found) && !is_standard(&found.0)).cloned(),
    );
    let mut foreign = Flattened::default();
    foreign.add_members(&others);
    let mut leaves = flattened.leaves;
    leaves.append(&foreign.leaves.as_outer());
    leaves.push(Titles::KEY, "");
    Ok(Shaped { leaves, points: if is_line { points } else { Vec::new() } })
}

/// The id is the user and device of the topic `owntracks/user/device`, or else the tracker's initials.
fn read_owntracks<'a>(message: &[Member<'a>]) -> Result<Leaves<'a>, String> {
    let kind = text(message, "_type");
    if !["location", "transition"].contains(&&*kind) {
        return Err(format!("it is an OwnTracks message of type {}", excerpt(&kind)));
    }
    // A phone that stays put sends its old fix again as a ping, which says that it is still there.
    let is_ping = text(message, "t") == "p" && !text(message, "created_at").is_empty();
    let time = if is_ping { "created_at" } else { "tst" };
    let mut leaves =
        renamed(message, &[(time, "time"), ("lon", "lon"), ("lat", "lat"), ("acc", "acc")]);
    let user_and_device =
        Vec::from_iter(text(message, "topic").split('/').skip(1).take(2)).join("/");
    let id = if user_and_device.is_empty() { text(message, "tid") } else { user_and_device.into() };
    leaves.push(if id.is_empty() { Titles::KEY } else { "id" }, id);
    Ok(leaves)
}

/// Traccar forwards a position together with its device, and its API gives the position alone.
fn traccar_position<'a>(message: &[Member<'a>]) -> Vec<Member<'a>> {
    match member(message, "position") {
        Some(position) => inside(Some(position)),
        None if member(message, "fixTime").is_some() => message.to_vec(),
        None => Vec::new(),
    }
}

/// The position's `id` numbers the position, and not the device.
fn read_traccar<'a>(message: &[Member<'a>]) -> Leaves<'a> {
    let position = traccar_position(message);
    let names = [
        ("fixTime", "time"),
        ("longitude", "lon"),
        ("latitude", "lat"),
        ("valid", "valid"),
        ("accuracy", "accuracy"),
    ];
    let mut leaves = renamed(&position, &names);
    let unique_id = text(&inside(member(message, "device")), "uniqueId");
    leaves.push("id", if unique_id.is_empty() { text(&position, "deviceId") } else { unique_id });
    leaves
}

/// A message of Helsinki's high-frequency positioning has one key, which is the type of its event.
fn read_helsinki<'a>(event: &[Member<'a>]) -> Leaves<'a> {
    let mut leaves = renamed(event, &[("tst", "time"), ("long", "lon"), ("lat", "lat")]);
    // A vehicle's number is unique only within its operator.
    leaves.push("id", format!("{}/{}", text(event, "oper"), text(event, "veh")));
    let journey = ["desi", "dir", "start"].map(|key| text(event, key));
    leaves.push("trip", journey.join(" ").trim().to_owned());
    leaves
}
