//! The fields of the points of GPX and KML tracks: the elements of a point and of its extensions, and the name and
//! type of its track.

use super::field_writer::FieldWriter;
use crate::{
    feed::{Decoded, FieldSelection, field_names::NameCollector},
    model::Fields,
};

/// A point's own `name` is that of a place, and not of the object.
const POINT_NAME: &str = "point_name";
const TRACK_ELEMENTS: [&str; 2] = [Fields::NAME, "type"];

pub(super) struct TrackFields<'a> {
    selection: &'a FieldSelection,
    names: NameCollector,
    /// The current track's text for each of [`TRACK_ELEMENTS`].
    track: [String; TRACK_ELEMENTS.len()],
    point: FieldWriter<'a>,
}

impl<'a> TrackFields<'a> {
    pub fn new(selection: &'a FieldSelection) -> Self {
        Self {
            selection,
            names: NameCollector::new(&selection.seen),
            track: Default::default(),
            point: FieldWriter::new(selection),
        }
    }

    pub fn start_track(&mut self) {
        self.track = Default::default();
    }

    pub fn add_to_track(&mut self, element: &str, text: &str) {
        if let Some(index) = TRACK_ELEMENTS.iter().position(|known| *known == element) {
            self.track[index] = text.into();
            // The whole document was decoded at once, with this in place of what is not UTF-8.
            if element == Fields::NAME && text.contains(char::REPLACEMENT_CHARACTER) {
                self.selection.warn_of_garbled_name(text);
            }
        }
    }

    pub fn add_to_point(&mut self, element: &str, text: &str) {
        let name = if element == Fields::NAME { POINT_NAME } else { element };
        self.point.push_named(&mut self.names, name, text);
    }

    /// For the time and the coordinates.
    pub fn add_if_listed(&mut self, name: &str, text: &str) {
        self.point.push_if_new(self.selection.demand(name).if_listed(), name, text);
    }

    /// Gives the point its fields, and starts on the next.
    pub fn finish_point(&mut self, decoded: &mut Decoded) {
        let track = std::mem::take(&mut self.track);
        for (element, text) in TRACK_ELEMENTS.into_iter().zip(&track) {
            let is_replaced = element == Fields::NAME && !self.selection.gives_name(element);
            if !text.is_empty() && !is_replaced {
                self.point.push_named(&mut self.names, element, text);
            }
        }
        self.track = track;
        std::mem::replace(&mut self.point, FieldWriter::new(self.selection)).attach(decoded);
    }
}
