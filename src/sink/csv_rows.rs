//! Answers as CSV, for spreadsheets.

use std::io::Write;

use super::Sink;
use crate::{
    model::{Crs, Item, Record},
    runtime::Error,
};

/// Writes a row for each item of each record, and one for a record that has none.
#[derive(Debug)]
pub(crate) struct CsvRows<W: Write>(csv::Writer<W>);

impl<W: Write> CsvRows<W> {
    /// Writes the header.
    pub fn new(writer: W, crs: Crs) -> Result<Self, Error> {
        let [east, north] = crs.axes();
        let mut rows = Self(csv::Writer::from_writer(writer));
        rows.row(&[
            "time", "query", "kind", "region", "target", "seq", "reason", "total", "rank", "id",
            "name", "value", east, north,
        ])?;
        Ok(rows)
    }

    fn row(&mut self, cells: &[impl AsRef<[u8]>]) -> Result<(), Error> {
        self.0.write_record(cells).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => Error::Output(error),
            other => Error::Output(std::io::Error::other(format!("{other:?}"))),
        })
    }
}

impl<W: Write + Send + 'static> Sink for CsvRows<W> {
    fn write(&mut self, records: &[Record]) -> Result<(), Error> {
        for record in records {
            let shared = record_cells(record);
            if record.items.is_empty() {
                self.row(&[&shared[..], &ItemCells::default()].concat())?;
            }
            for (rank, item) in (1..).zip(&record.items) {
                self.row(&[&shared[..], &item_cells(rank, item)].concat())?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Error> {
        self.0.flush().map_err(Error::Output)
    }
}

type ItemCells = [String; 6];

fn record_cells(record: &Record) -> [String; 8] {
    [
        record.time.to_string(),
        text(&record.query),
        record.kind.to_string(),
        text(record.region.as_deref().unwrap_or_default()),
        text(record.target.as_deref().unwrap_or_default()),
        record.seq.to_string(),
        record.reason.to_string(),
        number(record.total),
    ]
}

fn item_cells(rank: usize, item: &Item) -> ItemCells {
    [
        rank.to_string(),
        text(&item.id),
        text(item.name.as_deref().unwrap_or_default()),
        item.value.to_string(),
        number(item.position.map(|[east, _]| east)),
        number(item.position.map(|[_, north]| north)),
    ]
}

fn number(number: Option<f64>) -> String {
    number.map(|number| number.to_string()).unwrap_or_default()
}

/// An apostrophe goes before what a spreadsheet would run, and before an apostrophe, so that it can
/// be taken off again.
fn text(text: &str) -> String {
    let is_risky = text.starts_with(['\t', '\r', '\''])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if is_risky { format!("'{text}") } else { text.into() }
}
