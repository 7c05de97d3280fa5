//! Fixes from a file of CSV or one of its relatives.

use std::collections::VecDeque;

use super::{
    field_columns::FieldColumns,
    fix_columns::FixColumns,
    fix_parser::{FixParser, RoleError},
    roles::{Role, RoleDefaults},
    trip_columns::TripColumns,
};
use crate::{
    config::InputConfig,
    feed::{Decoded, FieldSelection, Reject, SourcePlace, error::ReadFailure},
    model::Rejection,
    table::{
        DateOrder, Header, LineReader, Locale, OpenTableError, Recognised, TableReader, ValueError,
    },
};

/// What each row holds, and in which columns.
#[derive(Clone)]
enum RowLayout {
    Fix(FixColumns),
    Trip(TripColumns),
}

impl RowLayout {
    fn recognise(row: &Header, input: &InputConfig, locale: &Locale) -> Option<Recognised<Self>> {
        Some(match FixColumns::recognise(row, input, locale) {
            Some(Recognised::Header(columns)) => Recognised::Header(Self::Fix(columns)),
            Some(Recognised::Data(columns)) => Recognised::Data(Self::Fix(columns)),
            None => Recognised::Header(Self::Trip(TripColumns::recognise(row, input)?)),
        })
    }
}

pub(in crate::feed) struct DelimitedReader {
    table: TableReader,
    layout: RowLayout,
    fields: FieldColumns,
    parser: FixParser,
    /// The fixes of the current row that have not been given out, where a row is a whole trip.
    rest_of_row: VecDeque<Decoded>,
}

impl DelimitedReader {
    pub fn open(
        lines: LineReader,
        input: &InputConfig,
        selection: &FieldSelection,
        locale: &Locale,
    ) -> Result<Self, ReadFailure> {
        let opened = TableReader::open(lines, |row| RowLayout::recognise(row, input, locale));
        let (table, layout) = opened.map_err(|error| match error {
            OpenTableError::Io(error) => ReadFailure::Io(error),
            OpenTableError::Unrecognised(header) => {
                ReadFailure::NotAFeed(FixColumns::explain_missing(&header, input))
            }
        })?;
        let mut locale = table.locale(locale);
        if let RowLayout::Fix(columns) = &layout {
            locale.dates = input.dates.or(columns.dates).or(locale.dates);
        }
        let titles = match &layout {
            RowLayout::Fix(columns) => columns.titles(),
            RowLayout::Trip(columns) => columns.titles(),
        };
        let fields =
            FieldColumns::new(titles, selection, &locale).map_err(ReadFailure::NotAFeed)?;
        let parser = FixParser::new(input, locale);
        Ok(Self { table, layout, fields, parser, rest_of_row: VecDeque::new() })
    }

    /// A reader of the same layout, for other lines.
    pub fn with_lines(&self, lines: LineReader) -> Self {
        Self {
            table: self.table.with_lines(lines),
            layout: self.layout.clone(),
            fields: self.fields.clone(),
            parser: self.parser.clone(),
            rest_of_row: VecDeque::new(),
        }
    }

    /// Whether the current row has more fixes to give.
    pub fn is_mid_row(&self) -> bool {
        !self.rest_of_row.is_empty()
    }

    /// `None` in the middle of a row.
    pub fn remaining_lines(&mut self) -> Option<&mut LineReader> {
        if self.is_mid_row() { None } else { Some(&mut self.table.lines) }
    }

    pub fn ended_inside_quotes(&self) -> bool {
        self.table.ended_inside_quotes
    }

    pub fn describe(&self) -> &str {
        match &self.layout {
            RowLayout::Fix(columns) => &columns.description,
            RowLayout::Trip(_) => "a table with a whole trip in each row",
        }
    }

    /// The order of day and month, once it is known.
    pub fn dates(&self) -> Option<DateOrder> {
        self.parser.dates()
    }

    /// The text of the current row.
    pub fn row(&self) -> &[u8] {
        self.table.current_row_text()
    }

    #[inline]
    pub fn next(
        &mut self,
        context: &RoleDefaults<'_>,
        part: u32,
    ) -> Result<Option<Decoded>, ReadFailure> {
        if let Some(decoded) = self.rest_of_row.pop_front() {
            return Ok(Some(decoded));
        }
        let Some(row) = self.table.next_row()? else { return Ok(None) };
        let place = SourcePlace { part, index: row.line.number };
        if let Some(damage) = &row.damage {
            return Ok(Some(Err(Reject::new(place, Rejection::Malformed, damage))));
        }
        let error = match &self.layout {
            RowLayout::Fix(columns) => {
                match columns.decode(row, &self.fields, &mut self.parser, context, place) {
                    Ok(decoded) => return Ok(Some(decoded)),
                    Err(error) => error,
                }
            }
            RowLayout::Trip(columns) => {
                match columns.decode(
                    row,
                    &self.fields,
                    &mut self.parser,
                    place,
                    &mut self.rest_of_row,
                ) {
                    Ok(()) => return Ok(self.rest_of_row.pop_front()),
                    Err(error) => error,
                }
            }
        };
        self.rest_of_row.clear();
        match error {
            // The rest of the column is likely to be as ambiguous, so the user has to decide.
            RoleError { role, error: ValueError::Ambiguous(cause) } => {
                let is_date = role == Role::Time;
                Err(ReadFailure::Ambiguous { line: place.index, is_date, cause })
            }
            unreadable => Ok(Some(Err(unreadable.reject(place, self.parser.crs)))),
        }
    }
}
