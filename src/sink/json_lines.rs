use std::io::{BufWriter, Write};

use super::Sink;
use crate::{model::Record, runtime::Error};

/// The size of a pipe on Linux, so that one write can fill it.
const BUFFER_BYTES: usize = 64 << 10;

/// Writes each record as one line of JSON.
#[derive(Debug)]
pub struct JsonLines<W: Write> {
    writer: BufWriter<W>,
    line: Vec<u8>,
}

impl<W: Write> JsonLines<W> {
    /// Buffers `writer` itself.
    pub fn new(writer: W) -> Self {
        Self { writer: BufWriter::with_capacity(BUFFER_BYTES, writer), line: Vec::new() }
    }
}

impl<W: Write + Send + 'static> Sink for JsonLines<W> {
    fn write(&mut self, records: &[Record]) -> Result<(), Error> {
        for record in records {
            self.line.clear();
            record.write_json(&mut self.line);
            self.line.push(b'\n');
            self.writer.write_all(&self.line).map_err(Error::Output)?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Error> {
        self.writer.flush().map_err(Error::Output)
    }
}
