//! Fixes from CSV and its relatives.

use super::{
    Decoded, Place, Reject,
    fields::{Fault, Field, FixParser, PerField},
    reader::Problem,
};
use crate::{
    config::InputConfig,
    model::{Crs, Rejection},
    table::{
        DecimalMark, Header, Lines, Locale, Recognised, Row, Table, TimeReader, ValueError, excerpt,
    },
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
        let columns = Field::ALL.map(|field| match field.mapped(&input.columns) {
            Some(column) => header.resolve(column),
            None => header.find(field.names(input.crs)),
        });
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
            layout.columns = [Some(0), Some(1), Some(2), Some(3), None, None];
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

pub(super) struct DelimitedReader {
    table: Table,
    layout: Layout,
    parser: FixParser,
    part: u32,
}

impl DelimitedReader {
    pub fn open(
        lines: Lines,
        part: u32,
        input: &InputConfig,
        locale: &Locale,
    ) -> Result<Self, Problem> {
        let (table, layout) = Table::open(lines, |row| Layout::recognise(row, input, locale))?
            .map_err(|header| Problem::Layout(unrecognised(&header, input)))?;
        let mut locale = locale.clone();
        if table.has_decimal_commas() {
            locale.decimal.get_or_insert(DecimalMark::Comma);
        }
        Ok(Self { table, layout, parser: FixParser::new(input, locale), part })
    }

    pub fn next(&mut self) -> Result<Option<Decoded>, Problem> {
        let Some(row) = self.table.next_row()? else { return Ok(None) };
        let place = Place { part: self.part, index: row.line.number };
        match decode(row, &self.layout, &mut self.parser, place) {
            Ok(decoded) => Ok(Some(decoded)),
            Err(Fault(_, ValueError::Ambiguous(cause))) => {
                Err(Problem::Ambiguous(place.index, cause))
            }
            Err(fault) => Ok(Some(Err(fault.reject(place, self.parser.crs)))),
        }
    }
}

fn decode(
    row: &Row,
    layout: &Layout,
    parser: &mut FixParser,
    place: Place,
) -> Result<Decoded, Fault> {
    let malformed = |cause| Ok(Err(Reject { place, reason: Rejection::Malformed, cause }));
    if let Some(damage) = &row.damage {
        return malformed(damage.clone());
    }
    if layout.columns[..4].iter().flatten().any(|column| *column >= row.len()) {
        let text = excerpt(&String::from_utf8_lossy(&row.line.bytes));
        return malformed(format!("{text} has too few values"));
    }
    let mut texts = [""; 6];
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
