//! Which columns of a table, or keys of a JSON object, hold the parts of a fix.
//!
//! Titles nominate columns, and a sample of the first rows decides between them. A message of a
//! topic has no sample, since it must mean the same whatever came before it, so there the titles
//! alone decide. A choice that another reading could beat comes with a warning that names the
//! setting.

mod columns;
mod fix_parser;
mod id_choice;
mod id_titles;
mod marks;
mod position_choice;
mod position_columns;
mod position_reading;
mod position_titles;
mod repeated_hour;
mod roles;
mod sample;
mod time_choice;
mod time_columns;
mod time_numbers;
mod time_titles;
mod titles;
mod tracks;

pub(crate) use self::roles::RoleDefaults;
pub(super) use self::{
    columns::{Layout, NoLayout},
    fix_parser::{FixParser, RoleTexts, screen},
    id_titles::has_usual_id,
    marks::Mark,
    position_columns::{Coordinates, PositionColumns},
    position_reading::{PositionReading, from_degrees_minutes},
    position_titles::{is_word_for_a_place, position_candidates},
    roles::{PerRole, Role, RoleError},
    sample::Sample,
    time_columns::{TimeColumns, is_time_of_day},
    time_titles::time_candidates,
    titles::Titles,
};
