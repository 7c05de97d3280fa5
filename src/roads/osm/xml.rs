//! The nodes and ways of OpenStreetMap XML.

use std::{error::Error, io::BufRead, str::FromStr};

use quick_xml::events::{BytesStart, Event};

use super::element::{IS_HISTORY, OsmElement, UNKNOWN_NODE, check_remark, id_of_position};
use crate::{model::Position, table::excerpt};

type XmlResult<T> = Result<T, Box<dyn Error>>;

/// The way that is being read.
#[derive(Default)]
struct OpenWay {
    nodes: Vec<i64>,
    tags: Vec<(String, String)>,
}

pub(super) fn scan(file: impl BufRead, mut visit: impl FnMut(OsmElement<'_>)) -> XmlResult<()> {
    let mut reader = quick_xml::Reader::from_reader(file);
    reader.config_mut().expand_empty_elements = true;
    let mut buffer = Vec::new();
    let mut way: Option<OpenWay> = None;
    // The id and version of the way before. A history file has a way's versions one after another.
    let mut previous: Option<(i64, u64)> = None;
    let mut is_in_remark = false;
    let mut is_complete = false;
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer)? {
            Event::Start(element) => match (element.name().0, &mut way) {
                ("node", _) if !is_deleted(&element)? => {
                    if let Some((id, position)) = number(&element, "id")?.zip(position(&element)?) {
                        visit(OsmElement::Node { id, position });
                    }
                }
                ("way", _) => {
                    let this = number(&element, "id")?.zip(number(&element, "version")?);
                    if this.zip(previous).is_some_and(|(a, b)| a.0 == b.0 && a.1 != b.1) {
                        return Err(IS_HISTORY.into());
                    }
                    previous = this;
                    way = (!is_deleted(&element)?).then(OpenWay::default);
                }
                ("nd", Some(way)) => {
                    let position = position(&element)?;
                    let id = number(&element, "ref")?.or(position.map(id_of_position));
                    if let Some((id, position)) = id.zip(position) {
                        visit(OsmElement::Node { id, position });
                    }
                    way.nodes.push(id.unwrap_or(UNKNOWN_NODE));
                }
                ("tag", Some(way)) => {
                    way.tags.extend(text(&element, "k")?.zip(text(&element, "v")?))
                }
                ("remark", _) => is_in_remark = true,
                ("osmChange", _) => return Err("it holds changes, and not a map".into()),
                _ => {}
            },
            Event::Text(remark) if is_in_remark => check_remark(&remark)?,
            Event::End(element) => {
                is_in_remark = false;
                is_complete = element.name().0 == "osm";
                if let Some(OpenWay { nodes, tags }) = way.take_if(|_| element.name().0 == "way") {
                    let tags =
                        tags.iter().map(|(key, value)| (key.as_str(), value.as_str())).collect();
                    visit(OsmElement::Way { nodes, tags });
                }
            }
            Event::Eof if is_complete => return Ok(()),
            Event::Eof => return Err("it has no closing </osm>".into()),
            _ => {}
        }
    }
}

/// An editor keeps what it has deleted in the file, until that is uploaded.
fn is_deleted(element: &BytesStart<'_>) -> XmlResult<bool> {
    Ok(text(element, "action")?.as_deref() == Some("delete")
        || text(element, "visible")?.as_deref() == Some("false"))
}

fn position(element: &BytesStart<'_>) -> XmlResult<Option<Position>> {
    Ok(number(element, "lon")?.zip(number(element, "lat")?).map(Position::from))
}

fn number<T: FromStr>(element: &BytesStart<'_>, key: &str) -> XmlResult<Option<T>> {
    let Some(text) = text(element, key)? else { return Ok(None) };
    let unreadable = |_| format!("a <{}> has the {key} {}", element.name().0, excerpt(&text));
    Ok(Some(text.trim().parse().map_err(unreadable)?))
}

fn text(element: &BytesStart<'_>, key: &str) -> XmlResult<Option<String>> {
    Ok(element.try_get_attribute(key)?.map(|attribute| attribute.value.into_owned()))
}
