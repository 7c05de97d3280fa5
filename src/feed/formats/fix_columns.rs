//! Tables with one fix in each row: which column holds which field.

use super::{
    fields::{Field, FieldDefaults, PerField},
    fix_parser::{FieldError, FixParser},
};
use crate::{
    config::{Columns, InputConfig},
    feed::{Decoded, Reject, SourcePlace},
    model::{Crs, Rejection},
    table::{DateOrder, Header, Locale, Recognised, Row, TimeReader, WKT_COLUMNS, excerpt},
};

/// Beside a column with one of these names, `id` may well number the rows and not the objects.
const OBJECT_ID_NAMES: &[&str] =
    &["mmsi", "vehicleid", "deviceid", "taxiid", "vesselid", "shipid", "assetid"];

#[derive(Debug, Clone)]
pub(super) struct FixColumns {
    columns: PerField<Option<usize>>,
    /// The column of the date, for rows whose time column holds only the time of day.
    date_column: Option<usize>,
    /// The order of day and month, if the header shows who published the file.
    pub dates: Option<DateOrder>,
    /// The format and its columns, in words for the user.
    pub description: String,
}

impl FixColumns {
    /// `None` unless the row is a header with every field that is needed, or a row of data in a
    /// layout that is known or that the user has given by number.
    pub fn recognise(
        row: &Header,
        input: &InputConfig,
        locale: &Locale,
    ) -> Option<Recognised<Self>> {
        let mut named = Self::from_header(row, input);
        if named.missing_fields(input).is_empty() {
            if named.has_numeric_position(row, locale) {
                named.description = "a table with no header".into();
                return Some(Recognised::Data(named));
            }
            warn_of_doubtful_id(row, input);
            return Some(Recognised::Header(named));
        }
        if input.columns != Columns::default() {
            return None;
        }
        let known = Self::from_known_data_row(&row.cells, locale)?;
        known.has_numeric_position(row, locale).then_some(Recognised::Data(known))
    }

    fn from_header(header: &Header, input: &InputConfig) -> Self {
        let mut columns = Field::ALL.map(|field| field.find_column(header, input));
        if columns[Field::East as usize].is_none() && columns[Field::North as usize].is_none() {
            let point_column = header.find(WKT_COLUMNS);
            columns[Field::East as usize] = point_column;
            columns[Field::North as usize] = point_column;
        }
        let date_column =
            header.find(&["date"]).filter(|date| Some(*date) != columns[Field::Time as usize]);
        let is_danish_ais = header.find(&["typeofmobile"]).is_some();
        let mut found = Vec::new();
        for (field, column) in Field::ALL.into_iter().zip(columns) {
            if let Some(column) = column {
                let title = excerpt(&header.cells[column]);
                found.push(format!("{} = {title}", field.own_name(input.crs)));
            }
        }
        Self {
            columns,
            date_column,
            dates: is_danish_ais.then_some(DateOrder::DayFirst),
            description: format!("a table: {}", found.join(", ")),
        }
    }

    /// Recognises the well-known layouts that have no header.
    fn from_known_data_row(cells: &[String], locale: &Locale) -> Option<Self> {
        use Field::{East, Id, North, Time, Trip};

        let has_clock = |cell: &str| cell.contains(':');
        let is_unix_time =
            |cell: &str| cell.len() == 10 && cell.bytes().all(|byte| byte.is_ascii_digit());
        match cells {
            [_, time, _, _] if has_clock(time) && TimeReader::new(locale.clone()).is_time(time) => {
                let columns = [(Id, 0), (Time, 1), (East, 2), (North, 3)];
                Some(Self::fixed("T-Drive: id, time, lon, lat", &columns))
            }
            [lat, _, hired, time]
                if lat.contains('.') && (hired == "0" || hired == "1") && is_unix_time(time) =>
            {
                let columns = [(North, 0), (East, 1), (Trip, 2), (Time, 3)];
                Some(Self::fixed("cabspotting: lat, lon, trip, time", &columns))
            }
            [_, _, zero, _, _, date, time]
                if zero == "0" && date.len() == "2008-10-24".len() && has_clock(time) =>
            {
                let description = "GeoLife: lat, lon, and the date and time in UTC";
                let columns = [(North, 0), (East, 1), (Time, 6)];
                Some(Self { date_column: Some(5), ..Self::fixed(description, &columns) })
            }
            _ => None,
        }
    }

    fn fixed(description: &str, column_by_field: &[(Field, usize)]) -> Self {
        let mut columns = PerField::default();
        for &(field, column) in column_by_field {
            columns[field as usize] = Some(column);
        }
        Self { columns, date_column: None, dates: None, description: description.into() }
    }

    /// The fields that are needed, or that the user named, and are not there.
    fn missing_fields(&self, input: &InputConfig) -> Vec<Field> {
        let is_wanted =
            |f: &Field| Field::REQUIRED.contains(f) || f.user_mapping(&input.columns).is_some();
        let is_absent =
            |f: &Field| self.columns[*f as usize].is_none() && !f.is_from_context(&input.columns);
        Field::ALL.into_iter().filter(is_wanted).filter(is_absent).collect()
    }

    /// Whether the row has numbers for both coordinates, which shows that it is not a header.
    fn has_numeric_position(&self, row: &Header, locale: &Locale) -> bool {
        [Field::East, Field::North].into_iter().all(|field| {
            self.columns[field as usize].is_some_and(|i| locale.degrees(&row.cells[i]).is_ok())
        })
    }

    #[inline]
    pub fn decode(
        &self,
        row: &Row,
        parser: &mut FixParser,
        context: &FieldDefaults<'_>,
        place: SourcePlace,
    ) -> Result<Decoded, FieldError> {
        let required_columns = &self.columns[..Field::REQUIRED.len()];
        if required_columns.iter().flatten().any(|column| *column >= row.len()) {
            let text = excerpt(&String::from_utf8_lossy(&row.line.bytes));
            let cause = format!("{text} has too few values");
            return Ok(Err(Reject::new(place, Rejection::Malformed, cause)));
        }
        let cell = row.cell_reader();
        let mut texts = context.default_texts();
        for field in Field::ALL {
            if let Some(column) = self.columns[field as usize] {
                texts[field as usize] =
                    cell(column).map_err(|error| FieldError { field, error })?;
            }
        }
        let time = texts[Field::Time as usize];
        let date_and_time;
        if let Some(column) = self.date_column
            && is_time_of_day(time)
        {
            let date = cell(column).map_err(|error| FieldError { field: Field::Time, error })?;
            date_and_time = format!("{date} {time}");
            texts[Field::Time as usize] = &date_and_time;
        }
        parser.parse(texts.into(), place)
    }

    /// Says which columns a header lacks, and what would help.
    pub fn explain_missing(header: &Header, input: &InputConfig) -> String {
        let missing = Self::from_header(header, input).missing_fields(input);
        let other_crs = if input.crs == Crs::Planar { Crs::Wgs84 } else { Crs::Planar };
        let suits_other_crs =
            missing.contains(&Field::East) && header.find(Field::East.names(other_crs)).is_some();
        let advice = if suits_other_crs && other_crs == Crs::Planar {
            "If x and y are metres, set input.crs = \"planar\" (--planar); if they are degrees, \
             use --columns lon=x,lat=y"
        } else if suits_other_crs {
            "It has longitudes, but input.crs is \"planar\""
        } else if missing == [Field::Id] {
            "Name it with --columns or [input.columns]; if each file is one object, use \
             --columns id=@file"
        } else {
            "Name them with --columns or [input.columns], by header or by number from 1"
        };
        let describe = |field: &Field| match field.user_mapping(&input.columns) {
            Some(column) => format!("{} ({})", field.own_name(input.crs), excerpt(column)),
            None => field.own_name(input.crs).to_owned(),
        };
        let missing: Vec<_> = missing.iter().map(describe).collect();
        format!(
            "no column found for {} in {}. {advice}",
            missing.join(", "),
            excerpt(&header.cells.join(","))
        )
    }
}

/// Whether the text starts with an hour, as `8:05` and `08:05:00` do.
fn is_time_of_day(text: &str) -> bool {
    text.find(':').is_some_and(|colon| colon <= 2)
}

/// Warns if the column that was chosen for the id may not be the one that names the objects.
fn warn_of_doubtful_id(header: &Header, input: &InputConfig) {
    if input.columns.id.is_some() {
        return;
    }
    if header.find(&["id"]).is_some()
        && let Some(column) = header.find(OBJECT_ID_NAMES)
    {
        let other = excerpt(&header.cells[column]);
        tracing::warn!(
            "objects are told apart by `id`; if {other} names them, set input.columns.id"
        );
    } else if Field::Id.find_column(header, input) == Field::Trip.find_column(header, input) {
        tracing::warn!(
            "no column names the object, so each trip is taken to be one; see input.columns.id"
        );
    }
}
