//! A file for each way of writing fixes. Each finds the text of a fix's id, time and position,
//! whose values `fix_parser` reads, and gives its other columns or keys to a `field_writer`.

pub(crate) mod compact;
mod csv_messages;
mod delimited;
mod field_columns;
mod field_writer;
mod fix_columns;
mod fix_parser;
pub(super) mod gpx;
mod gpx_fields;
mod gtfs_messages;
pub(crate) mod gtfs_realtime;
mod json;
mod json_fields;
mod json_keys;
mod json_lines;
mod json_members;
mod json_paths;
mod json_shapes;
mod json_writer;
mod line_counter;
pub(crate) mod message_key;
#[cfg(feature = "parquet")]
mod parquet;
mod roles;
#[cfg(test)]
mod tests;
mod trip_columns;

#[cfg(feature = "parquet")]
pub(super) use self::parquet::ParquetAsCsv;
pub(crate) use self::{
    csv_messages::CsvMessageDecoder, json::JsonDecoder, json_writer::encode_json,
    roles::RoleDefaults,
};
pub(super) use self::{
    delimited::DelimitedReader,
    json_lines::{JsonLinesReader, json_in_line},
};
