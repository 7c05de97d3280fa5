//! Answers as GeoJSON.

use std::io::{self, BufWriter, Write};

use serde_json::{Value, json};

use super::{Error, Sink};
use crate::model::{Position, Record};

const OPENING: &str = r#"{"type":"FeatureCollection","features":["#;

/// Writes all the records as one feature collection, which is whole once the sink is closed.
#[derive(Debug)]
pub struct GeoJson<W: Write> {
    writer: BufWriter<W>,
    is_empty: bool,
}

impl<W: Write> GeoJson<W> {
    /// Buffers `writer` itself.
    pub fn new(writer: W) -> Self {
        Self { writer: BufWriter::new(writer), is_empty: true }
    }

    fn add(&mut self, feature: &Value) -> io::Result<()> {
        let before = if std::mem::take(&mut self.is_empty) { OPENING } else { "," };
        write!(self.writer, "{before}\n{feature}")
    }
}

impl<W: Write + Send + 'static> Sink for GeoJson<W> {
    fn write(&mut self, records: &[Record]) -> Result<(), Error> {
        records
            .iter()
            .flat_map(features)
            .try_for_each(|feature| self.add(&feature))
            .map_err(Error::Output)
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
    json!({ "type": "FeatureCollection", "features": records.flat_map(features).collect::<Vec<_>>() })
}

fn features(record: &Record) -> impl Iterator<Item = Value> {
    let Record { query, kind, region, target, seq, time, reason, total, .. } = record;
    let feature = move |geometry: Option<Value>, mut properties: Value| {
        let shared = json!({ "query": query, "kind": kind, "region": region, "target": target, "seq": seq, "time": time, "reason": reason });
        for (key, value) in shared.as_object().into_iter().flatten() {
            properties[key] = value.clone();
        }
        json!({ "type": "Feature", "geometry": geometry, "properties": properties })
    };
    let outline = record.bounds.map(rectangle).or(record.position.map(point));
    let answer = feature(outline, json!({ "role": "answer", "total": total }));
    std::iter::once(answer).chain(record.items.iter().zip(1..).map(move |(item, rank): (_, u32)| {
        let own = json!({ "role": "item", "rank": rank, "id": item.id, "name": item.name, "value": item.value });
        feature(item.position.map(point), own)
    }))
}

fn point(position: Position) -> Value {
    json!({ "type": "Point", "coordinates": position })
}

/// One that crosses 180° is cut in two there, as RFC 7946 asks.
fn rectangle([west, south, east, north]: [f64; 4]) -> Value {
    let ring =
        |west, east| [[[west, south], [east, south], [east, north], [west, north], [west, south]]];
    match west <= east {
        true => json!({ "type": "Polygon", "coordinates": ring(west, east) }),
        false => {
            json!({ "type": "MultiPolygon", "coordinates": [ring(west, 180.0), ring(-180.0, east)] })
        }
    }
}
