//! A file for each way of writing fixes. Each finds the text of a fix's fields, and `fix_parser`
//! reads their values.

pub(crate) mod compact;
mod csv_messages;
mod delimited;
mod fields;
mod fix_columns;
mod fix_parser;
pub(super) mod gpx;
pub(crate) mod gtfs_realtime;
mod json;
mod json_keys;
mod json_lines;
mod json_shapes;
mod json_writer;
mod line_counter;
pub(crate) mod message_key;
#[cfg(feature = "parquet")]
mod parquet;
mod trip_columns;

#[cfg(feature = "parquet")]
pub(super) use self::parquet::ParquetAsCsv;
pub(crate) use self::{
    csv_messages::CsvMessageDecoder, fields::FieldDefaults, json::JsonDecoder,
    json_writer::encode_json,
};
pub(super) use self::{
    delimited::DelimitedReader,
    json_lines::{JsonLinesReader, json_in_line},
};
