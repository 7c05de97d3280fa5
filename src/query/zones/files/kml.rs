//! KML. Each placemark is a feature, however deep in folders it lies.

use std::{fmt::Display, mem};

use compact_str::CompactString;
use quick_xml::{
    Reader, XmlVersion,
    events::{BytesStart, Event},
};

use super::{
    feature::{Feature, Place, Properties},
    projection,
};
use crate::{
    model::{Crs, Position},
    query::zones::{shape::Outline, zone::without_altitude},
    table::{excerpt, push_xml_reference},
};

/// It may link only to `layers`, the files that are read along with it.
pub(super) fn read(text: &str, layers: &[String], crs: Crs) -> Result<Vec<Feature>, String> {
    projection::check_degrees(crs)?;
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().allow_dangling_amp = true;
    let mut document = Document::default();
    loop {
        match reader.read_event() {
            Ok(Event::Start(tag)) => document.start(&tag)?,
            Ok(Event::End(_)) => document.end(),
            Ok(Event::Text(text)) => document.text.push_str(&text),
            Ok(Event::CData(text)) => document.text.push_str(&text),
            Ok(Event::GeneralRef(reference)) => push_xml_reference(&mut document.text, &reference),
            Ok(Event::Eof) if document.open.is_empty() => return document.finish(layers),
            Ok(Event::Eof) => return Err(unsound(text, text.len() as u64, "it is cut short")),
            Ok(_) => {}
            Err(error) => return Err(unsound(text, reader.error_position(), error)),
        }
    }
}

fn unsound(text: &str, offset: u64, why: impl Display) -> String {
    let line = 1 + text.bytes().take(offset as usize).filter(|byte| *byte == b'\n').count();
    format!("line {line}: it is not sound XML: {why}")
}

/// What is known at some place in the document.
#[derive(Default)]
struct Document {
    features: Vec<Feature>,
    /// The names of the elements that have not ended, outermost first.
    open: Vec<CompactString>,
    /// The text since an element last started.
    text: String,
    placemark: Option<OpenPlacemark>,
    /// Where each `NetworkLink` leads.
    links: Vec<String>,
}

impl Document {
    fn start(&mut self, tag: &BytesStart<'_>) -> Result<(), String> {
        let name = CompactString::from(tag.local_name().as_ref());
        if self.open.is_empty() && !["kml", "Document", "Folder", "Placemark"].contains(&&*name) {
            return Err(format!("it is XML, but not KML: it starts with {}", excerpt(&name)));
        }
        match (name.as_str(), &mut self.placemark) {
            ("Placemark", None) => {
                self.placemark =
                    Some(OpenPlacemark { id: attribute(tag, "id"), ..OpenPlacemark::default() });
            }
            (name, Some(placemark)) => placemark.start(name, tag),
            (_, None) => {}
        }
        self.open.push(name);
        self.text.clear();
        Ok(())
    }

    fn end(&mut self) {
        let Some(name) = self.open.pop() else { return };
        if let Some(placemark) = self.placemark.take_if(|_| name == "Placemark") {
            let place = Place { noun: "placemark", number: self.features.len() as u64 + 1 };
            self.features.push(placemark.into_feature(place));
        } else if let Some(placemark) = &mut self.placemark {
            let parent = self.open.last().map_or("", CompactString::as_str);
            placemark.end(parent, &name, self.text.trim());
        } else if name == "href"
            && self.open.iter().rev().nth(1).is_some_and(|name| name == "NetworkLink")
        {
            self.links.push(self.text.trim().to_owned());
        }
    }

    fn finish(self, layers: &[String]) -> Result<Vec<Feature>, String> {
        let is_read =
            |link: &str| layers.iter().any(|layer| layer == link.trim_start_matches("./"));
        match self.links.iter().find(|link| !is_read(link)) {
            Some(link) => Err(format!(
                "its NetworkLink to {} is not followed; name a file with the placemarks in it",
                excerpt(link)
            )),
            None => Ok(self.features),
        }
    }
}

#[derive(Default)]
struct OpenPlacemark {
    id: Option<CompactString>,
    properties: Properties,
    /// The name of the latest `Data` or `SimpleData`.
    property_name: CompactString,
    outlines: Vec<Outline>,
    /// The rings of the polygon that is open, if one is.
    rings: Option<Vec<Vec<Position>>>,
    fault: Option<String>,
}

impl OpenPlacemark {
    fn start(&mut self, name: &str, tag: &BytesStart<'_>) {
        match name {
            "Data" | "SimpleData" => {
                self.property_name = attribute(tag, "name").unwrap_or_default()
            }
            "Polygon" => self.rings = Some(Vec::new()),
            "Track" | "Model" => self.fault = Some(format!("a {name} cannot be a zone")),
            _ => {}
        }
    }

    fn end(&mut self, parent: &str, name: &str, text: &str) {
        match (parent, name) {
            ("Placemark", "name" | "description") if !text.is_empty() => {
                self.properties.push((name.into(), text.into()));
            }
            ("Data", "value") | (_, "SimpleData") => {
                self.properties.push((mem::take(&mut self.property_name), text.into()));
            }
            (_, "Polygon") => self.outlines.extend(self.rings.take().map(Outline::Polygon)),
            (_, "coordinates") => match positions(text) {
                Ok(positions) => self.add_positions(parent, positions),
                Err(problem) => self.fault = Some(problem),
            },
            _ => {}
        }
    }

    fn add_positions(&mut self, geometry: &str, positions: Vec<Position>) {
        match (geometry, &mut self.rings) {
            (_, Some(rings)) => rings.push(positions),
            ("Point", None) => self.outlines.extend(positions.into_iter().map(Outline::Point)),
            ("LineString", None) => self.outlines.push(Outline::Line(positions)),
            ("LinearRing", None) => self.outlines.push(Outline::Polygon(vec![positions])),
            _ => self.fault = Some(format!("{} is not a geometry of KML", excerpt(geometry))),
        }
    }

    fn into_feature(self, place: Place) -> Feature {
        let outlines = self.fault.map_or(Ok(self.outlines), Err);
        Feature { place, own_id: self.id, properties: self.properties, outlines }
    }
}

/// Its value, unless that is empty.
fn attribute(tag: &BytesStart<'_>, name: &str) -> Option<CompactString> {
    let attribute = tag.try_get_attribute(name).ok()??;
    let value = attribute.normalized_value(XmlVersion::Implicit1_0).unwrap_or(attribute.value);
    (!value.is_empty()).then(|| value.into())
}

/// White space parts positions, except beside a comma, where Google Earth allows it too.
fn positions(text: &str) -> Result<Vec<Position>, String> {
    let mut positions = Vec::new();
    let mut numbers = Vec::new();
    let mut words = text.split_whitespace().peekable();
    while let Some(word) = words.next() {
        for number in word.split(',').filter(|number| !number.is_empty()) {
            numbers
                .push(number.parse().map_err(|_| format!("{} is not a number", excerpt(number)))?);
        }
        let continues =
            words.peek().is_some_and(|next| word.ends_with(',') || next.starts_with(','));
        if !continues {
            positions.push(without_altitude(&numbers)?);
            numbers.clear();
        }
    }
    Ok(positions)
}
