//! The tracks of a GPX or KML file. The file is one object and each track is a trip, unless tracks
//! run at the same time, as only those of several devices can.

use std::ops::Range;

use foldhash::HashSet;

use super::track_fields::TrackFields;
use crate::{
    feed::{
        Decoded, ReadSettings, SourcePlace,
        layout::{FixParser, Role, RoleTexts},
    },
    model::{Fields, Fix, Id},
};

struct Track {
    name: String,
    /// Its part of the fixes.
    fixes: Range<usize>,
}

pub(super) struct TrackList<'a> {
    pub fields: TrackFields<'a>,
    settings: &'a ReadSettings,
    file: &'a str,
    parser: FixParser,
    tracks: Vec<Track>,
    decoded: Vec<Decoded>,
}

impl<'a> TrackList<'a> {
    pub fn new(settings: &'a ReadSettings, file: &'a str) -> Self {
        let (fields, parser) =
            (TrackFields::new(&settings.fields), FixParser::for_standard(settings));
        Self { fields, settings, file, parser, tracks: Vec::new(), decoded: Vec::new() }
    }

    pub fn start_track(&mut self) {
        self.tracks
            .push(Track { name: String::new(), fixes: self.decoded.len()..self.decoded.len() });
        self.fields.start_track();
    }

    pub fn describe_track(&mut self, element: &str, text: &str) {
        self.fields.add_to_track(element, text);
        if let Some(track) = self.tracks.last_mut().filter(|_| element == Fields::NAME) {
            track.name = text.into();
        }
    }

    pub fn add_point(&mut self, time: &str, [east, north]: [&str; 2], place: SourcePlace) {
        let trip = &self.tracks.len().to_string();
        let texts = RoleTexts { id: self.file, time, east, north, trip, ..RoleTexts::default() };
        let mut decoded = self.parser.parse_or_reject(texts, place);
        for (name, text) in [("time", time), ("lon", east), ("lat", north)] {
            self.fields.add_if_listed(name, text);
        }
        self.fields.finish_point(&mut decoded);
        self.decoded.push(decoded);
        if let Some(track) = self.tracks.last_mut() {
            track.fixes.end = self.decoded.len();
        }
    }

    pub fn finish(mut self) -> Vec<Decoded> {
        let columns = &self.settings.input.columns;
        let is_by_name = columns.id.as_deref() == Some(Fields::NAME);
        if is_by_name || (!Role::Id.is_from_context(columns) && self.has_overlap(|_| "")) {
            if !is_by_name {
                self.settings.notices.warn_of_file(
                    "some tracks overlap in time, so they are read as different objects; input.columns.id = \"@file\" would make them one",
                );
            }
            self.separate();
        }
        self.decoded
    }

    /// Whether tracks with the same key run at the same time. A copy of a track does not count.
    fn has_overlap(&self, key: impl Fn(&Track) -> &str) -> bool {
        let mut spans = Vec::new();
        let mut seen = HashSet::default();
        for track in &self.tracks {
            let fixes =
                || self.decoded[track.fixes.clone()].iter().flatten().map(|arrival| &arrival.fix);
            let (Some(first), Some(end)) =
                (fixes().min_by_key(|fix| fix.time), fixes().map(|fix| fix.time).max())
            else {
                continue;
            };
            if seen.insert((first.time, first.position.map(f64::to_bits))) {
                spans.push((key(track), first.time, end));
            }
        }
        spans.sort_unstable();
        spans
            .windows(2)
            .any(|pair| pair[0].0 == pair[1].0 && (pair[1].1 < pair[0].2 || pair[1].1 == pair[0].1))
    }

    /// Each track takes its name as its id, or its number if names do not tell them apart.
    fn separate(&mut self) {
        let are_names_shared = self.has_overlap(|track| &track.name);
        for (number, track) in (1..).zip(&self.tracks) {
            let is_named = !are_names_shared && (1..=Fix::LONGEST_ID).contains(&track.name.len());
            let id = Id::from(
                if is_named { track.name.clone() } else { format!("{}-{number}", self.file) }
                    .as_str(),
            );
            for arrival in self.decoded[track.fixes.clone()].iter_mut().flatten() {
                arrival.fix.id = id.clone();
            }
        }
    }
}
