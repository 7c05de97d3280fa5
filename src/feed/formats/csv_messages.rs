//! Fixes from messages that hold rows of CSV, under a header from the config.

use std::io::Cursor;

use super::{fields::FieldDefaults, fix_columns::FixColumns, fix_parser::FixParser};
use crate::{
    config::InputConfig,
    feed::{Decoded, Reject, SourcePlace},
    model::Rejection,
    table::{LineReader, Locale, OpenTableError, TableReader},
};

pub(crate) struct CsvMessageDecoder {
    table: TableReader,
    columns: FixColumns,
    parser: FixParser,
}

impl CsvMessageDecoder {
    pub fn new(header: &str, input: &InputConfig, locale: &Locale) -> Result<Self, String> {
        let lines = LineReader::new(Box::new(Cursor::new(header.to_owned())), None)
            .map_err(|error| error.to_string())?;
        let opened = TableReader::open(lines, |row| FixColumns::recognise(row, input, locale));
        let (table, columns) = opened.map_err(|error| match error {
            OpenTableError::Io(error) => error.to_string(),
            OpenTableError::Unrecognised(header) => FixColumns::explain_missing(&header, input),
        })?;
        Ok(Self { parser: FixParser::new(input, table.locale(locale)), table, columns })
    }

    /// Appends a fix or a reject for each row of one message.
    pub fn decode(
        &mut self,
        bytes: &[u8],
        context: &FieldDefaults<'_>,
        place: SourcePlace,
        out: &mut Vec<Decoded>,
    ) {
        self.table.add_lines(bytes);
        while let Ok(Some(row)) = self.table.next_row() {
            if let Some(damage) = &row.damage {
                out.push(Err(Reject::new(place, Rejection::Malformed, damage)));
                continue;
            }
            match self.columns.decode(row, &mut self.parser, context, place) {
                Ok(decoded) => out.push(decoded),
                Err(error) => out.push(Err(error.reject(place, self.parser.crs))),
            }
        }
    }
}
