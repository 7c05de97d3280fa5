//! GPX. A file is one object, and each of its tracks is a trip. Routes and waypoints are left out,
//! since they are plans and landmarks, not places where the object was.

use std::fmt::Display;

use quick_xml::{
    Reader,
    events::{BytesStart, Event},
};

use super::{
    fields::FieldDefaults,
    fix_parser::{FieldTexts, FixParser},
    line_counter::LineCounter,
};
use crate::{
    config::InputConfig,
    feed::{Decoded, SourcePlace, error::ReadFailure},
    table::Locale,
};

/// The depth of `gpx/trk/trkseg/trkpt/time`. Extensions lie deeper, and may have times of their own.
const POINT_TIME_DEPTH: i32 = 5;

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

    fn parse(&self, id: &str, track_number: u64, parser: &mut FixParser) -> Decoded {
        let texts = FieldTexts {
            id,
            time: self.time.trim(),
            east: self.lon.trim(),
            north: self.lat.trim(),
            trip: &track_number.to_string(),
            ..FieldTexts::default()
        };
        parser.parse_or_reject(texts, self.place)
    }
}

pub(in crate::feed) fn decode(
    text: &str,
    input: &InputConfig,
    context: &FieldDefaults<'_>,
    start: SourcePlace,
) -> Result<Vec<Decoded>, ReadFailure> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut lines = LineCounter::new(text, start);
    // The standard has times in UTC, whatever the zone of other files.
    let mut parser = FixParser::new(input, Locale::default());
    let mut fixes = Vec::new();
    let mut open_point = None;
    let mut track_number = 0;
    let mut depth = 0;
    let mut is_in_time = false;
    loop {
        let event = reader.read_event();
        let place = lines.advance_to(reader.buffer_position() as usize);
        match event.map_err(|error| unsound_xml(place, error))? {
            Event::Start(tag) => {
                depth += 1;
                match tag.local_name().as_ref() {
                    name if depth == 1 && name != "gpx" => {
                        return Err(ReadFailure::NotAFeed("it is XML, but not GPX".into()));
                    }
                    "trk" => track_number += 1,
                    "trkpt" => open_point = Some(OpenTrackPoint::new(&tag, place)),
                    name => is_in_time = name == "time" && depth == POINT_TIME_DEPTH,
                }
            }
            Event::Text(time) if is_in_time => {
                if let Some(point) = &mut open_point {
                    point.time.push_str(&time);
                }
            }
            Event::End(tag) => {
                depth -= 1;
                is_in_time = false;
                if tag.local_name().as_ref() == "trkpt"
                    && let Some(point) = open_point.take()
                {
                    fixes.push(point.parse(context.name, track_number, &mut parser));
                }
            }
            Event::Eof if depth > 0 => return Err(unsound_xml(place, "it is cut short")),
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
