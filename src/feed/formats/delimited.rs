//! Fixes from CSV and its relatives.

use std::collections::VecDeque;

use super::{
    Decoded, Place, Problem, Reject,
    fields::{Context, Fault, Field, FixParser},
    layout::Layout,
    whole_trips::TripLayout,
};
use crate::{
    config::InputConfig,
    model::Rejection,
    table::{DateOrder, Header, Lines, Locale, Recognised, Row, Table, ValueError},
};

/// What a row holds.
#[derive(Clone)]
enum Rows {
    Fixes(Layout),
    Trips(TripLayout),
}

pub(crate) struct DelimitedReader {
    table: Table,
    rows: Rows,
    parser: FixParser,
    /// The rest of a whole trip's fixes.
    pending: VecDeque<Decoded>,
}

impl DelimitedReader {
    pub(in crate::feed) fn open(
        lines: Lines,
        input: &InputConfig,
        locale: &Locale,
    ) -> Result<Self, Problem> {
        let recognise = |row: &Header| match Layout::recognise(row, input, locale) {
            Some(Recognised::Header(layout)) => Some(Recognised::Header(Rows::Fixes(layout))),
            Some(Recognised::Data(layout)) => Some(Recognised::Data(Rows::Fixes(layout))),
            None => TripLayout::recognise(row, input)
                .map(|layout| Recognised::Header(Rows::Trips(layout))),
        };
        let (table, rows) = Table::open(lines, recognise)?
            .map_err(|header| Problem::Layout(Layout::explain(&header, input)))?;
        let mut locale = table.locale(locale);
        if let Rows::Fixes(layout) = &rows {
            locale.dates = input.dates.or(layout.dates).or(locale.dates);
        }
        Ok(Self { table, rows, parser: FixParser::new(input, locale), pending: VecDeque::new() })
    }

    /// A reader of the same layout, over other lines.
    pub fn over(&self, lines: Lines) -> Self {
        let (rows, parser) = (self.rows.clone(), self.parser.clone());
        Self { table: self.table.over(lines), rows, parser, pending: VecDeque::new() }
    }

    /// Whether the last row has more fixes to give.
    pub fn is_mid_row(&self) -> bool {
        !self.pending.is_empty()
    }

    /// The lines that are left, between two rows.
    pub fn lines(&mut self) -> Option<&mut Lines> {
        (!self.is_mid_row()).then_some(&mut self.table.lines)
    }

    /// Whether the lines ended inside a quoted value.
    pub fn is_cut(&self) -> bool {
        self.table.is_cut
    }

    pub fn describe(&self) -> &str {
        match &self.rows {
            Rows::Fixes(layout) => &layout.description,
            Rows::Trips(_) => "a table with a whole trip in each row",
        }
    }

    /// The order of its dates, once one has shown it.
    pub fn dates(&self) -> Option<DateOrder> {
        self.parser.dates()
    }

    /// The text of the last row.
    pub fn row(&self) -> &[u8] {
        self.table.last_line()
    }

    #[inline]
    pub(in crate::feed) fn next(
        &mut self,
        context: &Context<'_>,
        part: u32,
    ) -> Result<Option<Decoded>, Problem> {
        if let Some(decoded) = self.pending.pop_front() {
            return Ok(Some(decoded));
        }
        let Some(row) = self.table.next_row()? else { return Ok(None) };
        let place = Place { part, index: row.line.number };
        let decoded = match (damage(row, place), &self.rows) {
            (Some(reject), _) => Ok(Some(Err(reject))),
            (None, Rows::Fixes(layout)) => {
                layout.decode(row, &mut self.parser, context, place).map(Some)
            }
            (None, Rows::Trips(layout)) => layout
                .decode(row, &mut self.parser, place, &mut self.pending)
                .map(|()| self.pending.pop_front()),
        };
        decoded.or_else(|fault| {
            self.pending.clear();
            match fault {
                Fault(field, ValueError::Ambiguous(cause)) => Err(Problem::Ambiguous {
                    line: place.index,
                    is_date: field == Field::Time,
                    cause,
                }),
                fault => Ok(Some(Err(fault.reject(place, self.parser.crs)))),
            }
        })
    }
}

fn damage(row: &Row, place: Place) -> Option<Reject> {
    row.damage.as_ref().map(|damage| Reject::new(place, Rejection::Malformed, damage))
}

/// Rows that come a message at a time, under a header from the config.
pub(crate) struct CsvLines {
    table: Table,
    layout: Layout,
    parser: FixParser,
}

impl CsvLines {
    pub fn new(header: &str, input: &InputConfig, locale: &Locale) -> Result<Self, String> {
        let open = || {
            let lines = Lines::new(Box::new(std::io::Cursor::new(header.to_owned())), None)?;
            Table::open(lines, |row| Layout::recognise(row, input, locale))
        };
        let opened = open().map_err(|error| error.to_string())?;
        let (table, layout) = opened.map_err(|header| Layout::explain(&header, input))?;
        Ok(Self { parser: FixParser::new(input, table.locale(locale)), table, layout })
    }

    pub fn decode(
        &mut self,
        bytes: &[u8],
        context: &Context<'_>,
        place: Place,
        out: &mut Vec<Decoded>,
    ) {
        self.table.feed(bytes);
        while let Ok(Some(row)) = self.table.next_row() {
            out.push(match damage(row, place) {
                Some(reject) => Err(reject),
                None => (self.layout.decode(row, &mut self.parser, context, place))
                    .unwrap_or_else(|fault| Err(fault.reject(place, self.parser.crs))),
            });
        }
    }
}
