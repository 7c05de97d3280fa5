//! A network from OpenStreetMap, as PBF or XML.
//!
//! The file is read twice, for the ways and then for their nodes, so that the buildings' nodes, which
//! are most of it, are never held.

mod pbf;
mod xml;

use std::{
    error::Error,
    fs::File,
    io::{BufRead, BufReader},
    path::Path,
};

use foldhash::HashMap;

use super::{
    Node, Profile,
    builder::{Builder, Ways},
};
use crate::{
    model::{Crs, Position},
    table::Files,
};

enum Item<'a> {
    Node(i64, Position),
    Way { nodes: Vec<i64>, tags: Vec<(&'a str, &'a str)> },
}

pub(super) fn read(path: &Path, profile: Profile, files: &Files) -> Result<Builder, String> {
    let path = files.resolve(path)?;
    let unreadable = |error| format!("{} is not OpenStreetMap PBF or XML: {error}", path.display());
    let mut ways: Vec<(Vec<i64>, Ways)> = Vec::new();
    scan(&path, |item| {
        if let Item::Way { nodes, tags } = item {
            let tag = |key: &str| tags.iter().find(|tag| tag.0 == key).map(|tag| tag.1);
            ways.extend(profile.ways(tag).map(|directions| (nodes, directions)));
        }
    })
    .map_err(unreadable)?;

    // A node is a junction if it ends a way or is on two.
    let mut nodes = HashMap::<i64, (bool, Option<Node>)>::default();
    for (way, _) in &ways {
        for (place, id) in way.iter().enumerate() {
            let is_end = place == 0 || place + 1 == way.len();
            nodes.entry(*id).and_modify(|node| node.0 = true).or_insert((is_end, None));
        }
    }
    let mut builder = Builder::default();
    scan(&path, |item| {
        if let Item::Node(id, position) = item
            && let Some((is_junction, node @ None)) =
                nodes.get_mut(&id).filter(|_| Crs::Wgs84.contains(position))
        {
            *node = Some(builder.node(id.to_string().into(), position, *is_junction));
        }
    })
    .map_err(unreadable)?;

    let mut cut = 0;
    for (way, directions) in &ways {
        for pair in way.windows(2) {
            match (nodes[&pair[0]].1, nodes[&pair[1]].1) {
                (Some(a), Some(b)) => builder.edge([a, b], None, *directions),
                _ => cut += 1,
            }
        }
    }
    if cut > 0 {
        tracing::warn!(
            "{}: {cut} edges are left out, as the extract lacks one of their nodes",
            path.display()
        );
    }
    Ok(builder)
}

fn scan(path: &Path, visit: impl FnMut(Item<'_>)) -> Result<(), Box<dyn Error>> {
    let mut file = BufReader::new(File::open(path)?);
    // A PBF file starts with the length of its first header, in four bytes.
    let is_pbf = file.fill_buf()?.first() == Some(&0);
    if is_pbf { pbf::scan(file, visit) } else { xml::scan(file, visit) }
}
