//! One row of delimited text, and its cells.

use std::ops::Range;

use super::{Header, NumberedLine, ValueError, excerpt};

#[derive(Debug, Default)]
pub(crate) struct Row {
    pub line: NumberedLine,
    /// The cells with their quotes undone, if any had quotes.
    pub(super) unquoted: Option<Vec<u8>>,
    /// Ranges of `unquoted` if there is one, and otherwise of the line.
    pub(super) cells: Vec<Range<usize>>,
    /// Why the row's cells cannot be trusted.
    pub damage: Option<String>,
    /// Whether it had too many cells, and some were joined into one.
    pub was_joined: bool,
    /// Whether the file stops in this row, with no line ending.
    pub is_unended: bool,
}

impl Row {
    /// A cell without the white space around it. Past the last one, it is empty.
    pub fn cell(&self, column: usize) -> Result<&str, ValueError> {
        let bytes = self.cell_bytes(column);
        str::from_utf8(bytes).map(trim).map_err(|_| {
            ValueError::Unreadable(format!(
                "{} is not UTF-8; set input.encoding, for example to \"windows-1252\"",
                excerpt(&String::from_utf8_lossy(bytes))
            ))
        })
    }

    /// A faster [`Row::cell`] for reading several cells, which checks the row's encoding only once.
    #[inline]
    pub fn cell_reader<'a>(&'a self) -> impl Fn(usize) -> Result<&'a str, ValueError> {
        let text = str::from_utf8(self.text()).ok();
        move |column| {
            if let Some(text) = text
                && let Some(range) = self.cells.get(column)
                && let Some(cell) = text.get(range.clone())
            {
                return Ok(trim(cell));
            }
            self.cell(column)
        }
    }

    /// How many cells it has.
    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// A cell in whatever encoding it has.
    pub fn cell_bytes(&self, column: usize) -> &[u8] {
        self.cells.get(column).map_or(&[], |range| self.text()[range.clone()].trim_ascii())
    }

    /// Makes one cell of `column` and the `extra` cells after it.
    pub(super) fn join_cells(&mut self, column: usize, extra: usize) {
        self.cells[column].end = self.cells[column + extra].end;
        self.cells.drain(column + 1..=column + extra);
        self.was_joined = true;
    }

    pub(super) fn is_blank_from(&self, column: usize) -> bool {
        (column..self.len()).all(|column| self.cell_bytes(column).is_empty())
    }

    pub(super) fn to_header(&self) -> Header {
        let cell = |column| String::from_utf8_lossy(self.cell_bytes(column)).trim().to_owned();
        Header::new((0..self.len()).map(cell).collect())
    }

    #[inline]
    fn text(&self) -> &[u8] {
        self.unquoted.as_ref().unwrap_or(&self.line.bytes)
    }
}

/// [`str::trim`], with a fast path that decodes no characters if both ends are visible ASCII.
#[inline]
fn trim(text: &str) -> &str {
    let is_visible = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_graphic);
    if is_visible(text.as_bytes().first()) && is_visible(text.as_bytes().last()) {
        text
    } else {
        text.trim()
    }
}
