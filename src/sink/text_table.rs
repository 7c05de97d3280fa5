//! Columns of text that line up in a terminal.

use unicode_width::UnicodeWidthStr;

use super::words::printable;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Align {
    Left,
    Right,
}

/// A column that has nothing under its heading is left out.
#[derive(Debug, Default)]
pub(super) struct TextTable {
    columns: Vec<Column>,
}

#[derive(Debug)]
struct Column {
    align: Align,
    /// The heading comes first.
    cells: Vec<String>,
}

impl TextTable {
    /// Every column must have as many cells. They are made safe to print here.
    pub fn add_column(&mut self, heading: &str, align: Align, cells: impl Iterator<Item = String>) {
        let mut cells = Vec::from_iter(cells.map(|cell| printable(&cell)));
        if cells.iter().any(|cell| !cell.is_empty()) {
            cells.insert(0, printable(heading));
            self.columns.push(Column { align, cells });
        }
    }

    /// Its lines, indented.
    pub fn lines(&self) -> Vec<String> {
        let height = self.columns.first().map_or(0, |column| column.cells.len());
        let mut lines = vec![String::new(); height];
        for Column { align, cells } in &self.columns {
            let width = cells.iter().map(|cell| cell.width()).max().unwrap_or(0);
            for (line, cell) in lines.iter_mut().zip(cells) {
                let padding = " ".repeat(width - cell.width());
                *line += &match align {
                    Align::Left => format!("  {cell}{padding}"),
                    Align::Right => format!("  {padding}{cell}"),
                };
            }
        }
        lines.iter().map(|line| line.trim_end().to_owned()).collect()
    }
}
