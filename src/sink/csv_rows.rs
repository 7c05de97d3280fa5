//! Answers as CSV, for spreadsheets.

use std::io::Write;

use super::{
    Sink, guard_text, guard_value,
    whole_list::{Departure, PartialSequences},
};
use crate::{
    model::{Crs, FieldChoice, Fields, Item, NeededFields, Record, same_name},
    runtime::Error,
};

/// Writes a row for each item of each record, and for each id that left in a partial one. A record
/// with neither gets one row.
#[derive(Debug)]
pub(crate) struct CsvRows<W: Write> {
    writer: csv::Writer<W>,
    fields: FieldChoice,
    partial_sequences: PartialSequences,
}

/// The part of a row that is about one id.
#[derive(Default)]
struct Entry {
    /// From `rank` to the position.
    cells: [String; 6],
    change: &'static str,
    fields: Fields,
}

impl<W: Write> CsvRows<W> {
    /// Writes the header.
    pub fn new(writer: W, crs: Crs, kept: &FieldChoice) -> Result<Self, Error> {
        // A list may name one field twice.
        let NeededFields { mut names, has_all } = kept.into();
        names.retain(|name| !same_name(name, Fields::NAME));
        let fields = if has_all { FieldChoice::All } else { FieldChoice::Named(names) };
        let header = header(crs, &fields);
        let writer = csv::Writer::from_writer(writer);
        let mut rows = Self { writer, fields, partial_sequences: PartialSequences::default() };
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
            let departures = self.partial_sequences.follow(record);
            if record.items.is_empty() && departures.is_empty() {
                self.write_row(&shared, Entry::default())?;
            }
            for (rank, item) in (1..).zip(&record.items) {
                self.write_row(&shared, Entry::of_item(item, (!record.partial).then_some(rank)))?;
            }
            for departure in &departures {
                self.write_row(&shared, Entry::of_departure(departure))?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Error> {
        self.writer.flush().map_err(Error::Output)
    }
}

fn header(crs: Crs, fields: &FieldChoice) -> Vec<String> {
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
        }
    }

    fn of_departure(departure: &Departure) -> Self {
        let mut entry = Self { change: "left", ..Self::default() };
        let [_, id, name, ..] = &mut entry.cells;
        *id = guard_text(&departure.id);
        *name = guard_text(departure.name.as_deref().unwrap_or_default());
        entry
    }
}

fn optional(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}
