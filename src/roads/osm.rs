//! A network from OpenStreetMap, as PBF or XML.
//!
//! The file is read twice, for the ways and then for their nodes, so that the buildings' nodes, which
//! are most of it, are never held.

use std::{
    error::Error,
    fs::File,
    io::{BufRead, BufReader},
    path::Path,
};

use foldhash::HashMap;
use osmpbf::{Element, ElementReader};
use quick_xml::events::{BytesStart, Event};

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

fn scan(path: &Path, mut visit: impl FnMut(Item<'_>)) -> Result<(), Box<dyn Error>> {
    let mut file = BufReader::new(File::open(path)?);
    // A PBF file starts with the length of its first header, in four bytes.
    if file.fill_buf()?.first() != Some(&0) {
        return scan_xml(file, visit);
    }
    Ok(ElementReader::new(file).for_each(|element| match element {
        Element::Node(node) => visit(Item::Node(node.id(), [node.lon(), node.lat()])),
        Element::DenseNode(node) => visit(Item::Node(node.id(), [node.lon(), node.lat()])),
        Element::Way(way) => {
            visit(Item::Way { nodes: way.refs().collect(), tags: way.tags().collect() })
        }
        Element::Relation(_) => {}
    })?)
}

fn scan_xml(file: BufReader<File>, mut visit: impl FnMut(Item<'_>)) -> Result<(), Box<dyn Error>> {
    fn value(element: &BytesStart<'_>, key: &str) -> Result<String, Box<dyn Error>> {
        let missing = || format!("a <{}> has no {key}", element.name().0);
        Ok(element.try_get_attribute(key)?.ok_or_else(missing)?.value.into_owned())
    }
    let (mut reader, mut buffer) = (quick_xml::Reader::from_reader(file), Vec::new());
    let (mut nodes, mut tags, mut is_complete) = (Vec::new(), Vec::new(), false);
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer)? {
            Event::Start(element) | Event::Empty(element) => match element.name().0 {
                "node" => {
                    let position =
                        [value(&element, "lon")?.parse()?, value(&element, "lat")?.parse()?];
                    visit(Item::Node(value(&element, "id")?.parse()?, position));
                }
                "way" => (nodes, tags) = (Vec::new(), Vec::new()),
                "nd" => nodes
                    .extend(value(&element, "ref").ok().map(|id| id.parse::<i64>()).transpose()?),
                "tag" => tags.push((value(&element, "k")?, value(&element, "v")?)),
                _ => {}
            },
            Event::End(element) if element.name().0 == "way" => {
                let tags = tags.iter().map(|(key, value)| (key.as_str(), value.as_str())).collect();
                visit(Item::Way { nodes: std::mem::take(&mut nodes), tags });
            }
            Event::End(element) => {
                is_complete = element.name().0 == "osm";
                tags.clear();
            }
            Event::Eof if is_complete => return Ok(()),
            Event::Eof => return Err("it has no closing </osm>".into()),
            _ => {}
        }
    }
}
