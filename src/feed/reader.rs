//! Reads one file or pipe, in whichever format it turns out to be.

mod bulk;

pub(crate) use bulk::Bulk;

use std::{
    collections::VecDeque,
    io::{self, Read},
};

use super::{
    Decoded, Place, Reject,
    formats::{Context, delimited::DelimitedReader, gpx, gtfs_realtime, json::JsonDecoder},
    with_bytes,
};
use crate::{
    config::{Config, ConfigError, InputConfig},
    model::Rejection,
    table::{DateOrder, Line, Lines, Locale, Stream, unpack},
};

const LONGEST_SHARED_ROW: usize = 4 << 10;

/// A feed that cannot be read any further. A bad row is not one: it is counted and skipped.
#[derive(Debug, thiserror::Error)]
#[error("{name}{problem}")]
pub struct FeedError {
    name: String,
    problem: Problem,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Problem {
    #[error(": {0}")]
    Io(io::Error),
    #[error(": {0}")]
    Layout(String),
    #[error(", line {line}: {cause}")]
    Ambiguous { line: u64, is_date: bool, cause: String },
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

impl FeedError {
    pub(crate) fn io(name: impl ToString, error: io::Error) -> Self {
        Self { name: name.to_string(), problem: error.into() }
    }

    pub(crate) fn is_no_feed(&self) -> bool {
        matches!(self.problem, Problem::Layout(_))
    }

    /// Reading can go on after this one.
    pub(crate) fn is_ambiguous_date(&self) -> bool {
        matches!(self.problem, Problem::Ambiguous { is_date: true, .. })
    }
}

/// The settings that say how to read a feed.
#[derive(Debug, Clone)]
pub(crate) struct Format {
    pub input: InputConfig,
    pub locale: Locale,
}

impl Format {
    pub fn new(config: &Config) -> Result<Self, ConfigError> {
        Ok(Self { input: config.input.clone(), locale: config.locale()? })
    }
}

/// What a file is called.
#[derive(Debug, Clone)]
pub(crate) struct Label {
    /// For messages.
    pub name: String,
    /// For a format that has no ids.
    pub object: String,
    /// For each [`Place`].
    pub part: u32,
}

enum Decoder {
    /// The format, for one that was decoded whole.
    Done(&'static str),
    Delimited(Box<DelimitedReader>),
    JsonLines {
        lines: Lines,
        line: Line,
        decoder: Box<JsonDecoder>,
    },
}

pub(crate) struct FeedReader {
    label: Label,
    decoder: Decoder,
    ready: VecDeque<Decoded>,
    keeps_rows: bool,
}

impl FeedReader {
    pub fn open(source: Stream, label: Label, format: &Format) -> Result<Self, FeedError> {
        match detect(source, &label, format) {
            Ok((decoder, ready)) => {
                Ok(Self { label, decoder, ready: ready.into(), keeps_rows: format.input.keep_rows })
            }
            Err(problem) => Err(FeedError { name: label.name, problem }),
        }
    }

    pub fn describe(&self) -> &str {
        match &self.decoder {
            Decoder::Done(format) => format,
            Decoder::Delimited(reader) => reader.describe(),
            Decoder::JsonLines { .. } => "JSON, a value to a line",
        }
    }

    /// The order of its dates, once one has shown it.
    pub fn dates(&self) -> Option<DateOrder> {
        if let Decoder::Delimited(reader) = &self.decoder { reader.dates() } else { None }
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<Decoded>, FeedError> {
        self.advance().map_err(|problem| FeedError { name: self.label.name.clone(), problem })
    }

    #[inline]
    fn advance(&mut self) -> Result<Option<Decoded>, Problem> {
        let (context, part) = (Context { name: &self.label.object, time: "" }, self.label.part);
        let (decoded, row, has_more) = match &mut self.decoder {
            Decoder::Done(_) => (self.ready.pop_front(), &[][..], false),
            Decoder::Delimited(reader) => {
                (reader.next(&context, part)?, reader.row(), reader.is_mid_row())
            }
            Decoder::JsonLines { lines, line, decoder } => {
                while self.ready.is_empty() && lines.next(line)? {
                    let place = Place { part, index: line.number };
                    if line.is_too_long() {
                        self.ready.push_back(Err(Reject::new(
                            place,
                            Rejection::Malformed,
                            "the line is longer than 4 MiB",
                        )));
                    } else if let Some(json) =
                        json_of(&line.bytes).or((!line.is_blank()).then_some(&line.bytes))
                    {
                        decoder.decode(json, &context, place, &mut self.ready);
                    }
                }
                (self.ready.pop_front(), &line.bytes[..], !self.ready.is_empty())
            }
        };
        // A copy of a long row for each of its many fixes would cost their square.
        let is_kept = self.keeps_rows && (row.len() <= LONGEST_SHARED_ROW || !has_more);
        Ok(if is_kept { decoded.map(|decoded| with_bytes(decoded, row)) } else { decoded })
    }
}

/// The JSON that a line starts with, or that follows a time and a tag in an OwnTracks recorder's file.
fn json_of(line: &[u8]) -> Option<&[u8]> {
    let line = line.trim_ascii_start();
    if line.starts_with(b"{")
        || line
            .strip_prefix(b"[")
            .is_some_and(|rest| matches!(rest.trim_ascii_start(), [] | [b'{' | b']', ..]))
    {
        return Some(line);
    }
    let mut cells = line.splitn(3, |byte| *byte == b'\t');
    cells
        .next()
        .filter(|time| time.ends_with(b"Z"))
        .and(cells.nth(1))
        .filter(|json| json.starts_with(b"{"))
}

fn detect(
    source: Stream,
    label: &Label,
    format: &Format,
) -> Result<(Decoder, Vec<Decoded>), Problem> {
    let (Format { input, locale, .. }, part) = (format, label.part);
    let (head, source) = unpack(source)?;
    if gtfs_realtime::is_start(&head) {
        let mut bytes = Vec::new();
        source.take(Lines::LARGEST_DOCUMENT as u64).read_to_end(&mut bytes)?;
        let fixes = gtfs_realtime::decode(&bytes, input, |index| Place { part, index })
            .map_err(io::Error::other)?;
        return Ok((Decoder::Done("GTFS-realtime"), fixes));
    }
    let mut lines = match &head[..] {
        [b'P', b'A', b'R', b'1', ..] => Lines::new(parquet(source)?, None)?,
        [b'P', b'K', 3, 4, ..] => {
            return Err(Problem::Layout(
                "it is a zip or a workbook; give a zip by its name, and save a workbook as CSV"
                    .into(),
            ));
        }
        _ => Lines::new(source, locale.encoding)?,
    };
    let Some(first) = lines.first()? else { return Ok((Decoder::Done("empty"), Vec::new())) };
    let (context, start) =
        (Context { name: &label.object, time: "" }, Place { part, index: first.number });
    let text = first.bytes.trim_ascii();
    if text.starts_with(b"<") {
        return Ok((
            Decoder::Done("GPX"),
            gpx::decode(&lines.document(first)?, input, &context, start)?,
        ));
    } else if json_of(text).is_some() {
        let (mut decoder, mut fixes) = (Box::new(JsonDecoder::new(input, locale)), Vec::new());
        if first.is_too_long() || text.last().is_some_and(|last| b"{[,:".contains(last)) {
            decoder
                .decode_document(&lines.document(first)?, &context, start, &mut fixes)
                .map_err(io::Error::other)?;
            return Ok((Decoder::Done("a JSON document"), fixes));
        }
        lines.put_back([first].into_iter());
        return Ok((Decoder::JsonLines { lines, line: Line::default(), decoder }, fixes));
    }
    let mut locale = locale.clone();
    if text == b"Geolife trajectory" {
        locale.zone = None;
        (0..5).try_for_each(|_| lines.next(&mut Line::default()).map(drop))?;
    } else {
        lines.put_back([first].into_iter());
    }
    Ok((Decoder::Delimited(Box::new(DelimitedReader::open(lines, input, &locale)?)), Vec::new()))
}

/// Its index is at its end, so a stream goes through a temporary file.
#[cfg(feature = "parquet")]
fn parquet(mut source: Stream) -> io::Result<Stream> {
    let mut file = tempfile::tempfile()?;
    io::copy(&mut source, &mut file)?;
    Ok(Box::new(super::formats::parquet::AsCsv::open(file)?))
}

#[cfg(not(feature = "parquet"))]
fn parquet(_: Stream) -> io::Result<Stream> {
    Err(io::Error::other("Parquet needs a build with `--features parquet`"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_row_is_not_kept_with_each_of_its_fixes() {
        let text = format!(
            "TAXI_ID,TIMESTAMP,POLYLINE\n1,1372636858,\"[{}[1,1]]\"\n",
            "[0,0],".repeat(2_000)
        );
        let (label, mut config) =
            (Label { name: "feed".into(), object: "feed".into(), part: 0 }, Config::default());
        config.input.keep_rows = true;
        let format = Format::new(&config).unwrap();
        let mut reader =
            FeedReader::open(Box::new(std::io::Cursor::new(text)), label, &format).unwrap();
        let kept = std::iter::from_fn(|| reader.next().unwrap())
            .map(|row| row.map_or_else(|r| r.bytes, |a| a.bytes));
        assert_eq!(
            Vec::from_iter(kept.enumerate().filter(|(_, row)| !row.is_empty()).map(|(n, _)| n)),
            [2_000]
        );
    }
}
