//! The nodes and ways of the JSON that Overpass and the OpenStreetMap API send.

use std::{collections::BTreeMap, error::Error, io::Read};

use serde::Deserialize;

use super::element::{OsmElement, UNKNOWN_NODE, check_remark, id_of_position};

/// It is read whole, so this bounds its memory.
const LARGEST_FILE: u64 = 512 << 20;

#[derive(Deserialize)]
struct Document {
    elements: Vec<Element>,
    #[serde(default)]
    remark: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Element {
    r#type: String,
    id: i64,
    lon: Option<f64>,
    lat: Option<f64>,
    nodes: Vec<i64>,
    /// A position for each node, or null where it was clipped.
    geometry: Vec<Option<Point>>,
    tags: BTreeMap<String, String>,
}

#[derive(Deserialize)]
struct Point {
    lon: f64,
    lat: f64,
}

pub(super) fn scan(
    file: impl Read,
    mut visit: impl FnMut(OsmElement<'_>),
) -> Result<(), Box<dyn Error>> {
    let mut bytes = Vec::new();
    if file.take(LARGEST_FILE + 1).read_to_end(&mut bytes)? as u64 > LARGEST_FILE {
        return Err("it is JSON of over 512 MiB; get it as XML or PBF".into());
    }
    let document: Document = serde_json::from_slice(&bytes)?;
    check_remark(&document.remark)?;
    for Element { r#type, id, lon, lat, mut nodes, geometry, tags } in document.elements {
        if r#type == "node" {
            if let Some(position) = lon.zip(lat) {
                visit(OsmElement::Node { id, position: position.into() });
            }
        } else if r#type == "way" {
            let positions = geometry.iter().map(|point| point.as_ref().map(|at| [at.lon, at.lat]));
            if nodes.is_empty() {
                nodes.extend(positions.clone().map(|at| at.map_or(UNKNOWN_NODE, id_of_position)));
            }
            for (id, position) in nodes.iter().zip(positions) {
                if let Some(position) = position {
                    visit(OsmElement::Node { id: *id, position });
                }
            }
            let tags = tags.iter().map(|(key, value)| (key.as_str(), value.as_str())).collect();
            visit(OsmElement::Way { nodes, tags });
        }
    }
    Ok(())
}
