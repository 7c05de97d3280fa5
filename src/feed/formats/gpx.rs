//! GPX. A file is one object, and each of its tracks a trip. Routes and waypoints are plans and
//! landmarks, not places where it was.

use quick_xml::{Reader, events::Event};

use super::{
    Decoded, LineCounter, Place, Problem,
    fields::{Context, FixParser},
};
use crate::{config::InputConfig, table::Locale};

pub(in crate::feed) fn decode(
    text: &str,
    input: &InputConfig,
    context: &Context<'_>,
    start: Place,
) -> Result<Vec<Decoded>, Problem> {
    let (mut reader, mut lines) = (Reader::from_str(text), LineCounter::new(text, start));
    reader.config_mut().expand_empty_elements = true;
    // The standard has times in UTC, whatever the zone of other files.
    let (mut parser, mut fixes) = (FixParser::new(input, Locale::default()), Vec::new());
    let (mut point, mut tracks, mut depth) = (None::<(Place, [String; 3])>, 0, 0);
    let mut is_in_time = false;
    loop {
        let event = reader.read_event();
        let place = lines.at(reader.buffer_position() as usize);
        let broken = |why: &dyn std::fmt::Display| {
            Problem::Layout(format!("line {}: it is not sound XML: {why}", place.index))
        };
        match event.map_err(|error| broken(&error))? {
            Event::Start(tag) => {
                depth += 1;
                match tag.local_name().as_ref() {
                    name if depth == 1 && name != "gpx" => {
                        return Err(Problem::Layout("it is XML, but not GPX".into()));
                    }
                    "trk" => tracks += 1,
                    "trkpt" => {
                        let value = |name| {
                            tag.try_get_attribute(name)
                                .ok()
                                .flatten()
                                .map(|found| found.value.into_owned())
                        };
                        point = Some((
                            place,
                            [None, value("lon"), value("lat")].map(Option::unwrap_or_default),
                        ));
                    }
                    // Extensions, which lie deeper, may have times of their own.
                    name => is_in_time = name == "time" && depth == 5,
                }
            }
            Event::Text(time) if is_in_time => {
                point.iter_mut().for_each(|(_, [own, ..])| own.push_str(&time))
            }
            Event::End(tag) => {
                (depth, is_in_time) = (depth - 1, false);
                if let Some((place, [time, lon, lat])) =
                    point.take_if(|_| tag.local_name().as_ref() == "trkpt")
                {
                    let texts = [
                        context.name,
                        time.trim(),
                        lon.trim(),
                        lat.trim(),
                        "",
                        &tracks.to_string(),
                        "",
                    ];
                    fixes.push(parser.parse_or_reject(texts, place));
                }
            }
            Event::Eof if depth > 0 => return Err(broken(&"it is cut short")),
            Event::Eof if fixes.is_empty() => {
                return Err(Problem::Layout("it has no track points".into()));
            }
            Event::Eof => return Ok(fixes),
            _ => {}
        }
    }
}
