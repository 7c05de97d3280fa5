//! Tells a feed's format from its first bytes, or else from its first line.

use std::{
    io::{self, Read},
    vec,
};

use crate::{
    feed::{
        Decoded, FileLabel, JsonDecoder, ReadSettings, RoleDefaults, SourcePlace,
        error::ReadFailure,
        formats::{DelimitedReader, JsonLinesReader, gpx, gtfs_realtime, json_in_line},
    },
    table::{LineReader, NumberedLine, Stream, ZIP_MAGIC, decompress},
};

const PARQUET_MAGIC: &[u8] = b"PAR1";
/// A GeoLife file starts with this line, and has five more before its first fix.
const GEOLIFE_TITLE: &[u8] = b"Geolife trajectory";
const GEOLIFE_LINES_AFTER_TITLE: usize = 5;

/// The reader for the format that was found.
pub(super) enum FormatReader {
    /// A format that cannot be read a line at a time, and has been decoded whole.
    Whole {
        description: &'static str,
        remaining: vec::IntoIter<Decoded>,
    },
    Delimited(Box<DelimitedReader>),
    JsonLines(Box<JsonLinesReader>),
}

impl FormatReader {
    fn whole(description: &'static str, decoded: Vec<Decoded>) -> Self {
        Self::Whole { description, remaining: decoded.into_iter() }
    }
}

pub(super) fn detect_format(
    source: Stream,
    label: &FileLabel,
    settings: &ReadSettings,
) -> Result<FormatReader, ReadFailure> {
    let (head, source) = decompress(source)?;
    if gtfs_realtime::is_start(&head) {
        let mut bytes = Vec::new();
        source.take(LineReader::LARGEST_DOCUMENT as u64).read_to_end(&mut bytes)?;
        let place = |index| SourcePlace { part: label.part, index };
        let decoded = gtfs_realtime::Decoder::new(&settings.input, &settings.fields)
            .decode(&bytes, place)
            .map_err(io::Error::other)?;
        return Ok(FormatReader::whole("GTFS-realtime", decoded));
    }
    if head.starts_with(ZIP_MAGIC) {
        return Err(ReadFailure::NotAFeed(
            "it is a zip or a workbook; give a zip by its name, and save a workbook as CSV".into(),
        ));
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
    if text.starts_with(b"<") {
        let decoded = gpx::decode(&lines.document(first)?, settings, &context, start)?;
        return Ok(FormatReader::whole("GPX", decoded));
    }
    if json_in_line(text).is_none() {
        return open_table(lines, first, settings);
    }
    let mut decoder = JsonDecoder::new(&settings.input, &settings.fields, &settings.locale);
    let continues_on_next_line = text.last().is_some_and(|last| b"{[,:".contains(last));
    if first.is_too_long() || continues_on_next_line {
        let document = lines.document(first)?;
        let decoded =
            decoder.decode_document(&document, &context, start).map_err(io::Error::other)?;
        return Ok(FormatReader::whole("a JSON document", decoded));
    }
    lines.put_back([first].into_iter());
    Ok(FormatReader::JsonLines(Box::new(JsonLinesReader::new(lines, decoder))))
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
    let reader = DelimitedReader::open(lines, &settings.input, &settings.fields, &locale)?;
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
