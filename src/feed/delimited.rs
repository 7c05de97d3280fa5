//! Fixes from CSV and its relatives.

use std::collections::VecDeque;

use super::{
    Decoded, Place, Reject,
    fields::{Fault, Field, FixParser, PerField},
    reader::Problem,
    whole_trips::TripLayout,
};
use crate::{
    config::InputConfig,
    model::{Crs, Rejection},
    table::{Header, Lines, Locale, Recognised, Row, Table, TimeReader, ValueError, excerpt},
};

/// Which column holds what.
#[derive(Debug, Clone)]
struct Layout {
    columns: PerField<Option<usize>>,
    /// The date, where the time column holds only the time of day.
    date: Option<usize>,
}

impl Layout {
    fn by_name(header: &Header, input: &InputConfig) -> Self {
        let columns = Field::ALL.map(|field| field.find(header, input));
        let date =
            header.find(&["date"]).filter(|date| Some(*date) != columns[Field::Time as usize]);
        Self { columns, date }
    }

    /// The fields that are needed, or that the user named, and are not there.
    fn missing(&self, input: &InputConfig) -> Vec<Field> {
        let wanted = |f: &Field| Field::REQUIRED.contains(f) || f.mapped(&input.columns).is_some();
        Field::ALL
            .into_iter()
            .filter(wanted)
            .filter(|f| self.columns[*f as usize].is_none())
            .collect()
    }

    fn recognise(row: &Header, input: &InputConfig, locale: &Locale) -> Option<Recognised<Self>> {
        let mut layout = Self::by_name(row, input);
        let complete = layout.missing(input).is_empty();
        if !complete {
            // T-Drive's layout, which has no header.
            if row.cells.len() != 4 || input.columns != Default::default() {
                return None;
            }
            let time = TimeReader::new(locale.clone()).read(&row.cells[1]);
            if time.is_err() || !row.cells[1].contains(':') {
                return None;
            }
            layout.columns = [Some(0), Some(1), Some(2), Some(3), None, None, None];
        }
        let numeric = |field: Field| {
            layout.columns[field as usize].is_some_and(|i| locale.degrees(&row.cells[i]).is_ok())
        };
        if numeric(Field::East) && numeric(Field::North) {
            return Some(Recognised::Data(layout));
        }
        if complete {
            layout.report(row, input);
        }
        complete.then_some(Recognised::Header(layout))
    }

    fn report(&self, header: &Header, input: &InputConfig) {
        let rival = header.find(&Field::Id.names(input.crs)[1..8]);
        if let (None, Some(_), Some(rival)) = (&input.columns.id, header.find(&["id"]), rival) {
            let rival = excerpt(&header.cells[rival]);
            tracing::warn!(
                "objects are told apart by `id`; if {rival} names them, set input.columns.id"
            );
        }
    }
}

/// What a row holds.
enum Rows {
    Fixes(Layout),
    Trips(TripLayout),
}

pub(super) struct DelimitedReader {
    table: Table,
    rows: Rows,
    parser: FixParser,
    part: u32,
    /// The rest of a whole trip's fixes.
    pending: VecDeque<Decoded>,
}

impl DelimitedReader {
    pub fn open(
        lines: Lines,
        part: u32,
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
            .map_err(|header| Problem::Layout(unrecognised(&header, input)))?;
        let parser = FixParser::new(input, table.locale(locale));
        Ok(Self { table, rows, parser, part, pending: VecDeque::new() })
    }

    pub fn next(&mut self) -> Result<Option<Decoded>, Problem> {
        if let Some(decoded) = self.pending.pop_front() {
            return Ok(Some(decoded));
        }
        let Some(row) = self.table.next_row()? else { return Ok(None) };
        let place = Place { part: self.part, index: row.line.number };
        let decoded = match (&row.damage, &self.rows) {
            (Some(damage), _) => {
                Ok(Some(Err(Reject::new(place, Rejection::Malformed, damage.clone()))))
            }
            (None, Rows::Fixes(layout)) => decode(row, layout, &mut self.parser, place).map(Some),
            (None, Rows::Trips(layout)) => layout
                .decode(row, &mut self.parser, place, &mut self.pending)
                .map(|()| self.pending.pop_front()),
        };
        decoded.or_else(|fault| match fault {
            Fault(_, ValueError::Ambiguous(cause)) => Err(Problem::Ambiguous(place.index, cause)),
            fault => {
                self.pending.clear();
                Ok(Some(Err(fault.reject(place, self.parser.crs))))
            }
        })
    }
}

fn decode(
    row: &Row,
    layout: &Layout,
    parser: &mut FixParser,
    place: Place,
) -> Result<Decoded, Fault> {
    if layout.columns[..4].iter().flatten().any(|column| *column >= row.len()) {
        let text = excerpt(&String::from_utf8_lossy(&row.line.bytes));
        let cause = format!("{text} has too few values");
        return Ok(Err(Reject::new(place, Rejection::Malformed, cause)));
    }
    let mut texts = [""; 7];
    for field in Field::ALL {
        if let Some(column) = layout.columns[field as usize] {
            texts[field as usize] = row.cell(column).map_err(|error| Fault(field, error))?;
        }
    }
    let time = texts[Field::Time as usize];
    let joined;
    if let Some(date) = layout.date.filter(|_| time.find(':').is_some_and(|colon| colon <= 2)) {
        joined = format!("{} {time}", row.cell(date).map_err(|error| Fault(Field::Time, error))?);
        texts[Field::Time as usize] = &joined;
    }
    parser.parse(texts, place)
}

fn unrecognised(header: &Header, input: &InputConfig) -> String {
    let missing = Layout::by_name(header, input).missing(input);
    let other = if input.crs == Crs::Planar { Crs::Wgs84 } else { Crs::Planar };
    let advice = match header
        .find(Field::East.names(other))
        .filter(|_| missing.contains(&Field::East))
    {
        Some(_) if other == Crs::Planar => {
            "If x and y are metres, set input.crs = \"planar\" (--planar); if they are degrees, \
             use --columns lon=x,lat=y"
        }
        Some(_) => "It has longitudes, but input.crs is \"planar\"",
        None => "Name them with --columns or [input.columns], by header or by number from 1",
    };
    let describe = |field: &Field| match field.mapped(&input.columns) {
        Some(column) => format!("{} ({})", field.names(input.crs)[0], excerpt(column)),
        None => field.names(input.crs)[0].to_owned(),
    };
    let missing: Vec<_> = missing.iter().map(describe).collect();
    format!(
        "no column found for {} in {}. {advice}",
        missing.join(", "),
        excerpt(&header.cells.join(","))
    )
}
