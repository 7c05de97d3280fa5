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

pub(crate) struct AsCsv {
    rows: RowIter<'static>,
    /// For a column of timestamps: the nanoseconds in its unit, and whether it is in UTC.
    clocks: Vec<Option<(i128, bool)>>,
    text: Cursor<Vec<u8>>,
}

impl AsCsv {
    pub fn open(file: File) -> io::Result<Self> {
        let reader = guarded(|| SerializedFileReader::new(file))?;
        let columns = reader.metadata().file_metadata().schema().get_fields();
        let header = line(columns.iter().map(|column| column.name().to_owned()));
        let clocks = columns.iter().map(|column| clock(column)).collect();
        Ok(Self {
            rows: RowIter::from_file_into(Box::new(reader)),
            clocks,
            text: Cursor::new(header),
        })
    }
}

impl Read for AsCsv {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.text.position() == self.text.get_ref().len() as u64
            && let Some(row) = guarded(|| self.rows.next().transpose())?
        {
            let cells = row
                .get_column_iter()
                .zip(&self.clocks)
                .map(|((_, field), clock)| cell(field, *clock));
            self.text = Cursor::new(line(cells));
        }
        self.text.read(buffer)
    }
}

/// The crate panics on some damage, and on types that its row reader lacks.
fn guarded<T>(work: impl FnOnce() -> parquet::errors::Result<T>) -> io::Result<T> {
    let outcome = catch_unwind(AssertUnwindSafe(work))
        .map_err(|_| io::Error::other("this Parquet cannot be read"))?;
    outcome.map_err(io::Error::other)
}

fn clock(column: &Type) -> Option<(i128, bool)> {
    let LogicalType::Timestamp(stamp) = column.get_basic_info().logical_type_ref()? else {
        return None;
    };
    let nanoseconds = match stamp.unit {
        TimeUnit::MILLIS => 1_000_000,
        TimeUnit::MICROS => 1_000,
        TimeUnit::NANOS => 1,
    };
    Some((nanoseconds, stamp.is_adjusted_to_u_t_c))
}

fn cell(field: &Field, clock: Option<(i128, bool)>) -> String {
    let time = |count: i64, (unit, is_utc): (i128, bool)| {
        let text = jiff::Timestamp::from_nanosecond(i128::from(count) * unit)
            .map_or("?".into(), |time| time.to_string());
        if is_utc { text } else { text.replace('Z', "") }
    };
    match (field, clock) {
        (
            Field::Long(count) | Field::TimestampMillis(count) | Field::TimestampMicros(count),
            Some(clock),
        ) => time(*count, clock),
        (Field::TimestampMillis(count), None) => time(*count, (1_000_000, true)),
        (Field::TimestampMicros(count), None) => time(*count, (1_000, true)),
        (Field::Str(text), _) => text.clone(),
        (Field::Bytes(bytes), _) => {
            point(bytes.data()).unwrap_or_else(|| String::from_utf8_lossy(bytes.data()).into())
        }
        (Field::Null | Field::Group(_) | Field::MapInternal(_), _) => String::new(),
        (other, _) => other.to_string(),
    }
}

/// A point in well-known binary, as GeoParquet has it.
fn point(bytes: &[u8]) -> Option<String> {
    let ([x, y], []) = bytes.strip_prefix(&[1, 1, 0, 0, 0])?.as_chunks() else { return None };
    Some(format!("POINT ({} {})", f64::from_le_bytes(*x), f64::from_le_bytes(*y)))
}

/// Line breaks become spaces, so that line N + 1 is row N.
fn line(cells: impl Iterator<Item = String>) -> Vec<u8> {
    let quote = |cell: String| match cell.contains([',', '"', '\n', '\r']) {
        true => format!("\"{}\"", cell.replace('"', "\"\"").replace(['\n', '\r'], " ")),
        false => cell,
    };
    (Vec::from_iter(cells.map(quote)).join(",") + "\n").into_bytes()
}
