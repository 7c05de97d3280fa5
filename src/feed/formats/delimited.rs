//! Fixes from a file of CSV or one of its relatives.

use std::{collections::VecDeque, io};

use super::{
    field_columns::FieldColumns,
    fix_columns::{FixColumns, explain_unrecognised},
    row_repair::find_repair,
    table_start::{StartFinder, TableStart},
    trip_columns::TripColumns,
};
use crate::{
    feed::{
        Decoded, ReadSettings, Reject, SourcePlace,
        error::ReadFailure,
        layout::{FixParser, Role, RoleDefaults, RoleError, Sample},
    },
    model::Rejection,
    table::{
        Header, LineReader, Locale, OpenTableError, Recognised, RowRepair, TableReader, ValueError,
        excerpt,
    },
};

/// What each row holds, and in which columns. `F` is what is known of a table of fixes.
#[derive(Clone)]
enum RowLayout<F = FixColumns> {
    Fix(Box<F>),
    Trip(TripColumns),
}

fn recognise(
    row: &Header,
    finder: &mut StartFinder<'_>,
    settings: &ReadSettings,
) -> Option<Recognised<RowLayout<TableStart>>> {
    let sure = finder.surely(row);
    if sure.is_none()
        && let Some(columns) = TripColumns::recognise(row, &settings.input)
    {
        return Some(Recognised::Header(RowLayout::Trip(columns)));
    }
    Some(match sure.or_else(|| finder.likely(row))? {
        Recognised::Header(start) => Recognised::Header(RowLayout::Fix(Box::new(start))),
        Recognised::Data(start) => Recognised::Data(RowLayout::Fix(Box::new(start))),
    })
}

/// Reads ahead, and sets how the table's rows are repaired.
fn take_sample(
    table: &mut TableReader,
    start: &TableStart,
    settings: &ReadSettings,
) -> io::Result<Sample> {
    if start.known_layout.is_some() {
        return Ok(Sample::default());
    }
    let header = &start.titles.header.cells;
    let is_id_settled =
        settings.input.columns.id.is_some() || settings.chosen_ids.get(header).is_some();
    let most = if is_id_settled { Sample::FEW_ROWS } else { Sample::ROWS };
    let mut sample = Sample { rows: table.peek(most, !settings.is_live)? };
    table.repair = find_repair(&start.titles, &sample, table.is_split_at_spaces(), settings);
    if table.repair != RowRepair::default()
        && sample.rows.iter().any(|row| row.len() > header.len())
    {
        sample.rows = table.peek(most, !settings.is_live)?;
        if let Some(column) = table.repair.unquoted_column.filter(|_| !table.is_split_at_spaces()) {
            let title = excerpt(&header[column]);
            settings.notices.warn(&format!(
                "some rows have too many values, which are taken to be parts of {title}"
            ));
        }
    }
    Ok(sample)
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
        settings: &ReadSettings,
        locale: &Locale,
    ) -> Result<Self, ReadFailure> {
        let mut finder = StartFinder::new(settings);
        let opened = TableReader::open(lines, |row| recognise(row, &mut finder, settings));
        let (mut table, start) = opened.map_err(|error| match error {
            OpenTableError::Io(error) => ReadFailure::Io(error),
            OpenTableError::Unrecognised(header) => {
                ReadFailure::NotAFeed(explain_unrecognised(header, settings))
            }
        })?;
        let mut locale = table.locale(locale);
        let layout = match start {
            RowLayout::Trip(columns) => RowLayout::Trip(columns),
            RowLayout::Fix(start) => {
                let sample = take_sample(&mut table, &start, settings)?;
                let columns = FixColumns::new(*start, &sample, settings, &locale)
                    .map_err(ReadFailure::NotAFeed)?;
                locale = columns.locale().clone();
                RowLayout::Fix(Box::new(columns))
            }
        };
        let titles = match &layout {
            RowLayout::Fix(columns) => columns.titles(),
            RowLayout::Trip(columns) => columns.titles(),
        };
        let fields =
            FieldColumns::new(titles, &settings.fields, &locale).map_err(ReadFailure::NotAFeed)?;
        let parser = FixParser::new(settings, locale);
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

    pub fn parser(&self) -> &FixParser {
        &self.parser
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
