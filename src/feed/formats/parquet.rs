//! Parquet, read out as CSV so that it shares every layout and rule of a table.

use std::{
    fs::File,
    io::{self, Cursor, Read},
    panic::{AssertUnwindSafe, catch_unwind},
};

use parquet::{
    basic::{LogicalType, TimeUnit},
    file::reader::{FileReader, SerializedFileReader},
    record::{Field, reader::RowIter},
    schema::types::Type,
};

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

pub(in crate::feed) struct ParquetAsCsv {
    rows: RowIter<'static>,
    /// For each column, its type if it holds timestamps.
    timestamp_types: Vec<Option<TimestampType>>,
    current_line: Cursor<Vec<u8>>,
}

impl ParquetAsCsv {
    pub fn open(file: File) -> io::Result<Self> {
        let reader = catching_panics(|| SerializedFileReader::new(file))?;
        let columns = reader.metadata().file_metadata().schema().get_fields();
        let header = csv_line(columns.iter().map(|column| column.name().to_owned()));
        let timestamp_types =
            columns.iter().map(|column| TimestampType::of_column(column)).collect();
        Ok(Self {
            rows: RowIter::from_file_into(Box::new(reader)),
            timestamp_types,
            current_line: Cursor::new(header),
        })
    }
}

impl Read for ParquetAsCsv {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let is_line_read = self.current_line.position() == self.current_line.get_ref().len() as u64;
        if is_line_read && let Some(row) = catching_panics(|| self.rows.next().transpose())? {
            let cells = row
                .get_column_iter()
                .zip(&self.timestamp_types)
                .map(|((_, field), timestamp_type)| cell_text(field, *timestamp_type));
            self.current_line = Cursor::new(csv_line(cells));
        }
        self.current_line.read(buffer)
    }
}

/// The `parquet` crate panics on some damaged files, and on types that its row reader lacks.
fn catching_panics<T>(work: impl FnOnce() -> parquet::errors::Result<T>) -> io::Result<T> {
    let outcome = catch_unwind(AssertUnwindSafe(work))
        .map_err(|_| io::Error::other("this Parquet cannot be read"))?;
    outcome.map_err(io::Error::other)
}

fn cell_text(field: &Field, timestamp_type: Option<TimestampType>) -> String {
    match (field, timestamp_type) {
        (
            Field::Long(units) | Field::TimestampMillis(units) | Field::TimestampMicros(units),
            Some(timestamp_type),
        ) => timestamp_type.format(*units),
        (Field::TimestampMillis(units), None) => TimestampType::LEGACY_MILLIS.format(*units),
        (Field::TimestampMicros(units), None) => TimestampType::LEGACY_MICROS.format(*units),
        // The crate would write these as `0E0` and `-1.25E1`.
        (Field::Float(number), _) if *number <= 0.0 => format!("{number:?}"),
        (Field::Double(number), _) if *number <= 0.0 => format!("{number:?}"),
        (Field::Str(text), _) => text.clone(),
        (Field::Bytes(bytes), _) => binary_point_as_text(bytes.data())
            .unwrap_or_else(|| String::from_utf8_lossy(bytes.data()).into()),
        (Field::Null | Field::Group(_) | Field::MapInternal(_), _) => String::new(),
        (other, _) => other.to_string(),
    }
}

/// Turns a point in well-known binary, as GeoParquet has it, into well-known text.
fn binary_point_as_text(bytes: &[u8]) -> Option<String> {
    const LITTLE_ENDIAN_POINT: &[u8] = &[1, 1, 0, 0, 0];
    let ([x, y], []) = bytes.strip_prefix(LITTLE_ENDIAN_POINT)?.as_chunks() else { return None };
    Some(format!("POINT ({} {})", f64::from_le_bytes(*x), f64::from_le_bytes(*y)))
}

fn csv_line(cells: impl Iterator<Item = String>) -> Vec<u8> {
    (Vec::from_iter(cells.map(quote_if_needed)).join(",") + "\n").into_bytes()
}

/// Line breaks become spaces, so that row N is always on line N + 1.
fn quote_if_needed(cell: String) -> String {
    if !cell.contains([',', '"', '\n', '\r']) {
        return cell;
    }
    format!("\"{}\"", cell.replace('"', "\"\"").replace(['\n', '\r'], " "))
}
