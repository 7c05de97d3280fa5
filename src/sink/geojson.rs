//! Answers as GeoJSON.

use std::io::{self, BufWriter, Write};

use serde::Serialize;
use serde_json::{Value, json};

use super::{
    Sink,
    leavers::{Leaver, PartialSequences},
};
use crate::{
    model::{Cause, Fields, Item, Position, Record},
    runtime::Error,
};

const OPENING: &str = r#"{"type":"FeatureCollection","features":["#;

/// Writes all the records as one feature collection, which is whole once the sink is closed.
#[derive(Debug)]
pub(crate) struct GeoJson<W: Write> {
    writer: BufWriter<W>,
    is_empty: bool,
    partial_sequences: PartialSequences,
}

#[derive(Serialize)]
struct Feature<'a> {
    geometry: Option<Value>,
    properties: Properties<'a>,
    r#type: &'static str,
}

/// Programs that make a table of features keep this order, so new properties go last.
#[derive(Serialize)]
struct Properties<'a> {
    /// Those that every feature of its role has, in alphabetical order.
    #[serde(flatten)]
    usual: Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    target_name: Option<&'a str>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    partial: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    count: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    fields: Option<&'a Fields>,
    #[serde(skip_serializing_if = "Option::is_none")]
    seconds: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cause: Option<Cause>,
}

impl<W: Write> GeoJson<W> {
    /// Buffers `writer` itself.
    pub fn new(writer: W) -> Self {
        let partial_sequences = PartialSequences::default();
        Self { writer: BufWriter::new(writer), is_empty: true, partial_sequences }
    }

    fn add(&mut self, feature: &Feature<'_>) -> io::Result<()> {
        let before = if self.is_empty { OPENING } else { "," };
        self.is_empty = false;
        writeln!(self.writer, "{before}")?;
        Ok(serde_json::to_writer(&mut self.writer, feature)?)
    }
}

impl<W: Write + Send + 'static> Sink for GeoJson<W> {
    fn write(&mut self, records: &[Record]) -> Result<(), Error> {
        for record in records {
            let leavers = self.partial_sequences.follow(record);
            for feature in features(record, &leavers) {
                self.add(&feature).map_err(Error::Output)?;
            }
        }
        Ok(())
    }

    fn close(&mut self) -> Result<(), Error> {
        let opening = if self.is_empty { OPENING } else { "" };
        writeln!(self.writer, "{opening}\n]}}")
            .and_then(|()| self.writer.flush())
            .map_err(Error::Output)
    }
}

/// The features of records that are not partial, as one collection.
pub(crate) fn collection<'a>(records: impl Iterator<Item = &'a Record>) -> String {
    let features = Vec::from_iter(records.flat_map(|record| features(record, &[])));
    let features = serde_json::to_string(&features).expect("features are plain data");
    format!(r#"{{"features":{features},"type":"FeatureCollection"}}"#)
}

/// A feature for the answer, which is its rectangle or its target, one for each of its items, and
/// one for each that left.
fn features<'a>(record: &'a Record, leavers: &[Leaver]) -> Vec<Feature<'a>> {
    let outline = record.bounds.map(rectangle).or(record.position.map(point));
    let mut features =
        vec![feature(record, outline, json!({ "role": "answer", "total": record.total }))];
    for (rank, item) in (1u32..).zip(&record.items) {
        let Item { id, name, value, position, fields } = item;
        let rank = (!record.partial).then_some(rank);
        let own = json!({ "role": "item", "rank": rank, "id": id, "name": name, "value": value });
        let mut feature = feature(record, position.map(point), own);
        feature.properties.fields = Some(fields).filter(|fields| !fields.is_empty());
        features.push(feature);
    }
    for Leaver { id, name, position, seconds, cause } in leavers {
        let own = json!({ "role": "left", "id": id, "name": name });
        let mut feature = feature(record, position.map(point), own);
        feature.properties.seconds = *seconds;
        feature.properties.cause = *cause;
        features.push(feature);
    }
    features
}

/// Adds the properties that all the features of a record share.
fn feature(record: &Record, geometry: Option<Value>, mut properties: Value) -> Feature<'_> {
    properties["query"] = json!(record.query);
    properties["kind"] = json!(record.kind);
    properties["region"] = json!(record.region);
    properties["target"] = json!(record.target);
    properties["seq"] = json!(record.seq);
    properties["time"] = json!(record.time);
    properties["reason"] = json!(record.reason);
    let properties = Properties {
        usual: properties,
        target_name: record.target_name.as_deref(),
        partial: record.partial,
        count: record.count,
        fields: None,
        seconds: None,
        cause: None,
    };
    Feature { geometry, properties, r#type: "Feature" }
}

fn point(position: Position) -> Value {
    json!({ "type": "Point", "coordinates": position })
}

/// One that crosses 180° is cut in two there, as RFC 7946 asks.
fn rectangle([west, south, east, north]: [f64; 4]) -> Value {
    let ring =
        |west, east| [[[west, south], [east, south], [east, north], [west, north], [west, south]]];
    if west <= east {
        return json!({ "type": "Polygon", "coordinates": ring(west, east) });
    }
    json!({ "type": "MultiPolygon", "coordinates": [ring(west, 180.0), ring(-180.0, east)] })
}
