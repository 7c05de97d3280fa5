use crate::{
    model::{Record, Rejection},
    runtime::Error,
};

/// A row or fix that was not used.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Rejected {
    /// The file and line.
    pub place: String,
    /// The kind of fault.
    pub reason: Rejection,
    /// The fault in words.
    pub cause: String,
    /// The row as it was read, with `input.keep_rows`, in the formats that have rows.
    pub row: String,
}

/// Where records go. A sink has a thread of its own and may block, which slows the source.
pub trait Sink: Send + 'static {
    /// Takes the next records.
    fn write(&mut self, records: &[Record]) -> Result<(), Error>;

    /// Whether to call [`Sink::reject`].
    fn wants_rejects(&self) -> bool {
        false
    }

    /// Takes something that was not used.
    fn reject(&mut self, _rejected: &Rejected) -> Result<(), Error> {
        Ok(())
    }

    /// Called whenever no more records are waiting.
    fn flush(&mut self) -> Result<(), Error> {
        Ok(())
    }

    /// Called once, after the last record. Returns when all of them are safe.
    fn close(&mut self) -> Result<(), Error> {
        self.flush()
    }
}

impl<F: FnMut(&Record) + Send + 'static> Sink for F {
    fn write(&mut self, records: &[Record]) -> Result<(), Error> {
        for record in records {
            self(record);
        }
        Ok(())
    }
}
