//! Finds where a table of fixes starts: at its header, or at a first row in a well-known layout.

use crate::{
    config::Columns,
    feed::{
        ReadSettings,
        layout::{
            Coordinates, Layout, PositionColumns, PositionReading, Role, TimeColumns, Titles,
            has_usual_id, position_candidates, time_candidates,
        },
    },
    model::Crs,
    table::{Axes, Header, PointText, Recognised, TimeReader},
};

/// A line with one of these words between its delimiters is a sentence, and no header.
const WORDS_OF_A_SENTENCE: &[&str] = &["and", "are", "as", "for", "is", "of", "the", "with"];

pub(super) struct TableStart {
    pub titles: Titles,
    pub description: &'static str,
    pub known_layout: Option<Layout>,
}

impl TableStart {
    /// The title that is given to cabspotting's third column.
    pub const OCCUPIED: &str = "occupied";
}

/// Is shown the first lines of a file in turn, each split by every delimiter.
pub(super) struct StartFinder<'a> {
    settings: &'a ReadSettings,
    /// The widths of the rows so far that had nothing but titles.
    header_widths: Vec<usize>,
}

impl<'a> StartFinder<'a> {
    pub fn new(settings: &'a ReadSettings) -> Self {
        Self { settings, header_widths: Vec::new() }
    }

    /// A header with the usual name or the user's for each role, or a row of data in a layout that
    /// is known or that the user has given by number.
    pub fn surely(&mut self, row: &Header) -> Option<Recognised<TableStart>> {
        let input = &self.settings.input;
        let titles = Titles::of_table(row.clone());
        if let Some(position) = self.position_in(&titles) {
            if self.is_position(position, row) {
                let numbered = (1..=row.cells.len()).map(|number| format!("column{number}"));
                let titles = Titles::of_table(Header::new(numbered.collect()));
                let description = "a table with no header";
                return Some(Recognised::Data(TableStart {
                    titles,
                    description,
                    known_layout: None,
                }));
            }
            let has_time = Role::Time.is_from_context(&input.columns)
                || titles.find(Role::Time, input).is_some();
            if has_time && has_usual_id(&titles, input) {
                return Some(header(titles));
            }
        }
        if has_only_titles(row) {
            self.header_widths.push(row.cells.len());
        }
        // Under a header that is not understood, the columns may be in any order.
        let is_mapped =
            input.columns != Columns { name: input.columns.name.clone(), ..Columns::default() };
        if is_mapped || self.header_widths.contains(&row.cells.len()) {
            return None;
        }
        self.known_layout(row).map(Recognised::Data)
    }

    /// A header that names a position, and leaves the rest to the evidence of its rows.
    pub fn likely(&self, row: &Header) -> Option<Recognised<TableStart>> {
        let titles = Titles::of_table(row.clone());
        let is_pair = matches!(self.position_in(&titles)?, Coordinates::Pair(_));
        let has_time = !time_candidates(&titles, &self.settings.input).is_empty();
        let is_sentence = row.cells.iter().any(|cell| WORDS_OF_A_SENTENCE.contains(&cell.as_str()));
        // Split at the wrong delimiter, a header has cells that are several titles in one.
        let is_unsplit =
            row.cells.len() < 2 || row.cells.iter().any(|cell| cell.contains([';', '|', '\t']));
        let is_header = !is_unsplit
            && has_only_titles(row)
            && !is_sentence
            && (has_time || (is_pair && row.cells.len() > 2));
        is_header.then(|| header(titles))
    }

    /// `None` too if a column that the user has named is not there.
    fn position_in(&self, titles: &Titles) -> Option<Coordinates> {
        let input = &self.settings.input;
        let is_found = |role: &Role| {
            role.user_mapping(&input.columns).is_none()
                || role.is_from_context(&input.columns)
                || titles.find(*role, input).is_some()
        };
        position_candidates(titles, input)
            .first()
            .copied()
            .filter(|_| Role::ALL.iter().all(is_found))
    }

    /// Whether the row has a position in these cells, which shows that it is not a header.
    fn is_position(&self, coordinates: Coordinates, row: &Header) -> bool {
        match coordinates {
            Coordinates::Pair(pair) => {
                pair.iter().all(|column| self.settings.locale.degrees(&row.cells[*column]).is_ok())
            }
            Coordinates::Point(column) => PointText::read(&row.cells[column]).is_some(),
        }
    }

    fn known_layout(&self, row: &Header) -> Option<TableStart> {
        let ReadSettings { input, locale, notices, .. } = self.settings;
        let layout = |id, time, pair| {
            let position =
                PositionColumns::new(Coordinates::Pair(pair), PositionReading::given(input));
            Layout::new(id, time, position, locale.clone())
        };
        let has_clock = |cell: &str| cell.contains(':');
        let is_unix_time =
            |cell: &str| cell.len() == 10 && cell.bytes().all(|byte| byte.is_ascii_digit());
        let (description, titles, layout): (_, &[&str], _) = match &row.cells[..] {
            [_, time, _, _] if has_clock(time) && TimeReader::new(locale.clone()).is_time(time) => {
                let time = TimeColumns::new(1, None);
                if input.axes == Some(Axes::LatLon) {
                    (
                        "a table with no header: id, time, lat, lon",
                        &["id", "time", "lat", "lon"],
                        layout(Some(0), time, [3, 2]),
                    )
                } else {
                    (
                        "T-Drive: id, time, lon, lat",
                        &["id", "time", "lon", "lat"],
                        layout(Some(0), time, [2, 3]),
                    )
                }
            }
            [lat, _, hired, time]
                if lat.contains('.') && (hired == "0" || hired == "1") && is_unix_time(time) =>
            {
                (
                    "cabspotting: lat, lon, trip, time",
                    &["lat", "lon", TableStart::OCCUPIED, "time"],
                    Layout { trip: Some(2), ..layout(None, TimeColumns::new(3, None), [1, 0]) },
                )
            }
            [_, _, zero, _, _, date, time]
                if zero == "0" && date.len() == "2008-10-24".len() && has_clock(time) =>
            {
                (
                    "GeoLife: lat, lon, and the date and time in UTC",
                    &["lat", "lon", "", "altitude", "", "date", "time"],
                    layout(None, TimeColumns::new(6, Some(5)), [1, 0]),
                )
            }
            _ => return None,
        };
        if !self.is_position(layout.position.coordinates, row) {
            return None;
        }
        let may_be_latitude = |cell: &str| {
            locale.degrees(cell).is_ok_and(|degrees| (1.0..=90.0).contains(&degrees.abs()))
        };
        if layout.id.is_some()
            && input.axes.is_none()
            && input.crs == Crs::Wgs84
            && may_be_latitude(&row.cells[2])
        {
            notices.warn("there is no header, so the columns are read as id, time, lon and lat; if the latitude comes first, set input.axes (--axes) to lat-lon");
        }
        let titles =
            Titles::of_table(Header::new(titles.iter().map(|title| title.to_string()).collect()));
        Some(TableStart { titles, description, known_layout: Some(layout) })
    }
}

fn header(titles: Titles) -> Recognised<TableStart> {
    Recognised::Header(TableStart { titles, description: "a table", known_layout: None })
}

/// Whether nearly every cell has a word, and none is a number or a date. An index may have no title.
fn has_only_titles(row: &Header) -> bool {
    let is_value = |cell: &String| {
        cell.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit())
            && !cell.contains(|c: char| c.is_alphabetic() && !"TZ".contains(c))
    };
    let titled = row.cells.iter().filter(|cell| !cell.is_empty()).count();
    !row.cells.iter().any(is_value) && 2 * titled > row.cells.len()
}
