//! Answers as CSV, for spreadsheets.

use std::io::Write;

use super::{
    Sink, guard_text, guard_value,
    leavers::{Leaver, PartialSequences},
};
use crate::{
    model::{Cause, Crs, FieldChoice, Fields, Item, NeededFields, Record, same_name},
    runtime::Error,
};

/// Writes a row for each item of each record, and for each id that left in a partial one or in one
/// about members. A record with neither gets one row.
#[derive(Debug)]
pub(crate) struct CsvRows<W: Write> {
    writer: csv::Writer<W>,
    fields: FieldChoice,
    has_cause: bool,
    partial_sequences: PartialSequences,
}

/// The part of a row that is about one id.
#[derive(Default)]
struct Entry {
    /// From `rank` to the position.
    cells: [String; 6],
    change: &'static str,
    fields: Fields,
    cause: Option<Cause>,
}

impl<W: Write> CsvRows<W> {
    /// Writes the header. `has_cause` adds a last column, for why a member left.
    pub fn new(writer: W, crs: Crs, kept: &FieldChoice, has_cause: bool) -> Result<Self, Error> {
        // A list may name one field twice.
        let NeededFields { mut names, has_all } = kept.into();
        names.retain(|name| !same_name(name, Fields::NAME));
        let fields = if has_all { FieldChoice::All } else { FieldChoice::Named(names) };
        let header = header(crs, &fields, has_cause);
        let writer = csv::Writer::from_writer(writer);
        let mut rows =
            Self { writer, fields, has_cause, partial_sequences: PartialSequences::default() };
        rows.write_cells(header.iter().map(|name| guard_text(name)))?;
        Ok(rows)
    }

    fn write_row(&mut self, shared: &SharedCells, entry: Entry) -> Result<(), Error> {
        let mut appended = vec![entry.change.to_owned()];
        match &self.fields {
            FieldChoice::Named(names) => {
                let values = names.iter().map(|name| entry.fields.get(name).unwrap_or_default());
                appended.extend(values.map(guard_value));
            }
            FieldChoice::All if entry.fields.is_empty() => appended.push(String::new()),
            FieldChoice::All => appended.push(serde_json::json!(entry.fields).to_string()),
        }
        appended.extend(self.has_cause.then(|| optional(entry.cause)));
        let cells = shared.before.iter().chain(&entry.cells).chain(&shared.after).chain(&appended);
        self.write_cells(cells)
    }

    fn write_cells(&mut self, cells: impl Iterator<Item: AsRef<[u8]>>) -> Result<(), Error> {
        self.writer.write_record(cells).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => Error::Output(error),
            other => Error::Output(std::io::Error::other(format!("{other:?}"))),
        })
    }
}

impl<W: Write + Send + 'static> Sink for CsvRows<W> {
    fn write(&mut self, records: &[Record]) -> Result<(), Error> {
        for record in records {
            let shared = SharedCells::of(record);
            let leavers = self.partial_sequences.follow(record);
            if record.items.is_empty() && leavers.is_empty() {
                self.write_row(&shared, Entry::default())?;
            }
            for (rank, item) in (1..).zip(&record.items) {
                self.write_row(&shared, Entry::of_item(item, (!record.partial).then_some(rank)))?;
            }
            for leaver in &leavers {
                self.write_row(&shared, Entry::of_leaver(leaver))?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Error> {
        self.writer.flush().map_err(Error::Output)
    }
}

fn header(crs: Crs, fields: &FieldChoice, has_cause: bool) -> Vec<String> {
    let [east, north] = crs.axes();
    let before = ["time", "query", "kind", "region", "target", "seq", "reason", "total"];
    let of_entry = ["rank", "id", "name", "value", east, north];
    let after = ["target_name", "partial", "count", "change"];
    let fixed = [&before[..], &of_entry, &after].concat();
    let mut header = Vec::from_iter(fixed.into_iter().map(String::from));
    if *fields == FieldChoice::All {
        header.push("fields".into());
    }
    for name in fields.names() {
        let mut column = name.clone();
        let is_another_field =
            |column: &str| column != name && NeededFields::from(fields).contains(column);
        while header.iter().any(|taken| same_name(taken, &column)) || is_another_field(&column) {
            column.insert_str(0, "field_");
        }
        header.push(column);
    }
    if has_cause {
        // A field keeps its column's name, whatever the queries are.
        let mut column = String::from("cause");
        while header.iter().any(|taken| same_name(taken, &column)) {
            column.insert_str(0, "departure_");
        }
        header.push(column);
    }
    header
}

/// What all the rows of a record have, before and after their entry's cells.
struct SharedCells {
    before: [String; 8],
    after: [String; 3],
}

impl SharedCells {
    fn of(record: &Record) -> Self {
        Self {
            before: [
                record.time.to_string(),
                guard_text(&record.query),
                record.kind.to_string(),
                guard_text(record.region.as_deref().unwrap_or_default()),
                guard_text(record.target.as_deref().unwrap_or_default()),
                record.seq.to_string(),
                record.reason.to_string(),
                optional(record.total),
            ],
            after: [
                guard_text(record.target_name.as_deref().unwrap_or_default()),
                optional(record.partial.then_some(true)),
                optional(record.count),
            ],
        }
    }
}

impl Entry {
    /// An item of a partial record has no rank.
    fn of_item(item: &Item, rank: Option<usize>) -> Self {
        Self {
            cells: [
                optional(rank),
                guard_text(&item.id),
                guard_text(item.name.as_deref().unwrap_or_default()),
                item.value.to_string(),
                optional(item.position.map(|[east, _]| east)),
                optional(item.position.map(|[_, north]| north)),
            ],
            change: if rank.is_some() { "" } else { "entered" },
            fields: item.fields.clone(),
            cause: None,
        }
    }

    fn of_leaver(leaver: &Leaver) -> Self {
        Self {
            cells: [
                String::new(),
                guard_text(&leaver.id),
                guard_text(leaver.name.as_deref().unwrap_or_default()),
                optional(leaver.seconds),
                optional(leaver.position.map(|[east, _]| east)),
                optional(leaver.position.map(|[_, north]| north)),
            ],
            change: "left",
            fields: Fields::default(),
            cause: leaver.cause,
        }
    }
}

fn optional(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}
