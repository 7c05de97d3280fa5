//! A network from OpenStreetMap, as PBF, XML or JSON.
//!
//! The file is read twice, for the ways and then for their nodes, so that the buildings' nodes, which
//! are most of it, are never held.

mod element;
mod json;
mod pbf;
#[cfg(test)]
mod tests;
mod xml;

use std::{
    error::Error,
    fs::File,
    io::{BufRead, BufReader},
    path::Path,
};

use element::OsmElement;
use foldhash::HashMap;

use super::{Node, Profile, builder::NetworkBuilder, road::Traversal};
use crate::{
    model::Crs,
    table::{ReferenceFiles, decompress},
};

/// A way that the profile may use.
struct UsableWay {
    nodes: Vec<i64>,
    traversal: Traversal,
}

/// A node that some usable way passes.
struct WayNode {
    /// Whether it ends a way, or is passed more than once.
    is_junction: bool,
    /// Its index in the network, once its position has been read.
    index: Option<Node>,
}

pub(super) fn read(
    path: &Path,
    profile: Profile,
    files: &ReferenceFiles,
) -> Result<NetworkBuilder, String> {
    let path = files.resolve(path)?;
    let unreadable =
        |error| format!("cannot read {} as OpenStreetMap data: {error}", path.display());
    let ways = read_ways(&path, profile).map_err(unreadable)?;
    let mut nodes = nodes_of(&ways);
    let mut builder = NetworkBuilder::default();
    read_nodes(&path, &mut nodes, &mut builder).map_err(unreadable)?;

    let mut left_out = 0;
    for way in &ways {
        for pair in way.nodes.windows(2) {
            match (nodes[&pair[0]].index, nodes[&pair[1]].index) {
                (Some(a), Some(b)) => builder.add_edge([a, b], None, way.traversal),
                _ => left_out += 1,
            }
        }
    }
    if left_out > 0 {
        tracing::warn!(
            "{}: {left_out} edges are left out, as the extract lacks one of their nodes",
            path.display()
        );
    }
    Ok(builder)
}

fn read_ways(path: &Path, profile: Profile) -> Result<Vec<UsableWay>, Box<dyn Error>> {
    let mut ways = Vec::new();
    scan(path, |element| {
        let OsmElement::Way { nodes, tags } = element else { return };
        let tag =
            |wanted: &str| tags.iter().find(|(key, _)| *key == wanted).map(|(_, value)| *value);
        if let Some(traversal) = profile.traversal(tag) {
            ways.push(UsableWay { nodes, traversal });
        }
    })?;
    Ok(ways)
}

fn nodes_of(ways: &[UsableWay]) -> HashMap<i64, WayNode> {
    let mut nodes = HashMap::<i64, WayNode>::default();
    for way in ways {
        for (place, id) in way.nodes.iter().enumerate() {
            let is_end = place == 0 || place + 1 == way.nodes.len();
            nodes
                .entry(*id)
                .and_modify(|node| node.is_junction = true)
                .or_insert(WayNode { is_junction: is_end, index: None });
        }
    }
    nodes
}

/// Adds each of `nodes` to the builder, with the first valid position that the file gives it.
fn read_nodes(
    path: &Path,
    nodes: &mut HashMap<i64, WayNode>,
    builder: &mut NetworkBuilder,
) -> Result<(), Box<dyn Error>> {
    scan(path, |element| {
        if let OsmElement::Node { id, position } = element
            && let Some(node) = nodes.get_mut(&id)
            && node.index.is_none()
            && Crs::Wgs84.contains(position)
        {
            node.index = Some(builder.add_node(id.to_string().into(), position, node.is_junction));
        }
    })
}

fn scan(path: &Path, visit: impl FnMut(OsmElement<'_>)) -> Result<(), Box<dyn Error>> {
    let (_, stream) = decompress(Box::new(File::open(path)?))?;
    scan_stream(BufReader::new(stream), visit)
}

fn scan_stream(
    mut file: impl BufRead,
    visit: impl FnMut(OsmElement<'_>),
) -> Result<(), Box<dyn Error>> {
    match file.fill_buf()?.trim_ascii_start() {
        // A PBF file starts with the length of its first header in four big-endian bytes, which is small.
        [0, ..] => pbf::scan(file, visit),
        [b'{', ..] => json::scan(file, visit),
        [0xff, 0xe0, ..] => Err("it is O5M; convert it with `osmium cat`".into()),
        _ => xml::scan(file, visit),
    }
}
