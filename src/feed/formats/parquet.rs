//! Parquet, read out as CSV so that it shares every layout and rule of a table.

use std::{
    fs::File,
    io::{self, Cursor, Read},
};

use parquet::{
    basic::{ConvertedType, LogicalType, Repetition, TimeUnit},
    file::reader::{FileReader, SerializedFileReader},
    record::{Field, Row, reader::RowIter},
    schema::types::Type,
};
use serde_json::Value;

use super::as_csv::csv_line;
use crate::{
    feed::caught_panics::catching_panics,
    table::{PointText, WKT_COLUMNS},
};

const FORMAT: &str = "Parquet";
/// Groups within groups deeper than this are left out.
const DEEPEST_GROUP: usize = 8;

/// How a column of timestamps counts time.
#[derive(Clone, Copy)]
struct TimestampType {
    nanoseconds_per_unit: i128,
    is_utc: bool,
}

impl TimestampType {
    /// The types of older files, which do not say whether they are in UTC.
    const LEGACY_MILLIS: Self = Self { nanoseconds_per_unit: 1_000_000, is_utc: true };
    const LEGACY_MICROS: Self = Self { nanoseconds_per_unit: 1_000, is_utc: true };

    fn of_column(column: &Type) -> Option<Self> {
        let LogicalType::Timestamp(timestamp) = column.get_basic_info().logical_type_ref()? else {
            return None;
        };
        let nanoseconds_per_unit = match timestamp.unit {
            TimeUnit::MILLIS => 1_000_000,
            TimeUnit::MICROS => 1_000,
            TimeUnit::NANOS => 1,
        };
        Some(Self { nanoseconds_per_unit, is_utc: timestamp.is_adjusted_to_u_t_c })
    }

    /// RFC 3339, without the `Z` for a local time. A time out of range gives text that is no time.
    fn format(self, units: i64) -> String {
        match jiff::Timestamp::from_nanosecond(i128::from(units) * self.nanoseconds_per_unit) {
            Ok(time) if self.is_utc => time.to_string(),
            Ok(time) => time.to_string().replace('Z', ""),
            Err(_) => "?".into(),
        }
    }
}

/// How a column's values become text.
enum Kind {
    Plain,
    Timestamp(TimestampType),
    Uuid,
    /// GeoParquet's point, in binary or as a group of `x` and `y`. It has its `SRID=…;`, if any.
    Point(String),
    /// A group, with a cell for each of its own columns.
    Group(Vec<Kind>),
}

/// Finds the kind and the title of each column.
struct SchemaReader {
    /// GeoParquet's metadata.
    geo: Value,
    titles: Vec<String>,
}

impl SchemaReader {
    fn read(&mut self, column: &Type, prefix: &str, depth: usize) -> Kind {
        let info = column.get_basic_info();
        let title = format!("{prefix}{}", column.name());
        let is_list = info.has_repetition() && info.repetition() == Repetition::REPEATED;
        let is_struct =
            column.is_group() && !is_list && info.converted_type() == ConvertedType::NONE;
        let described = &self.geo["columns"][&title];
        let kind = match info.logical_type_ref() {
            _ if described.is_object() => Kind::Point(srid_prefix(&described["crs"])),
            Some(LogicalType::Geometry(geometry)) => {
                Kind::Point(srid_prefix(&geometry.crs.as_deref().map_or(Value::Null, parse_crs)))
            }
            Some(LogicalType::Uuid) => Kind::Uuid,
            _ if is_struct && depth < DEEPEST_GROUP => {
                let prefix = format!("{title}.");
                return Kind::Group(
                    column
                        .get_fields()
                        .iter()
                        .map(|inner| self.read(inner, &prefix, depth + 1))
                        .collect(),
                );
            }
            _ => TimestampType::of_column(column).map_or(Kind::Plain, Kind::Timestamp),
        };
        // Its own title may be any word, and this is one by which a position is found.
        let is_position =
            self.geo["primary_column"] == title.as_str() && !WKT_COLUMNS.contains(&title.as_str());
        self.titles.push(if is_position { format!("{title}.geometry") } else { title });
        kind
    }
}

/// Parquet's own type for geometry has PROJJSON or a name.
fn parse_crs(text: &str) -> Value {
    serde_json::from_str(text).unwrap_or_else(|_| text.into())
}

fn srid_prefix(crs: &Value) -> String {
    let in_name = crs.as_str().and_then(|name| name.rsplit(':').next()?.parse().ok());
    crs["id"]["code"].as_u64().or(in_name).map(|code| format!("SRID={code};")).unwrap_or_default()
}

pub(in crate::feed) struct ParquetAsCsv {
    rows: RowIter<'static>,
    kinds: Vec<Kind>,
    current_line: Cursor<Vec<u8>>,
}

impl ParquetAsCsv {
    pub fn open(file: File) -> io::Result<Self> {
        let reader = catching_panics(FORMAT, || SerializedFileReader::new(file))?;
        let metadata = reader.metadata().file_metadata();
        let geo =
            metadata.key_value_metadata().into_iter().flatten().find(|pair| pair.key == "geo");
        let geo = geo.and_then(|pair| serde_json::from_str(pair.value.as_ref()?).ok());
        let mut schema = SchemaReader { geo: geo.unwrap_or_default(), titles: Vec::new() };
        let kinds = metadata
            .schema()
            .get_fields()
            .iter()
            .map(|column| schema.read(column, "", 0))
            .collect();
        Ok(Self {
            rows: RowIter::from_file_into(Box::new(reader)),
            kinds,
            current_line: Cursor::new(csv_line(schema.titles.into_iter())),
        })
    }
}

impl Read for ParquetAsCsv {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let is_line_read = self.current_line.position() == self.current_line.get_ref().len() as u64;
        if is_line_read && let Some(row) = catching_panics(FORMAT, || self.rows.next().transpose())?
        {
            let mut cells = Vec::new();
            push_cells(Some(&row), &self.kinds, &mut cells);
            self.current_line = Cursor::new(csv_line(cells.into_iter()));
        }
        self.current_line.read(buffer)
    }
}

/// A group that is absent gives empty cells.
fn push_cells(group: Option<&Row>, kinds: &[Kind], cells: &mut Vec<String>) {
    let mut fields = group.into_iter().flat_map(Row::get_column_iter);
    for kind in kinds {
        match (fields.next().map_or(&Field::Null, |(_, field)| field), kind) {
            (Field::Group(inner), Kind::Group(kinds)) => push_cells(Some(inner), kinds, cells),
            (_, Kind::Group(kinds)) => push_cells(None, kinds, cells),
            (field, kind) => cells.push(cell_text(field, kind)),
        }
    }
}

fn cell_text(field: &Field, kind: &Kind) -> String {
    match (field, kind) {
        (
            Field::Long(units) | Field::TimestampMillis(units) | Field::TimestampMicros(units),
            Kind::Timestamp(timestamp_type),
        ) => timestamp_type.format(*units),
        (Field::TimestampMillis(units), _) => TimestampType::LEGACY_MILLIS.format(*units),
        (Field::TimestampMicros(units), _) => TimestampType::LEGACY_MICROS.format(*units),
        // The crate would write these as `0E0` and `-1.25E1`.
        (Field::Float(number), _) if *number <= 0.0 => format!("{number:?}"),
        (Field::Double(number), _) if *number <= 0.0 => format!("{number:?}"),
        (Field::Str(text), _) => text.clone(),
        (Field::Bytes(bytes), Kind::Uuid) if let Ok(bytes) = bytes.data().try_into() => {
            uuid_text(bytes)
        }
        (Field::Bytes(bytes), _) => match (PointText::read_binary(bytes.data()), kind) {
            (Some(PointText { coordinates: [x, y], srid: Some(code), .. }), _) => {
                format!("SRID={code};POINT ({x} {y})")
            }
            (Some(PointText { coordinates: [x, y], .. }), Kind::Point(srid)) => {
                format!("{srid}POINT ({x} {y})")
            }
            (Some(PointText { coordinates: [x, y], .. }), _) => format!("POINT ({x} {y})"),
            (None, _) => String::from_utf8_lossy(bytes.data()).into(),
        },
        (Field::Group(point), Kind::Point(srid)) => {
            let numbers =
                point.get_column_iter().map(|(_, number)| cell_text(number, &Kind::Plain));
            format!("{srid}POINT ({})", Vec::from_iter(numbers).join(" "))
        }
        (Field::ListInternal(points), Kind::Point(_)) if let [point] = points.elements() => {
            cell_text(point, kind)
        }
        (Field::Null | Field::Group(_) | Field::MapInternal(_), _) => String::new(),
        (other, _) => other.to_string(),
    }
}

fn uuid_text(bytes: [u8; 16]) -> String {
    let digits = format!("{:032x}", u128::from_be_bytes(bytes));
    [0..8, 8..12, 12..16, 16..20, 20..32].map(|group| &digits[group]).join("-")
}
