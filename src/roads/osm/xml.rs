//! The nodes and ways of OpenStreetMap XML.

use std::{error::Error, io::BufRead};

use quick_xml::events::{BytesStart, Event};

use super::Item;

pub(super) fn scan(
    file: impl BufRead,
    mut visit: impl FnMut(Item<'_>),
) -> Result<(), Box<dyn Error>> {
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
