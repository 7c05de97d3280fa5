//! Where records go: the [`Sink`] trait, and a file for each way of writing them.

#[cfg(feature = "cli")]
mod csv_rows;
#[cfg(feature = "cli")]
mod final_answers;
pub(crate) mod geojson;
mod interface;
mod json_lines;
mod leavers;
mod spreadsheet;
#[cfg(all(test, feature = "cli"))]
mod tests;
#[cfg(feature = "cli")]
mod text;
#[cfg(feature = "cli")]
mod text_table;
#[cfg(feature = "cli")]
mod visit_rows;
mod whole_list;
pub(crate) mod words;

#[cfg(feature = "cli")]
pub(crate) use csv_rows::CsvRows;
pub(crate) use geojson::GeoJson;
pub use interface::{Rejected, Sink};
pub use json_lines::JsonLines;
pub(crate) use spreadsheet::{guard_text, guard_value};
#[cfg(feature = "cli")]
pub(crate) use text::TextLines;
#[cfg(feature = "cli")]
pub(crate) use visit_rows::{EarlierVisits, VisitRows};
pub(crate) use whole_list::{SequenceKey, WholeList, sequence_key};
