//! Which column of a table holds which field of a fix.

use super::{
    Decoded, Place, Reject,
    fields::{Context, Fault, Field, FixParser, PerField},
};
use crate::{
    config::InputConfig,
    model::{Crs, Rejection},
    table::{DateOrder, Header, Locale, Recognised, Row, TimeReader, WKT_COLUMNS, excerpt},
};

#[derive(Debug, Clone)]
pub(super) struct Layout {
    columns: PerField<Option<usize>>,
    /// The date, where the time column holds only the time of day.
    date: Option<usize>,
    /// The order of dates, where the publisher is known.
    pub dates: Option<DateOrder>,
    /// The format and its columns, for people.
    pub description: String,
}

impl Layout {
    fn by_name(header: &Header, input: &InputConfig) -> Self {
        let mut columns = Field::ALL.map(|field| field.find(header, input));
        if let [_, _, east @ None, north @ None, ..] = &mut columns {
            (*east, *north) = (header.find(WKT_COLUMNS), header.find(WKT_COLUMNS));
        }
        let date =
            header.find(&["date"]).filter(|date| Some(*date) != columns[Field::Time as usize]);
        let is_danish_ais = header.find(&["typeofmobile"]).is_some();
        let named = Field::ALL.iter().zip(columns).filter_map(|(field, column)| {
            Some(format!("{} = {}", field.names(input.crs)[0], excerpt(&header.cells[column?])))
        });
        let description = format!("a table: {}", Vec::from_iter(named).join(", "));
        Self { columns, date, dates: is_danish_ais.then_some(DateOrder::DayFirst), description }
    }

    /// The well-known layouts that have no header.
    fn bare(cells: &[String], locale: &Locale) -> Option<Self> {
        let is_clock = |cell: &String| cell.contains(':');
        let is_digits = |cell: &String| cell.bytes().all(|byte| byte.is_ascii_digit());
        let (name, [id, time, east, north, trip], date) = match cells {
            [_, time, _, _] if is_clock(time) && TimeReader::new(locale.clone()).is_time(time) => {
                ("T-Drive: id, time, lon, lat", [1, 2, 3, 4, 0], None)
            }
            [lat, _, hired, time]
                if lat.contains('.')
                    && ["0", "1"].contains(&&**hired)
                    && time.len() == 10
                    && is_digits(time) =>
            {
                ("cabspotting: lat, lon, trip, time", [0, 4, 2, 1, 3], None)
            }
            [_, _, zero, _, _, date, time] if zero == "0" && date.len() == 10 && is_clock(time) => {
                ("GeoLife: lat, lon, and the date and time in UTC", [0, 7, 2, 1, 0], Some(5))
            }
            _ => return None,
        };
        let columns =
            [id, time, east, north, 0, trip, 0].map(|number: usize| number.checked_sub(1));
        Some(Self { columns, date, dates: None, description: name.into() })
    }

    /// The fields that are needed, or that the user named, and are not there.
    fn missing(&self, input: &InputConfig) -> Vec<Field> {
        let wanted = |f: &Field| Field::REQUIRED.contains(f) || f.mapped(&input.columns).is_some();
        let absent =
            |f: &Field| self.columns[*f as usize].is_none() && !f.is_from_context(&input.columns);
        Field::ALL.into_iter().filter(wanted).filter(absent).collect()
    }

    pub fn recognise(
        row: &Header,
        input: &InputConfig,
        locale: &Locale,
    ) -> Option<Recognised<Self>> {
        let mut layout = Self::by_name(row, input);
        let complete = layout.missing(input).is_empty();
        if !complete {
            layout =
                Self::bare(&row.cells, locale).filter(|_| input.columns == Default::default())?;
        }
        let numeric = |field: Field| {
            layout.columns[field as usize].is_some_and(|i| locale.degrees(&row.cells[i]).is_ok())
        };
        if numeric(Field::East) && numeric(Field::North) {
            if complete {
                layout.description = "a table with no header".into();
            }
            return Some(Recognised::Data(layout));
        }
        if complete {
            warn_of_rival(row, input);
        }
        complete.then_some(Recognised::Header(layout))
    }

    #[inline]
    pub fn decode(
        &self,
        row: &Row,
        parser: &mut FixParser,
        context: &Context<'_>,
        place: Place,
    ) -> Result<Decoded, Fault> {
        if self.columns[..4].iter().flatten().any(|column| *column >= row.len()) {
            let cause = format!(
                "{} has too few values",
                excerpt(&String::from_utf8_lossy(&row.line.bytes))
            );
            return Ok(Err(Reject::new(place, Rejection::Malformed, cause)));
        }
        let (mut texts, cell) = (context.texts(), row.reader());
        for field in Field::ALL {
            if let Some(column) = self.columns[field as usize] {
                texts[field as usize] = cell(column).map_err(|error| Fault(field, error))?;
            }
        }
        let time = texts[Field::Time as usize];
        let joined;
        if let Some(date) = self.date.filter(|_| time.find(':').is_some_and(|colon| colon <= 2)) {
            joined = format!("{} {time}", cell(date).map_err(|error| Fault(Field::Time, error))?);
            texts[Field::Time as usize] = &joined;
        }
        parser.parse(texts, place)
    }

    /// Why a header is of no use, and what would help.
    pub fn explain(header: &Header, input: &InputConfig) -> String {
        let missing = Self::by_name(header, input).missing(input);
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
            None if missing == [Field::Id] => {
                "Name it with --columns or [input.columns]; if each file is one object, use --columns id=@file"
            }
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
}

fn warn_of_rival(header: &Header, input: &InputConfig) {
    let rival = header.find(&Field::Id.names(input.crs)[1..8]);
    if let (None, Some(_), Some(rival)) = (&input.columns.id, header.find(&["id"]), rival) {
        let rival = excerpt(&header.cells[rival]);
        tracing::warn!(
            "objects are told apart by `id`; if {rival} names them, set input.columns.id"
        );
    } else if input.columns.id.is_none()
        && Field::Id.find(header, input) == Field::Trip.find(header, input)
    {
        tracing::warn!(
            "no column names the object, so each trip is taken to be one; see input.columns.id"
        );
    }
}
