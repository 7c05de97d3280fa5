//! The columns of a table that are read as fields. They are found once, from its header.

use compact_str::CompactString;

use super::field_writer::FieldWriter;
use crate::{
    feed::{FieldSelection, field_selection::Demand},
    model::{Fields, same_name},
    table::{
        DecimalMark, Header, Locale, NAME_COLUMNS, Row, ValueError, excerpt, with_decimal_point,
        without_grouping,
    },
};

/// What a table's layout says of its columns.
#[derive(Debug, Clone)]
pub(super) struct ColumnTitles {
    /// A column with an empty title is no field.
    pub header: Header,
    /// The columns that give the id, the time, the position and so on.
    pub with_roles: Vec<usize>,
    /// Those of them that hold one coordinate each.
    pub coordinates: Vec<usize>,
}

#[derive(Debug, Clone)]
struct FieldColumn {
    index: usize,
    /// The field's name.
    title: String,
    demand: Demand,
    /// Whether it holds the object's name, which is text whatever it looks like.
    gives_name: bool,
}

#[derive(Debug, Clone)]
pub(super) struct FieldColumns {
    titles: ColumnTitles,
    name_column: Option<usize>,
    /// The decimal mark, if the user or the delimiter tells it.
    decimal: Option<DecimalMark>,
    /// `input.decimal`. Only that tells a mark between thousands from a decimal one.
    given_decimal: Option<DecimalMark>,
    selection: FieldSelection,
    /// Only those that are selected.
    columns: Vec<FieldColumn>,
}

impl FieldColumns {
    /// Fails if the table lacks the column that the user has chosen for the name.
    pub fn new(
        titles: ColumnTitles,
        selection: &FieldSelection,
        locale: &Locale,
    ) -> Result<Self, String> {
        let header = &titles.header;
        let name_column = match &selection.name_column {
            Some(chosen) => Some(header.resolve(chosen).ok_or_else(|| {
                let cells = excerpt(&header.cells.join(","));
                format!("no column found for name ({}) in {cells}", excerpt(chosen))
            })?),
            None => header.find(NAME_COLUMNS),
        };
        for title in &header.cells {
            selection.seen.note(title);
        }
        if let Some(index) = name_column {
            selection.seen.note_name_source(&header.cells[index]);
        }
        let mut columns = Self {
            titles,
            name_column,
            decimal: locale.decimal_mark(),
            given_decimal: locale.decimal,
            selection: selection.clone(),
            columns: Vec::new(),
        };
        columns.select(selection);
        Ok(columns)
    }

    pub fn select(&mut self, selection: &FieldSelection) {
        self.selection = selection.clone();
        self.columns.clear();
        if let Some(index) = self.name_column {
            self.add(index, Fields::NAME.into(), selection.demand(Fields::NAME));
        }
        for index in 0..self.titles.header.cells.len() {
            let title = &self.titles.header.cells[index];
            let mut demand = selection.demand(title);
            if self.titles.with_roles.contains(&index) {
                demand = demand.if_listed();
            }
            self.add(index, title.clone(), demand);
        }
    }

    /// Of two columns with one title, the first stands.
    fn add(&mut self, index: usize, title: String, demand: Demand) {
        if demand == Demand::Unwanted || title.is_empty() {
            return;
        }
        // Past the limit a repeat does no more harm, and a huge header must not take quadratic time.
        let mut earlier = self.columns.iter().take(Fields::MOST);
        if !earlier.any(|column| same_name(&column.title, &title)) {
            let gives_name = Some(index) == self.name_column;
            self.columns.push(FieldColumn { index, title, demand, gives_name });
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.columns.is_empty()
    }

    /// `cell` is the row's [`Row::cell_reader`].
    #[inline]
    pub fn read<'a>(
        &self,
        row: &'a Row,
        cell: &impl Fn(usize) -> Result<&'a str, ValueError>,
    ) -> FieldWriter<'_> {
        let mut writer = FieldWriter::new(&self.selection);
        for FieldColumn { index, title, demand, gives_name } in &self.columns {
            match cell(*index) {
                Ok(text) if !gives_name && let Some(number) = self.plain_number(text, row) => {
                    writer.push(*demand, title, &number);
                }
                Ok(text) => writer.push(*demand, title, text),
                Err(_) if *gives_name => {
                    let name = writer.decode_name(row.cell_bytes(*index));
                    writer.push(*demand, title, &name);
                }
                Err(error) => writer.refuse(*demand, title, &format!("cannot be read: {error}")),
            }
        }
        writer
    }

    /// The cell as a condition can read it, if it is a number that is written otherwise.
    #[inline]
    fn plain_number(&self, text: &str, row: &Row) -> Option<CompactString> {
        let ungrouped = self.given_decimal.and_then(|mark| without_grouping(text, mark));
        ungrouped.or_else(|| with_decimal_point(text).filter(|_| self.has_decimal_commas(row)))
    }

    /// With tabs or quotes between the cells, only a row's own coordinates show it.
    fn has_decimal_commas(&self, row: &Row) -> bool {
        match self.decimal {
            Some(mark) => mark == DecimalMark::Comma,
            None => self.titles.coordinates.iter().any(|index| {
                row.cell(*index).is_ok_and(|coordinate| with_decimal_point(coordinate).is_some())
            }),
        }
    }
}
