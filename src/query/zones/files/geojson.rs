//! GeoJSON: a collection, a feature, a bare geometry, or any of those on each line.
//!
//! Features are parsed one at a time, so that an error can say which is at fault.

use std::collections::BTreeMap;

use compact_str::CompactString;
use geojson::{Geometry, GeometryValue};
use serde::Deserialize;
use serde_json::{Value, value::RawValue};

use super::{
    feature::{Feature, Place, Properties, number_text},
    projection,
};
use crate::{
    model::{Crs, Position},
    query::zones::{shape::Outline, zone::without_altitude},
    table::excerpt,
};

/// RFC 8142 puts this before each feature of a sequence.
const RECORD_SEPARATOR: char = '\x1e';

/// The members of any GeoJSON object.
#[derive(Deserialize)]
#[serde(expecting = "an object")]
struct Object<'a> {
    #[serde(rename = "type")]
    kind: Option<CompactString>,
    crs: Option<Value>,
    #[serde(borrow)]
    features: Option<Vec<&'a RawValue>>,
    id: Option<&'a RawValue>,
    properties: Option<&'a RawValue>,
    geometry: Option<&'a RawValue>,
}

/// A bare geometry has no properties, so its id is `file_stem`.
pub(super) fn read(text: &str, file_stem: &str, crs: Crs) -> Result<Vec<Feature>, String> {
    let mut features = Vec::new();
    let place = |before: &[Feature]| Place { noun: "feature", number: before.len() as u64 + 1 };
    let records = text.split(RECORD_SEPARATOR).map(serde_json::Deserializer::from_str);
    for json in records.flat_map(serde_json::Deserializer::into_iter::<&RawValue>) {
        let json = json.map_err(|error| format!("it is not sound JSON: {error}"))?;
        let object: Object =
            parse(json).map_err(|problem| format!("it is not GeoJSON: {problem}"))?;
        check_crs(&object, crs)?;
        match object.kind.as_deref() {
            Some("FeatureCollection") => {
                for json in object.features.unwrap_or_default() {
                    features.push(read_feature(json, place(&features), crs)?);
                }
            }
            Some("Feature") => features.push(read_feature(json, place(&features), crs)?),
            Some("Topology") => return Err("it is TopoJSON; convert it to GeoJSON".into()),
            Some(_) => features.push(Feature {
                place: place(&features),
                own_id: Some(object.id.map_or(file_stem.into(), value_text)),
                properties: Properties::new(),
                outlines: read_geometry(json),
            }),
            None => return Err("it is JSON, but not GeoJSON: it has no `type`".into()),
        }
    }
    Ok(features)
}

fn read_feature(json: &RawValue, place: Place, crs: Crs) -> Result<Feature, String> {
    let in_feature = |problem| format!("{place}: {problem}");
    let object: Object = parse(json).map_err(in_feature)?;
    check_crs(&object, crs).map_err(in_feature)?;
    let properties: BTreeMap<CompactString, &RawValue> = match object.properties {
        // PHP writes an empty object as `[]`.
        Some(json) if json.get() != "[]" => {
            parse(json).map_err(|problem| in_feature(format!("its properties: {problem}")))?
        }
        _ => BTreeMap::new(),
    };
    // These exact spellings come before any in another case.
    let ids = [object.id, properties.get("id").copied(), properties.get("name").copied()];
    Ok(Feature {
        place,
        own_id: ids.into_iter().flatten().map(value_text).find(|id| !id.is_empty()),
        properties: properties.into_iter().map(|(name, json)| (name, value_text(json))).collect(),
        outlines: object.geometry.map_or(Ok(Vec::new()), read_geometry),
    })
}

/// GeoJSON from before RFC 7946 may name its coordinate system.
fn check_crs(object: &Object<'_>, crs: Crs) -> Result<(), String> {
    let Some(declared) = &object.crs else { return Ok(()) };
    let details = &declared["properties"];
    let spellings = [&details["name"], &details["href"], &details["code"], declared];
    match spellings.into_iter().find(|value| value.is_string() || value.is_number()) {
        Some(Value::String(name)) => projection::check_name(name, crs),
        Some(code) => projection::check_name(&format!("EPSG:{code}"), crs),
        None => Err(format!("its `crs` names no system: {}", excerpt(&declared.to_string()))),
    }
}

fn value_text(json: &RawValue) -> CompactString {
    match json.get().as_bytes() {
        b"null" => CompactString::default(),
        [b'"', ..] => parse(json).unwrap_or_else(|_| json.get().into()),
        [b'-' | b'0'..=b'9', ..] => number_text(json.get()),
        _ => json.get().into(),
    }
}

/// An error has no line and column, since they would count from the start of `json`.
fn parse<'a, T: Deserialize<'a>>(json: &'a RawValue) -> Result<T, String> {
    serde_json::from_str(json.get()).map_err(|error| {
        let place = format!(" at line {} column {}", error.line(), error.column());
        error.to_string().trim_end_matches(&place).to_owned()
    })
}

fn read_geometry(json: &RawValue) -> Result<Vec<Outline>, String> {
    let geometry: Geometry =
        parse(json).map_err(|problem| format!("its geometry is not GeoJSON: {problem}"))?;
    let mut outlines = Vec::new();
    collect_outlines(&geometry.value, &mut outlines)?;
    Ok(outlines)
}

fn collect_outlines(geometry: &GeometryValue, outlines: &mut Vec<Outline>) -> Result<(), String> {
    match geometry {
        GeometryValue::Point { coordinates } => {
            outlines.push(Outline::Point(position(coordinates)?))
        }
        GeometryValue::MultiPoint { coordinates } => {
            outlines.extend(path(coordinates)?.into_iter().map(Outline::Point));
        }
        GeometryValue::LineString { coordinates } => {
            outlines.push(Outline::Line(path(coordinates)?))
        }
        GeometryValue::MultiLineString { coordinates } => {
            outlines.extend(paths(coordinates)?.into_iter().map(Outline::Line));
        }
        GeometryValue::Polygon { coordinates } => {
            outlines.push(Outline::Polygon(paths(coordinates)?))
        }
        GeometryValue::MultiPolygon { coordinates } => {
            for rings in coordinates {
                outlines.push(Outline::Polygon(paths(rings)?));
            }
        }
        GeometryValue::GeometryCollection { geometries } => {
            for part in geometries {
                collect_outlines(&part.value, outlines)?;
            }
        }
    }
    Ok(())
}

fn paths(written: &[Vec<geojson::Position>]) -> Result<Vec<Vec<Position>>, String> {
    written.iter().map(|positions| path(positions)).collect()
}

fn path(written: &[geojson::Position]) -> Result<Vec<Position>, String> {
    written.iter().map(position).collect()
}

fn position(written: &geojson::Position) -> Result<Position, String> {
    without_altitude(written.as_slice())
}
