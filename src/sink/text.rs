//! Answers as lines for people to read.

use std::io::{self, BufWriter, Write};

use super::Sink;
use crate::{model::Record, runtime::Error};

/// More would not fit on a line of a terminal.
const ITEMS_SHOWN: usize = 5;

/// Ids are escaped, so that none can steer the terminal.
pub(crate) struct TextLines<W: Write> {
    writer: BufWriter<W>,
}

impl<W: Write> TextLines<W> {
    /// Buffers `writer` itself.
    pub fn new(writer: W) -> Self {
        Self { writer: BufWriter::new(writer) }
    }
}

impl<W: Write + Send + 'static> Sink for TextLines<W> {
    fn write(&mut self, records: &[Record]) -> Result<(), Error> {
        for record in records {
            write_line(record, &mut self.writer).map_err(Error::Output)?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Error> {
        self.writer.flush().map_err(Error::Output)
    }
}

fn write_line(record: &Record, out: &mut impl Write) -> io::Result<()> {
    let Record { time, query, reason, items, .. } = record;
    write!(out, "{time} {reason:<9} {}", query.escape_debug())?;
    if let Some(target) = &record.target {
        write!(out, " of {}", target.escape_debug())?;
    }
    if let Some(alert) = &record.alert {
        return writeln!(
            out,
            ": {} {}",
            alert.query.escape_debug(),
            alert.condition.escape_debug()
        );
    }
    if let Some([east, north]) = record.centre {
        write!(out, " at {east:.5},{north:.5}")?;
    }
    match record.total {
        Some(total) => write!(out, ", total {}:", to_tenths(total))?,
        None => write!(out, ":")?,
    }
    for item in items.iter().take(ITEMS_SHOWN) {
        let sign = if record.entered.contains(&item.id) { "+" } else { "" };
        write!(out, "  {sign}{} {}", item.id.escape_debug(), to_tenths(item.value))?;
    }
    match items.len() {
        0 => writeln!(out, "  nothing"),
        1..=ITEMS_SHOWN => writeln!(out),
        count => writeln!(out, "  and {} more", count - ITEMS_SHOWN),
    }
}

fn to_tenths(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}
