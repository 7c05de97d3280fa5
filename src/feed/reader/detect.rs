//! Tells a feed's format from its first bytes, or else from its first line.

use std::{
    io::{self, Read},
    vec,
};

use super::foreign::explain_foreign;
use crate::{
    feed::{
        Decoded, FileLabel, JsonDecoder, Notices, ReadSettings, RoleDefaults, SourcePlace,
        error::ReadFailure,
        formats::{
            DelimitedReader, JsonLinesReader, NmeaReader, decode_xml, gtfs_realtime, is_nmea,
            json_in_line,
        },
        layout::FixParser,
    },
    table::{CUT_MARK, LineReader, NumberedLine, Stream},
};

/// A log may start with a title, or in the middle of a sentence.
const LINES_TO_FIND_NMEA: usize = 10;
const PARQUET_MAGIC: &[u8] = b"PAR1";
/// A GeoLife file starts with this line, and has five more before its first fix.
const GEOLIFE_TITLE: &[u8] = b"Geolife trajectory";
const GEOLIFE_LINES_AFTER_TITLE: usize = 5;

/// The reader for the format that was found.
pub(super) enum FormatReader {
    /// A format that cannot be read a line at a time, and has been decoded whole.
    Whole {
        description: String,
        remaining: vec::IntoIter<Decoded>,
    },
    Delimited(Box<DelimitedReader>),
    JsonLines(Box<JsonLinesReader>),
    Nmea(Box<NmeaReader>),
}

impl FormatReader {
    fn whole(description: impl Into<String>, decoded: Vec<Decoded>) -> Self {
        Self::Whole { description: description.into(), remaining: decoded.into_iter() }
    }

    /// That of the formats whose lines may be read in chunks.
    pub fn parser(&self) -> Option<&FixParser> {
        match self {
            Self::Delimited(reader) => Some(reader.parser()),
            Self::JsonLines(reader) => Some(reader.parser()),
            Self::Whole { .. } | Self::Nmea(_) => None,
        }
    }
}

/// Ends a compressed stream where it was cut off, with a warning instead of an error.
struct UpToCut {
    /// `None` after the cut.
    stream: Option<Stream>,
    notices: Notices,
}

impl Read for UpToCut {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(stream) = &mut self.stream else { return Ok(0) };
        match stream.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                self.notices
                    .warn_of_file("it is cut short, so only the fixes before that are read");
                self.stream = None;
                [CUT_MARK].as_slice().read(buffer)
            }
            outcome => outcome,
        }
    }
}

/// `source` is decompressed already, and starts with `head`.
pub(super) fn detect_format(
    head: &[u8],
    source: Stream,
    label: &FileLabel,
    settings: &ReadSettings,
) -> Result<FormatReader, ReadFailure> {
    let source: Stream =
        Box::new(UpToCut { stream: Some(source), notices: settings.notices.clone() });
    if gtfs_realtime::is_start(head) {
        let mut bytes = Vec::new();
        source.take(LineReader::LARGEST_DOCUMENT as u64).read_to_end(&mut bytes)?;
        let place = |index| SourcePlace { part: label.part, index };
        let decoded = gtfs_realtime::Decoder::new(settings)
            .decode(&bytes, place)
            .map_err(io::Error::other)?;
        return Ok(FormatReader::whole("GTFS-realtime", decoded));
    }
    let lines = if head.starts_with(PARQUET_MAGIC) {
        LineReader::new(parquet_as_csv(source)?, None)?
    } else {
        LineReader::new(source, settings.locale.encoding)?
    };
    detect_text_format(lines, label, settings)
}

fn detect_text_format(
    mut lines: LineReader,
    label: &FileLabel,
    settings: &ReadSettings,
) -> Result<FormatReader, ReadFailure> {
    let Some(first) = lines.first()? else { return Ok(FormatReader::whole("empty", Vec::new())) };
    let context = RoleDefaults { name: &label.object, time: "" };
    let start = SourcePlace { part: label.part, index: first.number };
    let text = first.bytes.trim_ascii();
    if let Some(explanation) = explain_foreign(&first.bytes) {
        return Err(ReadFailure::NotAFeed(explanation));
    }
    let is_json = json_in_line(text).is_some();
    let continues_on_next_line = || text.last().is_some_and(|last| b"{[,:".contains(last));
    let (description, decoded) = if text.starts_with(b"<") {
        decode_xml(&lines.document(first)?, settings, &context, start)
            .map_err(ReadFailure::NotAFeed)?
    } else if is_json && (first.is_too_long() || continues_on_next_line()) {
        JsonDecoder::decode_document(lines.document(first)?, settings, &context, start)
            .map_err(ReadFailure::NotAFeed)?
    } else if is_json {
        lines.put_back([first].into_iter());
        return Ok(FormatReader::JsonLines(Box::new(JsonLinesReader::open(lines, settings)?)));
    } else if starts_nmea(&first, &mut lines, settings)? {
        lines.put_back([first].into_iter());
        return Ok(FormatReader::Nmea(Box::new(NmeaReader::new(lines, settings))));
    } else {
        return open_table(lines, first, settings);
    };
    Ok(FormatReader::whole(description, decoded))
}

fn starts_nmea(
    first: &NumberedLine,
    lines: &mut LineReader,
    settings: &ReadSettings,
) -> io::Result<bool> {
    if is_nmea(&first.bytes) {
        return Ok(true);
    }
    // A table may keep each fix's sentence in a column.
    let is_header = String::from_utf8_lossy(&first.bytes).to_lowercase().contains("lat");
    if is_header || (settings.is_live && !first.bytes.contains(&b'*')) {
        return Ok(false);
    }
    let next = lines.peek(LINES_TO_FIND_NMEA, !settings.is_live)?;
    Ok(2 * next.iter().filter(|line| is_nmea(&line.bytes)).count()
        > next.iter().filter(|line| !line.is_blank()).count())
}

fn open_table(
    mut lines: LineReader,
    first: NumberedLine,
    settings: &ReadSettings,
) -> Result<FormatReader, ReadFailure> {
    let mut locale = settings.locale.clone();
    if first.bytes.trim_ascii() == GEOLIFE_TITLE {
        // GeoLife's times are in UTC, whatever the zone of other files.
        locale.zone = None;
        let mut skipped = NumberedLine::default();
        for _ in 0..GEOLIFE_LINES_AFTER_TITLE {
            lines.next(&mut skipped)?;
        }
    } else {
        lines.put_back([first].into_iter());
    }
    let reader = DelimitedReader::open(lines, settings, &locale)?;
    Ok(FormatReader::Delimited(Box::new(reader)))
}

/// Parquet has its index at its end, so the stream is first copied to a temporary file.
#[cfg(feature = "parquet")]
fn parquet_as_csv(mut source: Stream) -> io::Result<Stream> {
    let mut file = tempfile::tempfile()?;
    io::copy(&mut source, &mut file)?;
    Ok(Box::new(crate::feed::formats::ParquetAsCsv::open(file)?))
}

#[cfg(not(feature = "parquet"))]
fn parquet_as_csv(_: Stream) -> io::Result<Stream> {
    Err(io::Error::other("Parquet needs a build with `--features parquet`"))
}
