//! GPX. A file is one object, and each of its tracks is a trip. Routes and waypoints are left out,
//! since they are plans and landmarks, not places where the object was.

use std::fmt::Display;

use quick_xml::{
    Reader,
    events::{BytesStart, Event},
};

use super::{
    fix_parser::{FixParser, RoleTexts},
    gpx_fields::GpxFields,
    line_counter::LineCounter,
    roles::RoleDefaults,
};
use crate::{
    feed::{Decoded, ReadSettings, SourcePlace, error::ReadFailure},
    table::Locale,
    table::push_xml_reference,
};

/// The depth of `gpx/trk/trkseg/trkpt/time`. Extensions lie deeper, and may have times of their own.
const POINT_TIME_DEPTH: i32 = 5;
/// The depth of `gpx/trk/name`.
const TRACK_NAME_DEPTH: i32 = 3;

/// A `trkpt` element whose end has not been read yet.
struct OpenTrackPoint {
    place: SourcePlace,
    time: String,
    lon: String,
    lat: String,
}

impl OpenTrackPoint {
    fn new(tag: &BytesStart<'_>, place: SourcePlace) -> Self {
        let attribute = |name: &str| match tag.try_get_attribute(name) {
            Ok(Some(attribute)) => attribute.value.into_owned(),
            Ok(None) | Err(_) => String::new(),
        };
        Self { place, time: String::new(), lon: attribute("lon"), lat: attribute("lat") }
    }

    fn parse(
        &self,
        id: &str,
        track_number: u64,
        parser: &mut FixParser,
        fields: &mut GpxFields<'_>,
    ) -> Decoded {
        let texts = RoleTexts {
            id,
            time: self.time.trim(),
            east: self.lon.trim(),
            north: self.lat.trim(),
            trip: &track_number.to_string(),
            ..RoleTexts::default()
        };
        let mut decoded = parser.parse_or_reject(texts, self.place);
        for (name, text) in [("time", texts.time), ("lon", texts.east), ("lat", texts.north)] {
            fields.add_if_listed(name, text);
        }
        fields.finish_point(&mut decoded);
        decoded
    }
}

/// What is known at some place in the document.
struct OpenElements<'a> {
    depth: i32,
    track_number: u64,
    is_in_track: bool,
    point: Option<OpenTrackPoint>,
    /// A `link` has a `type` and a `text`, which say nothing of the point.
    is_in_link: bool,
    /// Whether the innermost element has had no children.
    is_in_leaf: bool,
    /// Its text so far.
    text: String,
    fields: GpxFields<'a>,
}

impl OpenElements<'_> {
    fn start(&mut self, tag: &BytesStart<'_>, place: SourcePlace) -> Result<(), ReadFailure> {
        self.depth += 1;
        self.is_in_leaf = true;
        self.text.clear();
        match tag.local_name().as_ref() {
            name if self.depth == 1 && name != "gpx" => {
                return Err(ReadFailure::NotAFeed("it is XML, but not GPX".into()));
            }
            "trk" => {
                self.track_number += 1;
                self.is_in_track = true;
                self.fields.start_track();
            }
            "trkpt" => self.point = Some(OpenTrackPoint::new(tag, place)),
            "link" => self.is_in_link = true,
            _ => {}
        }
        Ok(())
    }

    /// Returns the point that ends here, if one does.
    fn end(&mut self, name: &str) -> Option<OpenTrackPoint> {
        let depth = self.depth;
        let is_value = self.is_in_leaf && !self.is_in_link;
        self.depth -= 1;
        self.is_in_leaf = false;
        let text = self.text.trim();
        match (name, &mut self.point) {
            ("trkpt", point) => return point.take(),
            ("trk", _) => self.is_in_track = false,
            ("link", _) => self.is_in_link = false,
            _ if !is_value || text.is_empty() => {}
            ("time", Some(point)) if depth == POINT_TIME_DEPTH => point.time.push_str(text),
            (_, Some(_)) => self.fields.add_to_point(name, text),
            (_, None) if self.is_in_track && depth == TRACK_NAME_DEPTH => {
                self.fields.add_to_track(name, text);
            }
            _ => {}
        }
        None
    }
}

pub(in crate::feed) fn decode(
    text: &str,
    settings: &ReadSettings,
    context: &RoleDefaults<'_>,
    start: SourcePlace,
) -> Result<Vec<Decoded>, ReadFailure> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut lines = LineCounter::new(text, start);
    // The standard has times in UTC, whatever the zone of other files.
    let mut parser = FixParser::new(&settings.input, Locale::default());
    let mut fixes = Vec::new();
    let mut open = OpenElements {
        depth: 0,
        track_number: 0,
        is_in_track: false,
        point: None,
        is_in_link: false,
        is_in_leaf: false,
        text: String::new(),
        fields: GpxFields::new(&settings.fields),
    };
    loop {
        let event = reader.read_event();
        let place = lines.advance_to(reader.buffer_position() as usize);
        match event.map_err(|error| unsound_xml(place, error))? {
            Event::Start(tag) => open.start(&tag, place)?,
            Event::Text(text) if open.is_in_leaf => open.text.push_str(&text),
            Event::CData(text) if open.is_in_leaf => open.text.push_str(&text),
            Event::GeneralRef(reference) if open.is_in_leaf => {
                push_xml_reference(&mut open.text, &reference)
            }
            Event::End(tag) => {
                if let Some(point) = open.end(tag.local_name().as_ref()) {
                    let track = open.track_number;
                    fixes.push(point.parse(context.name, track, &mut parser, &mut open.fields));
                }
            }
            Event::Eof if open.depth > 0 => return Err(unsound_xml(place, "it is cut short")),
            Event::Eof if fixes.is_empty() => {
                return Err(ReadFailure::NotAFeed("it has no track points".into()));
            }
            Event::Eof => return Ok(fixes),
            _ => {}
        }
    }
}

fn unsound_xml(place: SourcePlace, why: impl Display) -> ReadFailure {
    ReadFailure::NotAFeed(format!("line {}: it is not sound XML: {why}", place.index))
}
