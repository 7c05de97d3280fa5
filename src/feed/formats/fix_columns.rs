//! Tables with one fix in each row.

use super::{
    field_columns::{ColumnTitles, FieldColumns},
    table_start::TableStart,
};
use crate::{
    config::InputConfig,
    feed::{
        Decoded, ReadSettings, Reject, SourcePlace,
        layout::{
            Coordinates, FixParser, Layout, NoLayout, Role, RoleDefaults, RoleError, Sample, Titles,
        },
    },
    model::{Crs, Rejection},
    table::{DateOrder, Header, Locale, Row, excerpt},
};

/// Values this long that all have one length are written to a fixed pattern.
const SHORTEST_FIXED_VALUE: usize = 7;
/// Fewer rows show no pattern.
const FEWEST_ROWS_OF_A_PATTERN: usize = 3;

#[derive(Debug, Clone)]
pub(super) struct FixColumns {
    layout: Layout,
    /// The header, or titles for the columns of a table that has none.
    header: Header,
    /// How many cells a row needs for its id, time and position.
    needed_width: usize,
    /// How long the last cell is in every row of the sample, if it is a time or a coordinate.
    length_of_last: Option<usize>,
    /// Whether the rows of the sample have a cell for every column.
    are_rows_full: bool,
    /// The format and its columns, in words for the user.
    pub description: String,
}

impl FixColumns {
    /// The error is a sentence for the user.
    pub fn new(
        start: TableStart,
        sample: &Sample,
        settings: &ReadSettings,
        locale: &Locale,
    ) -> Result<Self, String> {
        let TableStart { titles, description, known_layout } = start;
        let input = &settings.input;
        let mut locale = locale.clone();
        let is_danish_ais = titles.header.find(&["typeofmobile"]).is_some();
        locale.dates =
            input.dates.or(is_danish_ais.then_some(DateOrder::DayFirst)).or(locale.dates);
        let (layout, description) = match known_layout {
            Some(layout) => (Layout { locale, ..layout }, description.into()),
            None => {
                let layout = Layout::choose(&titles, sample, settings, &locale)
                    .map_err(|failure| explain(failure, &titles, input))?;
                let description = format!("{description}: {}", layout.describe(&titles, input.crs));
                (layout, description)
            }
        };
        let last = titles.header.cells.len() - 1;
        let required = layout.required_columns();
        let is_last_telling = required.contains(&last) && layout.id != Some(last);
        Ok(Self {
            needed_width: required.into_iter().max().map_or(0, |column| column + 1),
            length_of_last: fixed_length(sample, last).filter(|_| is_last_telling),
            are_rows_full: sample.rows.len() > 1
                && sample.rows.iter().rev().skip(1).all(|row| row.len() > last),
            layout,
            header: titles.header,
            description,
        })
    }

    pub fn locale(&self) -> &Locale {
        &self.layout.locale
    }

    pub fn titles(&self) -> ColumnTitles {
        let mut with_roles = self.layout.used_columns();
        // Whether a cab is hired is worth a field, besides telling its trips apart.
        with_roles.retain(|column| self.header.cells[*column] != TableStart::OCCUPIED);
        let coordinates = self.layout.position.coordinates.columns().to_vec();
        ColumnTitles { header: self.header.clone(), with_roles, coordinates }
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
        if (row.len() < self.needed_width || row.is_unended || row.was_joined)
            && let Some(fault) = self.fault_of(row)
        {
            let text = excerpt(&String::from_utf8_lossy(&row.line.bytes));
            return Ok(Err(Reject::new(place, Rejection::Malformed, format!("{text} {fault}"))));
        }
        let cell = row.cell_reader();
        let mut parsed = self.layout.decode(&cell, parser, context, place);
        if !fields.is_empty()
            && let Ok(decoded) = &mut parsed
        {
            fields.read(row, &cell).attach(decoded);
        }
        parsed
    }

    #[cold]
    fn fault_of(&self, row: &Row) -> Option<&'static str> {
        if row.len() < self.needed_width {
            return Some("has too few values");
        }
        // Decimal commas make extra cells too, and joining would then shift the coordinates.
        let is_whole = |column: &usize| !row.cell_bytes(*column).contains(&b'.');
        if row.was_joined
            && let Coordinates::Pair(pair) = self.layout.position.coordinates
            && pair.iter().all(is_whole)
        {
            return Some("has more values than there are columns");
        }
        // What is left of a number that was cut is still a number.
        let is_short = self
            .length_of_last
            .is_some_and(|length| row.cell_bytes(self.needed_width - 1).len() < length);
        let stops_early = row.len() == self.needed_width && row.len() < self.header.cells.len();
        (row.is_unended && (is_short || (stops_early && self.are_rows_full)))
            .then_some("seems to be cut off")
    }
}

/// The length of a column's values, if they all have the same. The last may be the one that is cut.
fn fixed_length(sample: &Sample, column: usize) -> Option<usize> {
    let mut lengths = Vec::from_iter(sample.values(column).map(str::len));
    lengths.pop();
    let first = *lengths.first().filter(|first| **first >= SHORTEST_FIXED_VALUE)?;
    (lengths.len() >= FEWEST_ROWS_OF_A_PATTERN && lengths.iter().all(|length| *length == first))
        .then_some(first)
}

/// Says why no row was taken for a header. `widest` is the likeliest.
pub(super) fn explain_unrecognised(widest: Header, settings: &ReadSettings) -> String {
    let titles = Titles::of_table(widest);
    let silent = ReadSettings { notices: Default::default(), ..settings.clone() };
    let failure = Layout::choose(&titles, &Sample::default(), &silent, &settings.locale).err();
    explain(failure.unwrap_or(NoLayout::Missing(Role::REQUIRED.into())), &titles, &settings.input)
}

/// Says which columns a header lacks, and what would help.
fn explain(failure: NoLayout, titles: &Titles, input: &InputConfig) -> String {
    let missing = match failure {
        NoLayout::Missing(roles) => roles,
        NoLayout::Refused(why) => return why,
    };
    let header = &titles.header;
    let other_crs = if input.crs == Crs::Planar { Crs::Wgs84 } else { Crs::Planar };
    let suits_other_crs =
        missing.contains(&Role::East) && header.find(Role::East.names(other_crs)).is_some();
    let advice = if suits_other_crs && other_crs == Crs::Planar {
        "If x and y are metres, set input.crs = \"planar\" (--planar), or name their projection with \
         --projection; if they are degrees, use --columns lon=x,lat=y"
    } else if suits_other_crs {
        "It has longitudes, but input.crs is \"planar\""
    } else if missing == [Role::Id] {
        "Name it with --columns id=NAME or in [input.columns]; if each file is one object, use \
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
