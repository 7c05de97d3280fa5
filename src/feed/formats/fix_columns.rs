//! Tables with one fix in each row: which column has which role.

use super::{
    field_columns::{ColumnTitles, FieldColumns},
    fix_parser::{FixParser, RoleError},
    roles::{PerRole, Role, RoleDefaults},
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
/// The title that is given to cabspotting's third column.
const OCCUPIED: &str = "occupied";

#[derive(Debug, Clone)]
pub(super) struct FixColumns {
    columns: PerRole<Option<usize>>,
    /// The column of the date, for rows whose time column holds only the time of day.
    date_column: Option<usize>,
    /// The header, or titles for the columns of a table that has none.
    titles: Vec<String>,
    /// The order of day and month, if the header shows who published the file.
    pub dates: Option<DateOrder>,
    /// The format and its columns, in words for the user.
    pub description: String,
}

impl FixColumns {
    /// `None` unless the row is a header with every role that is needed, or a row of data in a
    /// layout that is known or that the user has given by number.
    pub fn recognise(
        row: &Header,
        input: &InputConfig,
        locale: &Locale,
    ) -> Option<Recognised<Self>> {
        let mut named = Self::from_header(row, input);
        if named.missing_roles(input).is_empty() {
            if named.has_numeric_position(row, locale) {
                named.description = "a table with no header".into();
                named.titles = (1..=row.cells.len()).map(|n| format!("column{n}")).collect();
                return Some(Recognised::Data(named));
            }
            warn_of_doubtful_id(row, input);
            return Some(Recognised::Header(named));
        }
        if input.columns != (Columns { name: input.columns.name.clone(), ..Columns::default() }) {
            return None;
        }
        let known = Self::from_known_data_row(&row.cells, locale)?;
        known.has_numeric_position(row, locale).then_some(Recognised::Data(known))
    }

    fn from_header(header: &Header, input: &InputConfig) -> Self {
        let mut columns = Role::ALL.map(|role| role.find_column(header, input));
        if columns[Role::East as usize].is_none() && columns[Role::North as usize].is_none() {
            let point_column = header.find(WKT_COLUMNS);
            columns[Role::East as usize] = point_column;
            columns[Role::North as usize] = point_column;
        }
        let date_column =
            header.find(&["date"]).filter(|date| Some(*date) != columns[Role::Time as usize]);
        let is_danish_ais = header.find(&["typeofmobile"]).is_some();
        let mut found = Vec::new();
        for (role, column) in Role::ALL.into_iter().zip(columns) {
            if let Some(column) = column {
                let title = excerpt(&header.cells[column]);
                found.push(format!("{} = {title}", role.own_name(input.crs)));
            }
        }
        Self {
            columns,
            date_column,
            titles: header.cells.clone(),
            dates: is_danish_ais.then_some(DateOrder::DayFirst),
            description: format!("a table: {}", found.join(", ")),
        }
    }

    /// Recognises the well-known layouts that have no header.
    fn from_known_data_row(cells: &[String], locale: &Locale) -> Option<Self> {
        use Role::{East, Id, North, Time, Trip};

        let has_clock = |cell: &str| cell.contains(':');
        let is_unix_time =
            |cell: &str| cell.len() == 10 && cell.bytes().all(|byte| byte.is_ascii_digit());
        match cells {
            [_, time, _, _] if has_clock(time) && TimeReader::new(locale.clone()).is_time(time) => {
                let columns = [(Id, 0), (Time, 1), (East, 2), (North, 3)];
                Some(Self::fixed(
                    "T-Drive: id, time, lon, lat",
                    &columns,
                    &["id", "time", "lon", "lat"],
                ))
            }
            [lat, _, hired, time]
                if lat.contains('.') && (hired == "0" || hired == "1") && is_unix_time(time) =>
            {
                let columns = [(North, 0), (East, 1), (Trip, 2), (Time, 3)];
                let titles = ["lat", "lon", OCCUPIED, "time"];
                Some(Self::fixed("cabspotting: lat, lon, trip, time", &columns, &titles))
            }
            [_, _, zero, _, _, date, time]
                if zero == "0" && date.len() == "2008-10-24".len() && has_clock(time) =>
            {
                let description = "GeoLife: lat, lon, and the date and time in UTC";
                let columns = [(North, 0), (East, 1), (Time, 6)];
                let titles = ["lat", "lon", "", "altitude", "", "date", "time"];
                Some(Self { date_column: Some(5), ..Self::fixed(description, &columns, &titles) })
            }
            _ => None,
        }
    }

    fn fixed(description: &str, column_by_role: &[(Role, usize)], titles: &[&str]) -> Self {
        let mut columns = PerRole::default();
        for &(role, column) in column_by_role {
            columns[role as usize] = Some(column);
        }
        let titles = titles.iter().map(|title| title.to_string()).collect();
        Self { columns, date_column: None, titles, dates: None, description: description.into() }
    }

    pub fn titles(&self) -> ColumnTitles {
        let mut with_roles = Vec::from_iter(self.date_column);
        for (role, column) in Role::ALL.into_iter().zip(self.columns) {
            // Whether a cab is hired is worth a field, besides telling its trips apart.
            with_roles
                .extend(column.filter(|at| role != Role::Trip || self.titles[*at] != OCCUPIED));
        }
        let coordinates = [Role::East, Role::North].map(|role| self.columns[role as usize]);
        let coordinates = coordinates.into_iter().flatten().collect();
        ColumnTitles { header: Header::new(self.titles.clone()), with_roles, coordinates }
    }

    /// The roles that are needed, or that the user named, and are not there.
    fn missing_roles(&self, input: &InputConfig) -> Vec<Role> {
        let is_wanted =
            |f: &Role| Role::REQUIRED.contains(f) || f.user_mapping(&input.columns).is_some();
        let is_absent =
            |f: &Role| self.columns[*f as usize].is_none() && !f.is_from_context(&input.columns);
        Role::ALL.into_iter().filter(is_wanted).filter(is_absent).collect()
    }

    /// Whether the row has numbers for both coordinates, which shows that it is not a header.
    fn has_numeric_position(&self, row: &Header, locale: &Locale) -> bool {
        [Role::East, Role::North].into_iter().all(|role| {
            self.columns[role as usize].is_some_and(|i| locale.degrees(&row.cells[i]).is_ok())
        })
    }

    #[inline]
    pub fn decode(
        &self,
        row: &Row,
        fields: &FieldColumns,
        parser: &mut FixParser,
        context: &RoleDefaults<'_>,
        place: SourcePlace,
    ) -> Result<Decoded, RoleError> {
        let required_columns = &self.columns[..Role::REQUIRED.len()];
        if required_columns.iter().flatten().any(|column| *column >= row.len()) {
            let text = excerpt(&String::from_utf8_lossy(&row.line.bytes));
            let cause = format!("{text} has too few values");
            return Ok(Err(Reject::new(place, Rejection::Malformed, cause)));
        }
        let cell = row.cell_reader();
        let mut texts = context.default_texts();
        for role in Role::ALL {
            if let Some(column) = self.columns[role as usize] {
                texts[role as usize] = cell(column).map_err(|error| RoleError { role, error })?;
            }
        }
        let time = texts[Role::Time as usize];
        let date_and_time;
        if let Some(column) = self.date_column
            && is_time_of_day(time)
        {
            let date = cell(column).map_err(|error| RoleError { role: Role::Time, error })?;
            date_and_time = format!("{date} {time}");
            texts[Role::Time as usize] = &date_and_time;
        }
        let mut parsed = parser.parse(texts.into(), place);
        if !fields.is_empty()
            && let Ok(decoded) = &mut parsed
        {
            fields.read(row, &cell).attach(decoded);
        }
        parsed
    }

    /// Says which columns a header lacks, and what would help.
    pub fn explain_missing(header: &Header, input: &InputConfig) -> String {
        let missing = Self::from_header(header, input).missing_roles(input);
        let other_crs = if input.crs == Crs::Planar { Crs::Wgs84 } else { Crs::Planar };
        let suits_other_crs =
            missing.contains(&Role::East) && header.find(Role::East.names(other_crs)).is_some();
        let advice = if suits_other_crs && other_crs == Crs::Planar {
            "If x and y are metres, set input.crs = \"planar\" (--planar); if they are degrees, \
             use --columns lon=x,lat=y"
        } else if suits_other_crs {
            "It has longitudes, but input.crs is \"planar\""
        } else if missing == [Role::Id] {
            "Name it with --columns or [input.columns]; if each file is one object, use \
             --columns id=@file"
        } else {
            "Name them with --columns or [input.columns], by header or by number from 1"
        };
        let describe = |role: &Role| match role.user_mapping(&input.columns) {
            Some(column) => format!("{} ({})", role.own_name(input.crs), excerpt(column)),
            None => role.own_name(input.crs).to_owned(),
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
    } else if Role::Id.find_column(header, input) == Role::Trip.find_column(header, input) {
        tracing::warn!(
            "no column names the object, so each trip is taken to be one; see input.columns.id"
        );
    }
}
