//! A CSV row for each visit to a zone, and for each spell in a status.

use std::io::{self, Read, Write};

use super::{Sink, guard_text};
use crate::{
    model::{Id, Reason, Record, Span, Timestamp},
    runtime::Error,
};

const HEADER: [&str; 8] = ["query", "zone", "id", "name", "from", "until", "seconds", "cause"];
const UNTIL_COLUMN: usize = 5;

/// Writes each visit when it ends, so it holds none in memory. Those that are open when the feed
/// ends come last, with no `until`.
pub(crate) struct VisitRows<W: Write> {
    writer: csv::Writer<W>,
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
    pub fn new(writer: W, needs_header: bool) -> Result<Self, Error> {
        let mut writer = csv::Writer::from_writer(writer);
        if needs_header {
            writer.write_record(HEADER).map_err(output_error)?;
        }
        Ok(Self { writer })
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

/// How many bytes of an earlier run's file hold its header and the visits that had ended by `time`.
pub(crate) fn length_of_visits_until(file: impl Read, time: Timestamp) -> io::Result<u64> {
    let mut reader = csv::ReaderBuilder::new().flexible(true).from_reader(file);
    if reader.byte_headers()? != HEADER[..] {
        return Err(io::Error::other("it is not a file of visits"));
    }
    let mut row = csv::ByteRecord::new();
    loop {
        let length = reader.position().byte();
        reader.read_byte_record(&mut row)?;
        let until = row.get(UNTIL_COLUMN).and_then(|cell| str::from_utf8(cell).ok()?.parse().ok());
        if until.is_none_or(|until: Timestamp| until > time) {
            return Ok(length);
        }
    }
}

fn output_error(error: csv::Error) -> Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => Error::Output(error),
        other => Error::Output(io::Error::other(format!("{other:?}"))),
    }
}
