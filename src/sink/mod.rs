//! Where records go: the [`Sink`] trait, and a file for each way of writing them.

#[cfg(feature = "cli")]
mod csv_rows;
pub(crate) mod geojson;
mod interface;
mod json_lines;
mod text;

#[cfg(feature = "cli")]
pub(crate) use csv_rows::CsvRows;
pub(crate) use geojson::GeoJson;
pub use interface::{Rejected, Sink};
pub use json_lines::JsonLines;
pub(crate) use text::TextLines;
