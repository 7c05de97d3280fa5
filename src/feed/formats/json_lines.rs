//! Fixes from a file with one JSON value on each line.

use std::{collections::VecDeque, io};

use serde::de::IgnoredAny;

use super::json::JsonDecoder;
use crate::{
    feed::{
        Decoded, ReadSettings, Reject, SourcePlace,
        error::ReadFailure,
        layout::{FixParser, RoleDefaults, Sample},
    },
    model::Rejection,
    table::{LineReader, NumberedLine},
};

pub(in crate::feed) struct JsonLinesReader {
    lines: LineReader,
    line: NumberedLine,
    decoder: JsonDecoder,
    /// The fixes of the current line that have not been given out.
    rest_of_line: VecDeque<Decoded>,
}

impl JsonLinesReader {
    pub fn open(mut lines: LineReader, settings: &ReadSettings) -> Result<Self, ReadFailure> {
        let first_lines = lines.peek(Sample::ROWS, !settings.is_live)?;
        let values =
            first_lines.iter().filter_map(|line| str::from_utf8(json_in_line(&line.bytes)?).ok());
        let decoder = JsonDecoder::with_sample(settings, values).map_err(ReadFailure::NotAFeed)?;
        Ok(Self::new(lines, decoder))
    }

    pub fn describe(&self) -> String {
        self.decoder.describe("JSON, a value to a line")
    }

    fn new(lines: LineReader, decoder: JsonDecoder) -> Self {
        Self { lines, line: NumberedLine::default(), decoder, rest_of_line: VecDeque::new() }
    }

    /// A reader with the same settings, for other lines.
    pub fn with_lines(&self, lines: LineReader) -> Self {
        Self::new(lines, self.decoder.clone())
    }

    /// Whether the current line has more fixes to give.
    pub fn is_mid_row(&self) -> bool {
        !self.rest_of_line.is_empty()
    }

    /// `None` in the middle of a line.
    pub fn remaining_lines(&mut self) -> Option<&mut LineReader> {
        if self.is_mid_row() { None } else { Some(&mut self.lines) }
    }

    pub fn parser(&self) -> &FixParser {
        self.decoder.parser()
    }

    /// The text of the current line.
    pub fn row(&self) -> &[u8] {
        &self.line.bytes
    }

    #[inline]
    pub fn next(&mut self, context: &RoleDefaults<'_>, part: u32) -> io::Result<Option<Decoded>> {
        while self.rest_of_line.is_empty() && self.lines.next(&mut self.line)? {
            let place = SourcePlace { part, index: self.line.number };
            if self.line.is_too_long() {
                let reject = Reject::new(place, Rejection::Malformed, NumberedLine::TOO_LONG);
                self.rest_of_line.push_back(Err(reject));
            } else if !self.line.is_blank() {
                // A line that is not JSON goes to the decoder too, which says what is wrong with it.
                let json = json_in_line(&self.line.bytes).unwrap_or(&self.line.bytes);
                self.decoder.decode(json, context, place, &mut self.rest_of_line);
            }
        }
        Ok(self.rest_of_line.pop_front())
    }
}

/// The line from where its JSON starts, if it looks like an object or a list.
pub(in crate::feed) fn json_in_line(line: &[u8]) -> Option<&[u8]> {
    let line = line.trim_ascii_start();
    if line.starts_with(b"{") || starts_list(line) {
        return Some(line);
    }
    // An OwnTracks recorder writes a time, a tag and an object, with tabs between them.
    let mut cells = line.splitn(3, |byte| *byte == b'\t');
    let time = cells.next()?;
    let json = cells.nth(1)?;
    (time.ends_with(b"Z") && json.starts_with(b"{")).then_some(json)
}

/// A bracket alone does not show it, since a table's header may start with one.
fn starts_list(line: &[u8]) -> bool {
    let Some(inside) = line.strip_prefix(b"[") else { return false };
    matches!(inside.trim_ascii_start(), [] | [b'{' | b'[' | b']', ..])
        || serde_json::from_slice::<IgnoredAny>(line).is_ok()
}
