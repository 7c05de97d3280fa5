//! Reads one file or pipe, in whichever format it turns out to be.

mod chunks;
mod detect;
mod foreign;

pub(crate) use chunks::DecodedChunk;

use self::detect::{FormatReader, detect_format};
use super::{
    Decoded, FeedError, FileLabel, ReadSettings, RoleDefaults, error::ReadFailure, with_bytes,
};
use crate::table::{DateOrder, Stream, decompress};

/// A longer row is kept only with its last fix. A row's length grows with its number of fixes, so a
/// copy for each of them would take quadratic memory.
const LONGEST_ROW_KEPT_WITH_EVERY_FIX: usize = 4 << 10;

pub(crate) struct FeedReader {
    label: FileLabel,
    format: FormatReader,
    /// Whether each fix and reject carries a copy of its row.
    keeps_rows: bool,
}

impl FeedReader {
    pub fn open(
        source: Stream,
        label: FileLabel,
        settings: &ReadSettings,
    ) -> Result<Self, FeedError> {
        let (head, source) =
            decompress(source).map_err(|error| FeedError::io(&label.name, error))?;
        Self::open_decompressed(&head, source, label, settings)
    }

    /// [`FeedReader::open`], given what [`decompress`] returns.
    pub fn open_decompressed(
        head: &[u8],
        source: Stream,
        label: FileLabel,
        settings: &ReadSettings,
    ) -> Result<Self, FeedError> {
        let settings =
            ReadSettings { notices: settings.notices.about(&label.name), ..settings.clone() };
        match detect_format(head, source, &label, &settings) {
            Ok(format) => Ok(Self { label, format, keeps_rows: settings.input.keep_rows }),
            Err(failure) => Err(FeedError::new(label.name, failure)),
        }
    }

    /// The format, in words for the user.
    pub fn describe(&self) -> String {
        match &self.format {
            FormatReader::Whole { description, .. } => description.clone(),
            FormatReader::Delimited(reader) => reader.describe().into(),
            FormatReader::JsonLines(reader) => reader.describe(),
            FormatReader::Nmea(_) => "NMEA 0183".into(),
        }
    }

    /// The order of day and month in a table's dates, once it is known.
    pub fn dates(&self) -> Option<DateOrder> {
        match &self.format {
            FormatReader::Delimited(reader) => reader.parser().dates(),
            _ => None,
        }
    }

    /// The next fix or reject, or `None` at the end.
    #[inline]
    pub fn next(&mut self) -> Result<Option<Decoded>, FeedError> {
        self.decode_next().map_err(|failure| FeedError::new(&self.label.name, failure))
    }

    #[inline]
    fn decode_next(&mut self) -> Result<Option<Decoded>, ReadFailure> {
        let context = RoleDefaults { name: &self.label.object, time: "" };
        let decoded = match &mut self.format {
            FormatReader::Whole { remaining, .. } => remaining.next(),
            FormatReader::Delimited(reader) => reader.next(&context, self.label.part)?,
            FormatReader::JsonLines(reader) => reader.next(&context, self.label.part)?,
            FormatReader::Nmea(reader) => reader.next(&context, self.label.part)?,
        };
        if !self.keeps_rows {
            return Ok(decoded);
        }
        Ok(decoded.map(|decoded| with_bytes(decoded, self.row_to_keep())))
    }

    /// The bytes to keep with what was decoded last. They may be none.
    fn row_to_keep(&self) -> &[u8] {
        let (row, has_more_fixes) = match &self.format {
            FormatReader::Whole { .. } => return &[],
            FormatReader::Delimited(reader) => (reader.row(), reader.is_mid_row()),
            FormatReader::JsonLines(reader) => (reader.row(), reader.is_mid_row()),
            FormatReader::Nmea(reader) => (reader.row(), false),
        };
        if has_more_fixes && row.len() > LONGEST_ROW_KEPT_WITH_EVERY_FIX { &[] } else { row }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;

    #[test]
    fn a_long_row_is_not_kept_with_each_of_its_fixes() {
        let text = format!(
            "TAXI_ID,TIMESTAMP,POLYLINE\n1,1372636858,\"[{}[1,1]]\"\n",
            "[0,0],".repeat(2_000)
        );
        let label = FileLabel { name: "feed".into(), object: "feed".into(), part: 0 };
        let mut config = Config::default();
        config.input.keep_rows = true;
        let format = ReadSettings::new(&config).unwrap();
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
