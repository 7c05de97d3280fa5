//! Works out why a table's rows have more cells than its header.

use crate::{
    feed::{
        ReadSettings,
        layout::{Sample, Titles, is_time_of_day, position_candidates, time_candidates},
    },
    table::{RowRepair, TimeReader},
};

/// The columns of free text, which trackers write without quotes.
const TEXT_NAMES: &[&str] = &[
    "address",
    "addr",
    "adresse",
    "direccion",
    "dirección",
    "street",
    "place",
    "description",
    "comment",
    "notes",
    "location",
];
/// Anything shorter may be any number.
const SHORTEST_TIME: usize = "08:00".len();

/// `sample` has the rows as they were split.
pub(super) fn find_repair(
    titles: &Titles,
    sample: &Sample,
    is_split_at_spaces: bool,
    settings: &ReadSettings,
) -> RowRepair {
    let has_position = |column: &usize| {
        position_candidates(titles, &settings.input)
            .first()
            .is_some_and(|first| first.columns().contains(column))
    };
    let unquoted_column = titles.ending_in(TEXT_NAMES).filter(|column| !has_position(column));
    let usual = RowRepair { has_row_names: false, unquoted_column };
    let Some(&time) = time_candidates(titles, &settings.input).first() else { return usual };
    let mut times = TimeReader::new(settings.locale.clone());
    // A count since 1970 is the only time that is a plain number.
    let mut is_time = |value: &str| {
        let is_number = value.parse::<f64>().is_ok_and(|number| number.abs() < 1e7);
        value.len() >= SHORTEST_TIME
            && !is_number
            && (is_time_of_day(value) || times.is_time(value))
    };
    let width = titles.header.cells.len();
    for has_row_names in [false, true] {
        let shifted = time + usize::from(has_row_names);
        // A space between a date and its clock makes two cells of them.
        let is_time_split = is_split_at_spaces && sample.nearly_all(shifted + 1, is_time_of_day);
        let extra = usize::from(has_row_names) + usize::from(is_time_split);
        let fitting = sample.rows.iter().filter(|row| row.len() == width + extra).count();
        if sample.rows.iter().any(|row| row.len() > width)
            && sample.nearly_all(shifted, &mut is_time)
        {
            if extra == 0 || 2 * fitting <= sample.rows.len() {
                break;
            }
            return RowRepair { has_row_names, unquoted_column: is_time_split.then_some(time) };
        }
    }
    usual
}
