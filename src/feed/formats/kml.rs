//! KML: the points of its tracks, or if it has none, its placemarks that are points with a time.

use std::mem;

use super::{
    named_values::{NamedValues, decode_all},
    track_list::TrackList,
    xml_walk::{Path, Step, attribute, walk},
};
use crate::{
    feed::{Decoded, ReadSettings, Reject, SourcePlace, layout::RoleDefaults},
    model::{Fields, Rejection},
};

struct Document<'a> {
    tracks: TrackList<'a>,
    /// A track lists all its times, and then all its positions.
    times: Vec<String>,
    positions: Vec<(String, SourcePlace)>,
    placemark: NamedValues,
    /// The name of the `Data` or `SimpleData` that is open.
    data_name: String,
    points: Vec<NamedValues>,
    rejects: Vec<Reject>,
}

impl Document<'_> {
    fn visit(&mut self, step: Step<'_>, path: &Path<'_>, place: SourcePlace) {
        match (step, path.parent(), path.name()) {
            (Step::Start(_), _, "Placemark") => self.placemark = NamedValues::new(place),
            (Step::Start(tag), _, "Data" | "SimpleData") => self.data_name = attribute(tag, "name"),
            (Step::Start(_), ..) => {}
            (Step::End(text), "Track", "when") => self.times.push(text.into()),
            (Step::End(text), "Track", "coord") => self.positions.push((text.into(), place)),
            (Step::End(_), _, "Track") if self.times.len() != self.positions.len() => {
                let cause = format!(
                    "the track has {} positions and {} times",
                    self.positions.len(),
                    self.times.len()
                );
                self.rejects.push(Reject::new(place, Rejection::Malformed, cause));
                self.times.clear();
                self.positions.clear();
            }
            (Step::End(_), _, "Track") => self.add_track(),
            (Step::End(text), "Placemark", Fields::NAME) => self.placemark.add(Fields::NAME, text),
            (Step::End(text), "TimeStamp", "when") | (Step::End(text), "TimeSpan", "begin")
                if path.contains("Placemark") =>
            {
                self.placemark.values.insert(0, ("time".into(), text.into()));
            }
            (Step::End(text), "Point", "coordinates") => {
                for (name, number) in ["lon", "lat"].into_iter().zip(text.split(',')) {
                    self.placemark.values.insert(0, (name.into(), number.trim().into()));
                }
            }
            (Step::End(text), "Data", "value") | (Step::End(text), _, "SimpleData") => {
                self.placemark.add(&self.data_name, text)
            }
            (Step::End(_), _, "Placemark") if !self.placemark.get("lat").is_empty() => {
                self.points.push(mem::take(&mut self.placemark))
            }
            _ => {}
        }
    }

    /// Takes as many points as have both a time and a position.
    fn add_track(&mut self) {
        self.tracks.start_track();
        self.tracks.describe_track(Fields::NAME, self.placemark.get(Fields::NAME));
        for (time, (position, place)) in self.times.drain(..).zip(self.positions.drain(..)) {
            let mut numbers = position.split([' ', ',', '\t']).filter(|number| !number.is_empty());
            let [east, north, height] = [(); 3].map(|()| numbers.next().unwrap_or_default());
            self.tracks.fields.add_to_point("altitude", height);
            self.tracks.add_point(&time, [east, north], place);
        }
    }
}

/// Returns the format in words, and the fixes.
pub(super) fn decode(
    text: &str,
    settings: &ReadSettings,
    context: &RoleDefaults<'_>,
    start: SourcePlace,
) -> Result<(String, Vec<Decoded>), String> {
    let mut document = Document {
        tracks: TrackList::new(settings, context.name),
        times: Vec::new(),
        positions: Vec::new(),
        placemark: NamedValues::default(),
        data_name: String::new(),
        points: Vec::new(),
        rejects: Vec::new(),
    };
    let damage = walk(text, start, &settings.notices, |step, path, place| {
        document.visit(step, &path, place)
    });
    // The track in which a file was cut off.
    document.add_track();
    let (mut description, mut decoded) = ("KML tracks".into(), document.tracks.finish());
    // Beside a track, points mark its start and its laps, or repeat it.
    if decoded.is_empty() {
        (description, decoded) = decode_all("KML points", &document.points, settings, context)?;
    }
    decoded.extend(document.rejects.into_iter().chain(damage).map(Err));
    Ok((description, decoded))
}
