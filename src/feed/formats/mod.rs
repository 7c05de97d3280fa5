//! A file for each way of writing fixes. Each finds the text of a fix's id, time and position,
//! whose values a `FixParser` reads, and gives its other columns or keys to a `field_writer`.

#[cfg(any(feature = "parquet", feature = "spreadsheets"))]
mod as_csv;
pub(crate) mod compact;
mod csv_messages;
mod delimited;
mod field_columns;
mod field_writer;
mod fix_columns;
mod gpx;
mod gtfs_messages;
pub(crate) mod gtfs_realtime;
mod json;
mod json_fields;
mod json_flat;
mod json_geo;
mod json_keys;
mod json_layouts;
mod json_leaves;
mod json_lines;
mod json_members;
mod json_mend;
mod json_paths;
mod json_records;
mod json_search;
mod json_shapes;
mod json_writer;
mod kml;
mod line_counter;
pub(crate) mod message_key;
mod named_values;
mod nmea;
#[cfg(feature = "parquet")]
mod parquet;
mod row_repair;
mod siri;
mod table_start;
#[cfg(test)]
mod tests;
mod track_fields;
mod track_list;
mod trip_columns;
mod vehicle_ids;
#[cfg(feature = "spreadsheets")]
mod workbook;
mod xml;
mod xml_walk;

#[cfg(feature = "parquet")]
pub(super) use self::parquet::ParquetAsCsv;
#[cfg(feature = "spreadsheets")]
pub(super) use self::workbook::Workbook;
pub(crate) use self::{
    csv_messages::CsvMessageDecoder, json::JsonDecoder, json_writer::encode_json, nmea::NmeaDecoder,
};
pub(super) use self::{
    delimited::DelimitedReader,
    json_lines::{JsonLinesReader, json_in_line},
    nmea::{NmeaReader, is_nmea},
    xml::decode_xml,
};
