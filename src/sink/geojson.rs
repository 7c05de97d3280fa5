//! Answers as GeoJSON.

use std::io::{self, BufWriter, Write};

use serde_json::{Value, json};

use super::Sink;
use crate::{
    model::{Item, Position, Record},
    runtime::Error,
};

const OPENING: &str = r#"{"type":"FeatureCollection","features":["#;

/// Writes all the records as one feature collection, which is whole once the sink is closed.
#[derive(Debug)]
pub(crate) struct GeoJson<W: Write> {
    writer: BufWriter<W>,
    is_empty: bool,
}

impl<W: Write> GeoJson<W> {
    /// Buffers `writer` itself.
    pub fn new(writer: W) -> Self {
        Self { writer: BufWriter::new(writer), is_empty: true }
    }

    fn add(&mut self, feature: &Value) -> io::Result<()> {
        let before = if self.is_empty { OPENING } else { "," };
        self.is_empty = false;
        write!(self.writer, "{before}\n{feature}")
    }
}

impl<W: Write + Send + 'static> Sink for GeoJson<W> {
    fn write(&mut self, records: &[Record]) -> Result<(), Error> {
        for feature in records.iter().flat_map(features) {
            self.add(&feature).map_err(Error::Output)?;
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

/// A feature for each answer, which is its rectangle or its target, and one for each of its items.
pub(crate) fn collection<'a>(records: impl Iterator<Item = &'a Record>) -> Value {
    let features = Vec::from_iter(records.flat_map(features));
    json!({ "type": "FeatureCollection", "features": features })
}

fn features(record: &Record) -> Vec<Value> {
    let outline = record.bounds.map(rectangle).or(record.position.map(point));
    let mut features =
        vec![feature(record, outline, json!({ "role": "answer", "total": record.total }))];
    for (rank, item) in (1u32..).zip(&record.items) {
        let Item { id, name, value, position, .. } = item;
        let own = json!({ "role": "item", "rank": rank, "id": id, "name": name, "value": value });
        features.push(feature(record, position.map(point), own));
    }
    features
}

/// Adds the properties that all the features of a record share.
fn feature(record: &Record, geometry: Option<Value>, mut properties: Value) -> Value {
    properties["query"] = json!(record.query);
    properties["kind"] = json!(record.kind);
    properties["region"] = json!(record.region);
    properties["target"] = json!(record.target);
    properties["seq"] = json!(record.seq);
    properties["time"] = json!(record.time);
    properties["reason"] = json!(record.reason);
    json!({ "type": "Feature", "geometry": geometry, "properties": properties })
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
