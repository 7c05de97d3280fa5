//! GPX. Routes and waypoints are left out, since they are plans and landmarks, not places where the
//! object was.

use super::{
    track_list::TrackList,
    xml_walk::{Step, attribute, walk},
};
use crate::feed::{Decoded, ReadSettings, SourcePlace, layout::RoleDefaults};

/// A `trkpt` element whose end has not been read yet.
struct OpenPoint {
    place: SourcePlace,
    time: String,
    position: [String; 2],
}

impl OpenPoint {
    fn add_to(self, tracks: &mut TrackList<'_>) {
        tracks.add_point(&self.time, self.position.each_ref().map(|text| text.trim()), self.place);
    }
}

pub(super) fn decode(
    text: &str,
    settings: &ReadSettings,
    context: &RoleDefaults<'_>,
    start: SourcePlace,
) -> Vec<Decoded> {
    let mut tracks = TrackList::new(settings, context.name);
    let mut open: Option<OpenPoint> = None;
    let damage = walk(text, start, &settings.notices, |step, path, place| {
        // A point that was left open ends where the next one starts.
        if let Some(point) = open.take_if(|_| path.name() == "trkpt") {
            point.add_to(&mut tracks);
        }
        match (step, path.name(), &mut open) {
            (Step::Start(_), "trk", _) => tracks.start_track(),
            (Step::Start(tag), "trkpt", _) => {
                open = Some(OpenPoint {
                    place,
                    time: String::new(),
                    position: ["lon", "lat"].map(|name| attribute(tag, name)),
                });
            }
            (Step::Start(_) | Step::End(""), ..) => {}
            // A link has a `type` and a `text`, which say nothing of the point.
            _ if path.contains("link") => {}
            // An extension may have a time of its own.
            (Step::End(text), "time", Some(point)) if !path.contains("extensions") => {
                point.time = text.into()
            }
            (Step::End(text), name, Some(_)) => tracks.fields.add_to_point(name, text),
            (Step::End(text), name, None) if path.parent() == "trk" => {
                tracks.describe_track(name, text)
            }
            _ => {}
        }
    });
    let mut decoded = tracks.finish();
    decoded.extend(damage.map(Err));
    decoded
}
