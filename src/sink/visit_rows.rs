//! A CSV row for each visit to a zone, and for each spell in a status.

use std::io::{self, Read, Write};

use foldhash::HashSet;

use super::{Sink, guard_text};
use crate::{
    model::{Cause, Id, Reason, Record, Span, Timestamp},
    runtime::Error,
};

const HEADER: [&str; 8] = ["query", "zone", "id", "name", "from", "until", "seconds", "cause"];
const UNTIL_COLUMN: usize = 5;
const CAUSE_COLUMN: usize = 7;

type Cells = [String; HEADER.len()];

/// Writes each visit when it ends, so it holds none in memory. Those that are open when the feed
/// ends come last, with no `until`.
pub(crate) struct VisitRows<W: Write> {
    writer: csv::Writer<W>,
    written_before: HashSet<Cells>,
}

/// What a replay that resumes keeps of its file.
#[derive(Debug, Default)]
pub(crate) struct EarlierVisits {
    /// The bytes of the header, and of the visits that had ended by the checkpoint's time.
    pub length: u64,
    /// The rows of that very instant. An edit can end visits then, either before the checkpoint is
    /// taken or after it, so these may or may not come again.
    last_rows: HashSet<Cells>,
}

struct Row<'a> {
    id: &'a Id,
    name: Option<&'a str>,
    from: Timestamp,
    until: Option<Timestamp>,
    seconds: f64,
    cause: String,
}

impl<W: Write> VisitRows<W> {
    pub fn new(writer: W, earlier: EarlierVisits) -> Result<Self, Error> {
        let mut writer = csv::Writer::from_writer(writer);
        if earlier.length == 0 {
            writer.write_record(HEADER).map_err(output_error)?;
        }
        Ok(Self { writer, written_before: earlier.last_rows })
    }

    fn write_row(&mut self, record: &Record, row: Row<'_>) -> Result<(), Error> {
        let cells = [
            guard_text(&record.query),
            guard_text(record.target.as_deref().unwrap_or_default()),
            guard_text(row.id),
            guard_text(row.name.unwrap_or_default()),
            row.from.to_string(),
            row.until.map(|time| time.to_string()).unwrap_or_default(),
            row.seconds.to_string(),
            row.cause,
        ];
        if self.written_before.contains(&cells) {
            return Ok(());
        }
        self.writer.write_record(cells).map_err(output_error)
    }
}

impl<W: Write + Send + 'static> Sink for VisitRows<W> {
    fn write(&mut self, records: &[Record]) -> Result<(), Error> {
        for record in records {
            for departure in &record.departures {
                let row = Row {
                    id: &departure.id,
                    name: departure.name.as_deref(),
                    from: departure.since,
                    until: Some(departure.until()),
                    seconds: departure.seconds,
                    cause: departure.cause.to_string(),
                };
                self.write_row(record, row)?;
            }
            if record.reason != Reason::End || !record.kind.description().has_members {
                continue;
            }
            for item in &record.items {
                let row = Row {
                    id: &item.id,
                    name: item.name.as_deref(),
                    from: record.time - Span::from_seconds(item.value),
                    until: None,
                    seconds: item.value,
                    cause: "open".into(),
                };
                self.write_row(record, row)?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Error> {
        self.writer.flush().map_err(Error::Output)
    }
}

impl EarlierVisits {
    pub fn read(file: impl Read, until: Timestamp) -> io::Result<Self> {
        let mut reader = csv::ReaderBuilder::new().flexible(true).from_reader(file);
        if reader.byte_headers()? != HEADER[..] {
            return Err(io::Error::other("it is not a file of visits"));
        }
        let mut earlier = Self::default();
        let mut row = csv::ByteRecord::new();
        loop {
            earlier.length = reader.position().byte();
            reader.read_byte_record(&mut row)?;
            let cell = |column| String::from_utf8_lossy(row.get(column).unwrap_or_default());
            match cell(UNTIL_COLUMN).parse::<Timestamp>() {
                Ok(end) if end < until => {}
                Ok(end) if end == until && is_cause(&cell(CAUSE_COLUMN)) => {
                    earlier.last_rows.insert(std::array::from_fn(|column| cell(column).into()));
                }
                _ => return Ok(earlier),
            }
        }
    }
}

/// The last row of a run that was killed may be cut short.
fn is_cause(text: &str) -> bool {
    [Cause::Left, Cause::Lost, Cause::Edited].iter().any(|cause| cause.to_string() == text)
}

fn output_error(error: csv::Error) -> Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => Error::Output(error),
        other => Error::Output(io::Error::other(format!("{other:?}"))),
    }
}
