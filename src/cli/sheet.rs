//! Answers as CSV, for spreadsheets.

use std::io::Write;

use crate::{
    Crs, Record,
    pipeline::{Error, Sink},
};

/// Writes a row for each item of each record, and one for a record that has none.
#[derive(Debug)]
pub struct CsvRows<W: Write>(csv::Writer<W>);

impl<W: Write> CsvRows<W> {
    /// Writes the header.
    pub fn new(writer: W, crs: Crs) -> Result<Self, Error> {
        let ([east, north], mut rows) = (crs.axes(), Self(csv::Writer::from_writer(writer)));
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
        let number =
            |number: Option<f64>| number.map(|number| number.to_string()).unwrap_or_default();
        for record in records {
            let Record { time, query, kind, region, target, seq, reason, total, items, .. } =
                record;
            let [query, region, target] = [Some(query), region.as_ref(), target.as_ref()]
                .map(|id| text(id.map_or("", |id| id)));
            let shared = [
                time.to_string(),
                query,
                kind.to_string(),
                region,
                target,
                seq.to_string(),
                reason.to_string(),
                number(*total),
            ];
            let items = items.iter().zip(1..).map(|(item, rank): (_, u32)| {
                let [east, north] =
                    [0, 1].map(|axis| number(item.position.map(|position| position[axis])));
                [
                    rank.to_string(),
                    text(&item.id),
                    text(item.name.as_deref().unwrap_or_default()),
                    item.value.to_string(),
                    east,
                    north,
                ]
            });
            for own in items.chain(record.items.is_empty().then(Default::default)) {
                self.row(&[&shared[..], &own].concat())?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Error> {
        self.0.flush().map_err(Error::Output)
    }
}

/// An apostrophe goes before what a spreadsheet would run, and before an apostrophe, so that it can
/// be taken off again.
fn text(text: &str) -> String {
    let is_risky = text.starts_with(['\t', '\r', '\''])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if is_risky { format!("'{text}") } else { text.into() }
}
