//! Fixes from messages that hold rows of CSV, under a header from the config.

use std::io::Cursor;

use encoding_rs::Encoding;

use super::{
    field_columns::FieldColumns,
    fix_columns::{FixColumns, explain_unrecognised},
    table_start::StartFinder,
};
use crate::{
    feed::{
        Decoded, FieldSelection, ReadSettings, Reject, SourcePlace,
        layout::{FixParser, RoleDefaults, Sample},
    },
    model::Rejection,
    table::{LineReader, OpenTableError, TableReader},
};

pub(crate) struct CsvMessageDecoder {
    table: TableReader,
    columns: FixColumns,
    fields: FieldColumns,
    parser: FixParser,
    /// That of messages which are not UTF-8.
    encoding: Option<&'static Encoding>,
}

impl CsvMessageDecoder {
    pub fn new(header: &str, settings: &ReadSettings) -> Result<Self, String> {
        let lines = LineReader::new(Box::new(Cursor::new(header.to_owned())), None)
            .map_err(|error| error.to_string())?;
        let mut finder = StartFinder::new(settings);
        let opened =
            TableReader::open(lines, |row| finder.surely(row).or_else(|| finder.likely(row)));
        let (table, start) = opened.map_err(|error| match error {
            OpenTableError::Io(error) => error.to_string(),
            OpenTableError::Unrecognised(header) => explain_unrecognised(header, settings),
        })?;
        let columns =
            FixColumns::new(start, &Sample::default(), settings, &table.locale(&settings.locale))?;
        let locale = columns.locale().clone();
        let fields = FieldColumns::new(columns.titles(), &settings.fields, &locale)?;
        let encoding = locale.encoding.filter(|encoding| encoding.is_ascii_compatible());
        Ok(Self { table, columns, fields, parser: FixParser::new(settings, locale), encoding })
    }

    pub fn select(&mut self, selection: &FieldSelection) {
        self.fields.select(selection);
    }

    /// Appends a fix or a reject for each row of one message.
    pub fn decode(
        &mut self,
        bytes: &[u8],
        context: &RoleDefaults<'_>,
        place: SourcePlace,
        out: &mut Vec<Decoded>,
    ) {
        match self.encoding {
            Some(encoding) if str::from_utf8(bytes).is_err() => {
                let (text, _) = encoding.decode_without_bom_handling(bytes);
                self.table.add_lines(text.as_bytes());
            }
            _ => self.table.add_lines(bytes),
        }
        while let Ok(Some(row)) = self.table.next_row() {
            if let Some(damage) = &row.damage {
                out.push(Err(Reject::new(place, Rejection::Malformed, damage)));
                continue;
            }
            match self.columns.decode(row, &self.fields, &mut self.parser, context, place) {
                Ok(decoded) => out.push(decoded),
                Err(error) => out.push(Err(error.reject(place, self.parser.crs))),
            }
        }
    }
}
