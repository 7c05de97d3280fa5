//! The tables that end the text output.

use std::{cmp::Reverse, collections::BTreeMap};

use foldhash::HashSet;

use super::{
    text_table::{Align, TextTable},
    whole_list::WholeList,
    words::{self, printable, shortened},
};
use crate::{
    model::{Id, Item, Reason, Record, Timestamp, same_name},
    query::Unit,
};

/// These keep a query's table to a screen or two.
const ITEMS_SHOWN: usize = 20;
const TARGETS_SHOWN: usize = 20;
const ITEMS_PER_TARGET: usize = 3;
const FIELDS_SHOWN: usize = 8;
const QUERIES_SHOWN: usize = 50;

/// One query's whole answers, by region and target.
type Answers = BTreeMap<(Option<Id>, Option<Id>), WholeList>;

/// The latest answers. A target that is gone is forgotten, so they take no more room than the
/// engine's own.
pub(super) struct FinalAnswers {
    configured: Vec<Id>,
    by_query: BTreeMap<Id, Answers>,
    /// That of the latest answer.
    pub time: Option<Timestamp>,
    has_ended: bool,
}

struct Row<'a> {
    /// Only in the first row of each target, and only if there are several.
    target: String,
    /// How many of the target's items are not shown, in its last row.
    more: u64,
    item: &'a Item,
}

impl FinalAnswers {
    pub fn new(configured: Vec<Id>) -> Self {
        let by_query = configured.iter().map(|name| (name.clone(), Answers::new())).collect();
        Self { configured, by_query, time: None, has_ended: false }
    }

    /// The whole answer that this record follows.
    pub fn latest(&self, record: &Record) -> Option<&WholeList> {
        self.by_query.get(&record.query)?.get(&(record.region.clone(), record.target.clone()))
    }

    pub fn add(&mut self, record: &Record) {
        if record.alert.is_some() {
            return;
        }
        self.time = self.time.max(Some(record.time));
        self.has_ended |= record.reason == Reason::End;
        let key = (record.region.clone(), record.target.clone());
        let answers = self.by_query.entry(record.query.clone()).or_default();
        if words::length(record) > 0 || record.reason == Reason::End {
            answers
                .entry(key)
                .and_modify(|list| list.follow(record))
                .or_insert_with(|| WholeList::new(record));
        } else {
            answers.remove(&key);
        }
        if record.reason == Reason::Removed && answers.is_empty() {
            self.by_query.remove(&record.query);
        }
    }

    /// A table for each query, under a title with this time.
    pub fn tables(&self, time: &str) -> String {
        let title = if self.has_ended { "Final answers" } else { "Latest answers" };
        let mut lines = vec![String::new(), format!("{title}, at {time}")];
        let configured = HashSet::from_iter(&self.configured);
        let added = self.by_query.keys().filter(|name| !configured.contains(name));
        let names = self.configured.iter().chain(added);
        let queries = names.filter_map(|name| self.by_query.get_key_value(name));
        for (name, answers) in queries.take(QUERIES_SHOWN) {
            lines.push(String::new());
            lines.extend(match &Vec::from_iter(answers.values())[..] {
                [] => vec![printable(&format!("{name}: nothing"))],
                [only] => one_answer(&only.excerpt(ITEMS_SHOWN)),
                several => many_answers(name, several),
            });
        }
        if self.by_query.len() > QUERIES_SHOWN {
            lines.push(format!("\nand {} more queries", self.by_query.len() - QUERIES_SHOWN));
        }
        lines.join("\n") + "\n"
    }
}

fn one_answer(answer: &Record) -> Vec<String> {
    let heading = format!("{}: {}{}", answer.query, words::headline(answer), words::place(answer));
    let mut lines = vec![printable(&heading)];
    let shown = answer.items.iter().take(ITEMS_SHOWN);
    let rows = Vec::from_iter(shown.map(|item| Row { target: String::new(), more: 0, item }));
    lines.extend(table(&rows, answer.kind.description().unit));
    let more = words::length(answer).saturating_sub(rows.len() as u64);
    if more > 0 {
        lines.push(format!("  and {more} more"));
    } else if rows.is_empty() {
        lines.push("  nothing".into());
    }
    lines
}

/// Targets that list nothing are only counted.
fn many_answers(name: &Id, answers: &[&WholeList]) -> Vec<String> {
    let description = answers[0].latest().kind.description();
    let mut listing = Vec::from_iter(answers.iter().filter(|list| list.items().next().is_some()));
    if description.has_members {
        listing.sort_by_key(|list| Reverse(list.length()));
    }
    let mut heading = format!("{name}: {} targets", answers.len());
    if listing.len() < answers.len() {
        heading += &format!(", {} of them with nothing listed", answers.len() - listing.len());
    }
    let first_answers = Vec::from_iter(
        listing.iter().take(TARGETS_SHOWN).map(|list| list.excerpt(ITEMS_PER_TARGET)),
    );
    let mut rows = Vec::new();
    for answer in &first_answers {
        let mut target = words::target_label(answer);
        let shown = answer.items.len().min(ITEMS_PER_TARGET);
        for (rank, item) in (1..).zip(&answer.items[..shown]) {
            let hidden = words::length(answer).saturating_sub(shown as u64);
            let more = if rank == shown { hidden } else { 0 };
            rows.push(Row { target: target.take().unwrap_or_default(), more, item });
        }
    }
    let mut lines = vec![printable(&heading)];
    lines.extend(table(&rows, description.unit));
    if listing.len() > TARGETS_SHOWN {
        lines.push(format!("  and {} more targets", listing.len() - TARGETS_SHOWN));
    }
    lines
}

fn table(rows: &[Row<'_>], unit: Unit) -> Vec<String> {
    let items = || rows.iter().map(|row| row.item);
    let mut table = TextTable::default();
    table.add_column("target", Align::Left, rows.iter().map(|row| row.target.clone()));
    let names = items().map(|item| shortened(item.name.as_deref().unwrap_or_default()));
    table.add_column("name", Align::Left, names);
    table.add_column("id", Align::Left, items().map(|item| item.id.to_string()));
    let heading = match unit {
        Unit::Number => "value",
        Unit::Metres => "distance",
        Unit::Seconds => "for",
        Unit::Trips => "serves",
        Unit::Weight => "weight",
    };
    // Most feeds have no weights, and a column of ones would say nothing.
    if !matches!(unit, Unit::Weight) || items().any(|item| item.value != 1.0) {
        let values = items().map(|item| words::with_unit(item.value, unit));
        table.add_column(heading, Align::Right, values);
    }
    let fields = field_names(items());
    for name in fields.iter().take(FIELDS_SHOWN) {
        let values = || items().map(|item| item.fields.get(name).unwrap_or_default());
        let is_numeric = values().all(|value| value.is_empty() || value.parse::<f64>().is_ok());
        let align = if is_numeric { Align::Right } else { Align::Left };
        table.add_column(&shortened(name), align, values().map(shortened));
    }
    let more = |row: &Row<'_>| match row.more {
        0 => String::new(),
        more => format!("and {more} more"),
    };
    table.add_column("", Align::Left, rows.iter().map(more));
    let mut lines = table.lines();
    if fields.len() > FIELDS_SHOWN {
        lines.push(format!("  with {} more fields", fields.len() - FIELDS_SHOWN));
    }
    lines
}

/// In the order that they first appear in.
fn field_names<'a>(items: impl Iterator<Item = &'a Item>) -> Vec<&'a str> {
    let mut names = Vec::<&str>::new();
    for (name, _) in items.flat_map(words::shown_fields) {
        if !names.iter().any(|known| same_name(known, name)) {
            names.push(name);
        }
    }
    names
}
