//! Finds a table's header and delimiter, and reads its rows.
//!
//! Rows are cut by line before they are parsed, so that one stray quote costs one row, where a
//! plain CSV reader would swallow the rest of the file into it.

use std::io;

use compact_str::CompactString;

use super::{
    CUT_MARK, Header, LineReader, Locale, NumberedLine, Row,
    splitter::{CellSplitter, RowEnd, WHITE_SPACE},
};

/// How far down a file its header may be. The limit keeps a file that is no table from being read
/// to its end.
const MOST_TITLE_LINES: usize = 50;
/// How many more lines a quoted value may span. It bounds what is read ahead after a stray quote.
const MOST_CONTINUATION_LINES: usize = 50;

/// The delimiters that a table may have, in order of preference.
#[derive(Clone, Copy)]
pub(crate) struct Delimiters(&'static [u8]);

impl Delimiters {
    pub const ANY: Self = Self(&[b',', b'\t', b';', b'|', WHITE_SPACE]);
    /// With these, the words of a title cannot be taken for a header.
    pub const NO_SPACES: Self = Self(b",\t;|");
}

/// What a caller makes of a row near the top of a file. `L` says which column holds what.
pub(crate) enum Recognised<L> {
    Header(L),
    /// The file has no header, and this is a row of data.
    Data(L),
}

#[derive(Debug)]
pub(crate) enum OpenTableError {
    Io(io::Error),
    /// No row was recognised. This is the widest, which is the most likely to be meant as a header.
    Unrecognised(Header),
}

impl From<io::Error> for OpenTableError {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

/// What is done to rows that have more cells than the header.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct RowRepair {
    /// Whether each row starts with a name that has no title, as R writes them.
    pub has_row_names: bool,
    /// The column whose values may hold the delimiter without quotes.
    pub unquoted_column: Option<usize>,
}

pub(crate) struct TableReader {
    pub lines: LineReader,
    splitter: CellSplitter,
    header: Option<Header>,
    /// How many columns there are.
    width: usize,
    row: Row,
    pub repair: RowRepair,
    /// Whether the lines ran out while a quoted value was open.
    pub ended_inside_quotes: bool,
}

impl TableReader {
    /// Shows `recognise` each of the first rows, split by each delimiter, until it accepts one.
    pub fn open<L>(
        lines: LineReader,
        recognise: impl FnMut(&Header) -> Option<Recognised<L>>,
    ) -> Result<(Self, L), OpenTableError> {
        Self::open_with(lines, Delimiters::ANY, recognise)
    }

    pub fn open_with<L>(
        mut lines: LineReader,
        Delimiters(delimiters): Delimiters,
        mut recognise: impl FnMut(&Header) -> Option<Recognised<L>>,
    ) -> Result<(Self, L), OpenTableError> {
        let mut row = Row::default();
        let mut lines_above = Vec::new();
        let mut widest = Header::default();
        while lines_above.len() < MOST_TITLE_LINES && lines.next(&mut row.line)? {
            for &delimiter in delimiters {
                let mut splitter = CellSplitter::new(delimiter);
                splitter.split(&mut row);
                let candidate = row.to_header();
                let width = candidate.cells.len();
                let (header, layout) = match recognise(&candidate) {
                    Some(Recognised::Header(layout)) => (Some(candidate), layout),
                    // With no header, the lines above may be damaged rows, which must be counted.
                    Some(Recognised::Data(layout)) => {
                        lines.put_back(lines_above.into_iter().chain([row.line.clone()]));
                        (None, layout)
                    }
                    None => {
                        // Split at spaces, any sentence would look like a wide header.
                        let may_be_header = delimiter != WHITE_SPACE && !row.line.is_blank();
                        if may_be_header && width > widest.cells.len() {
                            widest = candidate;
                        }
                        continue;
                    }
                };
                let table = Self {
                    lines,
                    splitter,
                    header,
                    width,
                    row,
                    repair: RowRepair::default(),
                    ended_inside_quotes: false,
                };
                return Ok((table, layout));
            }
            lines_above.push(row.line.clone());
        }
        Err(OpenTableError::Unrecognised(widest))
    }

    /// A reader with the same header and delimiter, for other lines.
    pub fn with_lines(&self, lines: LineReader) -> Self {
        Self {
            lines,
            splitter: CellSplitter::new(self.splitter.delimiter),
            header: self.header.clone(),
            width: self.width,
            row: Row::default(),
            repair: self.repair,
            ended_inside_quotes: false,
        }
    }

    /// The user's settings, with what the table itself shows: semicolons are used where the comma
    /// is the decimal mark.
    pub fn locale(&self, settings: &Locale) -> Locale {
        Locale { commas_are_decimal: self.splitter.delimiter == b';', ..settings.clone() }
    }

    pub fn is_split_at_spaces(&self) -> bool {
        self.splitter.delimiter == WHITE_SPACE
    }

    /// The cells of the rows that come next, which stay unread. See [`LineReader::peek`].
    pub fn peek(&mut self, most: usize, may_wait: bool) -> io::Result<Vec<Vec<CompactString>>> {
        let mut rows = Vec::new();
        for line in self.lines.peek(most, may_wait)? {
            self.row.line = line;
            if self.splitter.split(&mut self.row) == RowEnd::Complete
                && !self.row.is_blank_from(0)
                && !self.repeats_header()
            {
                self.repair_row();
                let cell = |column| CompactString::from_utf8_lossy(self.row.cell_bytes(column));
                rows.push((0..self.row.len()).map(cell).collect());
            }
        }
        Ok(rows)
    }

    /// The next row that is neither blank nor the header again.
    pub fn next_row(&mut self) -> io::Result<Option<&Row>> {
        while self.lines.next(&mut self.row.line)? {
            self.row.is_unended = self.lines.is_unended(&self.row.line);
            self.row.damage = self.split_row()?;
            if self.row.damage.is_some() || !(self.row.is_blank_from(0) || self.repeats_header()) {
                return Ok(Some(&self.row));
            }
        }
        Ok(None)
    }

    pub fn current_row_text(&self) -> &[u8] {
        &self.row.line.bytes
    }

    /// Gives more lines to a table that has been read to its end. They have no numbers.
    pub fn add_lines(&mut self, text: &[u8]) {
        let unnumbered =
            |line: &[u8]| NumberedLine { number: 0, bytes: line.trim_ascii_end().to_vec() };
        self.lines.put_back(text.split(|byte| *byte == b'\n').map(unnumbered));
    }

    /// Finds the cells of the row that starts with the current line. Returns its damage, if any.
    #[inline]
    fn split_row(&mut self) -> io::Result<Option<String>> {
        if self.row.line.is_too_long() {
            self.row.cells.clear();
            return Ok(Some(NumberedLine::TOO_LONG.into()));
        }
        if self.row.is_unended && self.row.line.bytes.ends_with(&[CUT_MARK]) {
            self.row.cells.clear();
            return Ok(Some("the file is cut off here".into()));
        }
        if self.splitter.split(&mut self.row) == RowEnd::InsideQuotes
            && self.join_continuation_lines()? == RowEnd::InsideQuotes
        {
            return Ok(Some("a quote is never closed".into()));
        }
        self.repair_row();
        if !self.row.is_blank_from(self.width) {
            return Ok(Some(format!(
                "it has {} values for {} columns",
                self.row.len(),
                self.width
            )));
        }
        Ok(None)
    }

    #[inline]
    fn repair_row(&mut self) {
        self.row.was_joined = false;
        if self.row.len() <= self.width {
            return;
        }
        if self.repair.has_row_names {
            self.row.cells.remove(0);
        }
        if let Some(column) = self.repair.unquoted_column
            && !self.row.is_blank_from(self.width)
        {
            self.row.join_cells(column, self.row.len() - self.width);
        }
    }

    fn repeats_header(&self) -> bool {
        let Some(header) = &self.header else { return false };
        let mut titles = header.cells.iter().enumerate();
        titles.all(|(column, title)| self.row.cell_bytes(column) == title.as_bytes())
    }

    /// Completes a row whose quoted value holds line breaks. If the lines that follow do not make
    /// a row of the right width, they are put back to be rows of their own.
    fn join_continuation_lines(&mut self) -> io::Result<RowEnd> {
        let first_line_length = self.row.line.bytes.len();
        let mut joined = Vec::new();
        let mut next = NumberedLine::default();
        while joined.len() < MOST_CONTINUATION_LINES && !self.row.line.is_too_long() {
            if !self.lines.next(&mut next)? {
                self.ended_inside_quotes = true;
                break;
            }
            self.row.line.bytes.push(b'\n');
            self.row.line.bytes.extend(&next.bytes);
            joined.push(next.clone());
            if next.bytes.contains(&b'"') && self.splitter.split(&mut self.row) == RowEnd::Complete
            {
                if self.last_quote_ends_a_cell(&next.bytes) && self.row.len() == self.width {
                    return Ok(RowEnd::Complete);
                }
                break;
            }
        }
        self.row.line.bytes.truncate(first_line_length);
        self.lines.put_back(joined.into_iter());
        Ok(RowEnd::InsideQuotes)
    }

    /// A real closing quote is the end of its cell. One with text after it is another stray quote.
    fn last_quote_ends_a_cell(&self, line: &[u8]) -> bool {
        let after_quote = line.rsplit(|byte| *byte == b'"').next().unwrap_or_default();
        after_quote.trim_ascii_end().first().is_none_or(|byte| *byte == self.splitter.delimiter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each row of a table with columns `a` and `b`, as its line and its cells or damage.
    fn rows(bytes: impl Into<Vec<u8>>) -> Vec<String> {
        let lines = LineReader::new(Box::new(io::Cursor::new(bytes.into())), None).unwrap();
        let columns = |h: &Header| Some(Recognised::Header([h.find(&["a"])?, h.find(&["b"])?]));
        let (mut table, [a, b]) = TableReader::open(lines, columns).unwrap();
        let mut found = Vec::new();
        while let Some(row) = table.next_row().unwrap() {
            let cells = || format!("{}|{}", row.cell(a).unwrap(), row.cell(b).unwrap());
            found.push(format!("{} {}", row.line.number, row.damage.clone().unwrap_or_else(cells)));
        }
        found
    }

    #[test]
    fn delimiters_encodings_and_line_endings_make_no_difference() {
        let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
        for bytes in [
            "a,b\né,2".into(),
            "\u{feff}B ; A\r\n2;é\r\n".into(),
            "a\tb\ré\t2\r".into(),
            "\"a\", \"b\"\n\"é\", \"2\"\n".into(),
            "a   b\n é  2\n".into(),
            utf16("\u{feff}a,b\r\né,2\r\n"),
            utf16("a,b\né,2"),
        ] {
            assert_eq!(rows(bytes), ["2 é|2"]);
        }
    }

    #[test]
    fn titles_blank_rows_and_repeated_headers_are_passed_over() {
        assert_eq!(rows("Export, June\n\na,b\n1,2\n,\na,b\n3,4,\n"), ["4 1|2", "7 3|4"]);
    }

    #[test]
    fn a_quoted_value_may_span_lines() {
        assert_eq!(rows("a,b\n\"x\ny\",2\n3,4\n"), ["2 x\ny|2", "4 3|4"]);
    }

    #[test]
    fn a_stray_quote_costs_one_row() {
        assert_eq!(
            rows("a,b\n\"1,2\n3,4\n\"5,6\n7,8,9\n"),
            [
                "2 a quote is never closed",
                "3 3|4",
                "4 a quote is never closed",
                "5 it has 3 values for 2 columns"
            ]
        );
    }
}
