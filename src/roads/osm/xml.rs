//! The nodes and ways of OpenStreetMap XML.

use std::{error::Error, io::BufRead};

use quick_xml::events::{BytesStart, Event};

use super::element::OsmElement;

pub(super) fn scan(
    file: impl BufRead,
    mut visit: impl FnMut(OsmElement<'_>),
) -> Result<(), Box<dyn Error>> {
    let mut reader = quick_xml::Reader::from_reader(file);
    let mut buffer = Vec::new();
    // The children of the way that is being read.
    let mut nodes: Vec<i64> = Vec::new();
    let mut tags = Vec::new();
    let mut is_complete = false;
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer)? {
            Event::Start(element) | Event::Empty(element) => match element.name().0 {
                "node" => {
                    let lon = attribute(&element, "lon")?.parse()?;
                    let lat = attribute(&element, "lat")?.parse()?;
                    let id = attribute(&element, "id")?.parse()?;
                    visit(OsmElement::Node { id, position: [lon, lat] });
                }
                "way" => {
                    nodes.clear();
                    tags.clear();
                }
                "nd" => {
                    if let Ok(id) = attribute(&element, "ref") {
                        nodes.push(id.parse()?);
                    }
                }
                "tag" => tags.push((attribute(&element, "k")?, attribute(&element, "v")?)),
                _ => {}
            },
            Event::End(element) if element.name().0 == "way" => {
                let tags = tags.iter().map(|(key, value)| (key.as_str(), value.as_str())).collect();
                visit(OsmElement::Way { nodes: std::mem::take(&mut nodes), tags });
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

fn attribute(element: &BytesStart<'_>, key: &str) -> Result<String, Box<dyn Error>> {
    let missing = || format!("a <{}> has no {key}", element.name().0);
    Ok(element.try_get_attribute(key)?.ok_or_else(missing)?.value.into_owned())
}
