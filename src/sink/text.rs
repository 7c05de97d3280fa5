//! Answers as lines for people to read, and a table of the final ones.

use std::io::{BufWriter, Write};

use jiff::tz::TimeZone;

use super::{
    Sink,
    final_answers::FinalAnswers,
    leavers::{Leaver, leavers},
    words::{self, label, printable, shortened},
};
use crate::{
    model::{Cause, Id, Item, Record, Timestamp},
    query::Unit,
    runtime::Error,
};

/// More would make a line too long to read.
const ITEMS_SHOWN: usize = 5;
const FIELDS_SHOWN: usize = 4;

/// Writes exactly one line for each record, which is how a replay finds where to resume.
pub(crate) struct TextLines<W: Write> {
    writer: BufWriter<W>,
    zone: TimeZone,
    answers: FinalAnswers,
}

impl<W: Write> TextLines<W> {
    /// Buffers `writer` itself. The table starts with `queries`, in this order.
    pub fn new(writer: W, zone: TimeZone, queries: Vec<Id>) -> Self {
        Self { writer: BufWriter::new(writer), zone, answers: FinalAnswers::new(queries) }
    }

    fn local(&self, time: Timestamp) -> String {
        match jiff::Timestamp::from_millisecond(time.millis()) {
            Ok(instant) => {
                instant.to_zoned_datetime(self.zone.clone()).strftime("%F %T %Z").to_string()
            }
            Err(_) => time.to_string(),
        }
    }

    fn line(&self, record: &Record) -> String {
        let reason = record.reason.to_string();
        let mut line = format!("{} {reason:<9} {}", self.local(record.time), record.query);
        if let Some(target) = words::target_label(record) {
            line += &format!(" of {target}");
        }
        if let Some(alert) = &record.alert {
            return format!("{line}: {} {}", alert.query, words::event(record, alert));
        }
        line += &words::place(record);
        // The total of a list of members is its length, which a partial record gives anyway.
        let is_repeated = record.partial && record.kind.description().has_members;
        if let Some(total) = record.total.filter(|_| !is_repeated) {
            line += &format!(", total {}", words::number(total));
        }
        format!("{line}: {}", self.clauses(record).join("; "))
    }

    /// The list, and any change that its first items do not show.
    fn clauses(&self, record: &Record) -> Vec<String> {
        let unit = record.kind.description().unit;
        let mut clauses = Vec::new();
        if record.partial {
            clauses.push(format!("{} listed", words::length(record)));
            let entered = record.items.iter().map(|item| describe(item, unit));
            clauses.extend(some_of(entered).map(|entered| format!("entered: {entered}")));
        } else {
            let listed = record.items.iter().map(|item| {
                let sign = if record.entered.contains(&item.id) { "+" } else { "" };
                format!("{sign}{}", describe(item, unit))
            });
            clauses.push(some_of(listed).unwrap_or("nothing".into()));
        }
        let left = leavers(self.answers.latest(record), record);
        for cause in [Cause::Left, Cause::Lost, Cause::Edited] {
            let alike = left.iter().filter(|leaver| leaver.cause.unwrap_or(Cause::Left) == cause);
            let alike = Vec::from_iter(alike).into_iter().map(describe_leaver);
            clauses.extend(some_of(alike).map(|alike| format!("{cause}: {alike}")));
        }
        clauses
    }
}

impl<W: Write + Send + 'static> Sink for TextLines<W> {
    fn write(&mut self, records: &[Record]) -> Result<(), Error> {
        for record in records {
            let line = printable(&self.line(record));
            writeln!(self.writer, "{line}").map_err(Error::Output)?;
            self.answers.add(record);
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Error> {
        self.writer.flush().map_err(Error::Output)
    }

    fn close(&mut self) -> Result<(), Error> {
        if let Some(time) = self.answers.time {
            let tables = self.answers.tables(&self.local(time));
            self.writer.write_all(tables.as_bytes()).map_err(Error::Output)?;
        }
        self.flush()
    }
}

/// The first few, and how many more there are. `None` if there are none.
fn some_of(all: impl ExactSizeIterator<Item = String>) -> Option<String> {
    let count = all.len();
    let shown = Vec::from_iter(all.take(ITEMS_SHOWN)).join(", ");
    match count {
        0 => None,
        1..=ITEMS_SHOWN => Some(shown),
        _ => Some(format!("{shown} and {} more", count - ITEMS_SHOWN)),
    }
}

fn describe_leaver(leaver: &Leaver) -> String {
    let stay = leaver.seconds.map(|seconds| format!(" after {}", words::duration(seconds)));
    label(&leaver.id, leaver.name.as_deref()) + &stay.unwrap_or_default()
}

fn describe(item: &Item, unit: Unit) -> String {
    let mut text = label(&item.id, item.name.as_deref());
    match unit {
        Unit::Weight if item.value == 1.0 => {}
        Unit::Weight => text += &format!(" weighing {}", words::number(item.value)),
        Unit::Seconds => text += &words::stay(item.value),
        _ => text += &format!(" {}", words::with_unit(item.value, unit)),
    }
    let mut fields = Vec::new();
    for (name, value) in words::shown_fields(item) {
        if fields.len() == FIELDS_SHOWN {
            fields.push("…".into());
            break;
        }
        fields.push(format!("{}={}", shortened(name), shortened(value)));
    }
    if !fields.is_empty() {
        text += &format!(" [{}]", fields.join(" "));
    }
    text
}
