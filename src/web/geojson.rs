//! Answers as GeoJSON.

use serde_json::{Value, json};

use crate::model::{Position, Record};

/// A feature for each answer, which is its rectangle or its target, and one for each of its items.
pub(super) fn collection<'a>(records: impl Iterator<Item = &'a Record>) -> Value {
    json!({ "type": "FeatureCollection", "features": records.flat_map(features).collect::<Vec<_>>() })
}

fn features(record: &Record) -> impl Iterator<Item = Value> {
    let Record { query, kind, region, target, seq, time, total, .. } = record;
    let feature = move |geometry: Option<Value>, mut properties: Value| {
        let shared = json!({ "query": query, "kind": kind, "region": region, "target": target, "seq": seq, "time": time });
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
