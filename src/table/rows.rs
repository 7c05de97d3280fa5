//! Rows of delimited text.
//!
//! Rows are cut by line before they are parsed, so that one stray quote costs one row, where a
//! plain CSV reader would swallow the rest of the file into it.

use std::{io, ops::Range};

use super::{Header, Line, Lines, Locale, ValueError, excerpt};

/// In order of preference. A space stands for any run of white space.
const DELIMITERS: [u8; 5] = *b",\t;| ";
/// How far down a file its header may be.
const MOST_TITLE_LINES: usize = 50;
/// How many lines a quoted value may span.
const MOST_LINES_IN_A_ROW: usize = 50;

/// What a caller makes of a row near the top of a file.
pub(crate) enum Recognised<L> {
    Header(L),
    /// The file has no header, and this is a row of data.
    Data(L),
}

#[derive(Debug, Default)]
pub(crate) struct Row {
    pub line: Line,
    /// The cells with their quotes undone, if any had quotes.
    unquoted: Option<Vec<u8>>,
    cells: Vec<Range<usize>>,
    /// Why the row's cells cannot be trusted.
    pub damage: Option<String>,
}

impl Row {
    /// A cell without the white space around it. Past the last one, it is empty.
    pub fn cell(&self, column: usize) -> Result<&str, ValueError> {
        let bytes = self.bytes(column);
        str::from_utf8(bytes).map(trim).map_err(|_| {
            ValueError::Unreadable(format!(
                "{} is not UTF-8; set input.encoding, for example to \"windows-1252\"",
                excerpt(&String::from_utf8_lossy(bytes))
            ))
        })
    }

    /// [`Row::cell`] for several cells, with the row's encoding checked once.
    #[inline]
    pub fn reader<'a>(&'a self) -> impl Fn(usize) -> Result<&'a str, ValueError> {
        let text = str::from_utf8(self.unquoted.as_ref().unwrap_or(&self.line.bytes)).ok();
        move |column| {
            let cell = text.zip(self.cells.get(column)).and_then(|(text, at)| text.get(at.clone()));
            cell.map_or_else(|| self.cell(column), |cell| Ok(trim(cell)))
        }
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    fn bytes(&self, column: usize) -> &[u8] {
        let text = self.unquoted.as_ref().unwrap_or(&self.line.bytes);
        self.cells.get(column).map_or(&[], |range| text[range.clone()].trim_ascii())
    }

    fn is_blank_from(&self, column: usize) -> bool {
        (column..self.len()).all(|column| self.bytes(column).is_empty())
    }

    fn header(&self) -> Header {
        let cell = |column| String::from_utf8_lossy(self.bytes(column)).trim().to_owned();
        Header::new((0..self.len()).map(cell).collect())
    }
}

#[inline]
fn trim(text: &str) -> &str {
    let is_plain = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_graphic);
    if is_plain(text.as_bytes().first()) && is_plain(text.as_bytes().last()) {
        text
    } else {
        text.trim()
    }
}

/// The top bit of each byte of `word` that is `byte`. Cells are too short for a vector search to
/// pay for its start.
#[inline]
fn matching(word: u64, byte: u8) -> u64 {
    const LOW: u64 = u64::from_ne_bytes([0x7f; 8]);
    let difference = word ^ u64::from_ne_bytes([byte; 8]);
    !(((difference & LOW) + LOW) | difference | LOW)
}

struct Splitter {
    delimiter: u8,
    /// Costly to build, so it waits for the first quote.
    quoted: Option<csv_core::Reader>,
    ends: Vec<usize>,
}

impl Splitter {
    fn new(delimiter: u8) -> Self {
        Self { delimiter, quoted: None, ends: Vec::new() }
    }

    /// Finds the row's cells; `false` if it ends inside quotes.
    fn split(&mut self, row: &mut Row) -> bool {
        row.cells.clear();
        let spare = row.unquoted.take();
        let (line, delimiter, mut start) = (&row.line.bytes, self.delimiter, 0);
        let mut cut =
            |index: usize| row.cells.push(std::mem::replace(&mut start, index + 1)..index);
        if delimiter == b' ' {
            memchr::memchr2_iter(b' ', b'\t', line).chain([line.len()]).for_each(cut);
            row.cells.retain(|cell| !cell.is_empty());
            return true;
        }
        let ((words, rest), mut quotes) = (line.as_chunks(), 0);
        for (place, word) in words.iter().enumerate() {
            let word = u64::from_le_bytes(*word);
            let mut found = matching(word, delimiter);
            while found != 0 {
                cut(8 * place + found.trailing_zeros() as usize / 8);
                found &= found - 1;
            }
            quotes |= matching(word, b'"');
        }
        for (index, byte) in (8 * words.len()..).zip(rest) {
            if *byte == delimiter {
                cut(index);
            }
            quotes |= u64::from(*byte == b'"');
        }
        cut(line.len());
        quotes == 0 || self.split_quoted(row, spare.unwrap_or_default())
    }

    fn split_quoted(&mut self, row: &mut Row, mut text: Vec<u8>) -> bool {
        // A space typed between the delimiter and a quote would make the quote part of the value.
        let (mut line, mut in_quotes, mut at_start) = (Vec::new(), false, true);
        for &byte in &row.line.bytes {
            if !(at_start && byte == b' ') {
                line.push(byte);
                in_quotes ^= byte == b'"';
                at_start = byte == self.delimiter && !in_quotes;
            }
        }
        line.push(b'\n');
        text.resize(line.len(), 0);
        self.ends.resize(line.len(), 0);
        let build = || csv_core::ReaderBuilder::new().delimiter(self.delimiter).build();
        let reader = self.quoted.get_or_insert_with(build);
        reader.reset();
        let (result, _, _, count) = reader.read_record(&line, &mut text, &mut self.ends);
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        row.cells.clear();
        row.cells.extend(starts.zip(&self.ends[..count]).map(|(start, end)| start..*end));
        row.unquoted = Some(text);
        result == csv_core::ReadRecordResult::Record
    }
}

pub(crate) struct Table {
    pub lines: Lines,
    splitter: Splitter,
    header: Option<Header>,
    width: usize,
    row: Row,
    /// Whether the lines ended while a quote was open.
    pub is_cut: bool,
}

impl Table {
    /// Shows `recognise` the first rows, under each delimiter, until it knows one. Failing that,
    /// gives back the row that looked most like a header.
    pub fn open<L>(
        mut lines: Lines,
        mut recognise: impl FnMut(&Header) -> Option<Recognised<L>>,
    ) -> io::Result<Result<(Self, L), Header>> {
        let (mut row, mut above, mut widest) = (Row::default(), Vec::new(), Header::default());
        while above.len() < MOST_TITLE_LINES && lines.next(&mut row.line)? {
            for delimiter in DELIMITERS {
                let mut splitter = Splitter::new(delimiter);
                splitter.split(&mut row);
                let cells = row.header();
                let width = cells.cells.len();
                let (header, layout) = match recognise(&cells) {
                    Some(Recognised::Header(layout)) => (Some(cells), layout),
                    // With no header, what came before may be damaged rows, and must be counted.
                    Some(Recognised::Data(layout)) => {
                        lines.put_back(above.into_iter().chain([row.line.clone()]));
                        (None, layout)
                    }
                    None => {
                        let is_wider = width > widest.cells.len() && delimiter != b' ';
                        if is_wider && !row.line.is_blank() {
                            widest = cells;
                        }
                        continue;
                    }
                };
                return Ok(Ok((
                    Self { lines, splitter, header, width, row, is_cut: false },
                    layout,
                )));
            }
            above.push(row.line.clone());
        }
        Ok(Err(widest))
    }

    /// A table of the same shape, over other lines.
    pub fn over(&self, lines: Lines) -> Self {
        let (splitter, header) = (Splitter::new(self.splitter.delimiter), self.header.clone());
        Self { lines, splitter, header, width: self.width, row: Row::default(), is_cut: false }
    }

    /// The user's settings, with what the table itself shows: semicolons are used where the comma
    /// is the decimal mark.
    pub fn locale(&self, settings: &Locale) -> Locale {
        Locale { commas_are_decimal: self.splitter.delimiter == b';', ..settings.clone() }
    }

    /// The next row that is neither blank nor the header again.
    pub fn next_row(&mut self) -> io::Result<Option<&Row>> {
        while self.lines.next(&mut self.row.line)? {
            self.row.damage = if self.row.line.is_too_long() {
                self.row.cells.clear();
                Some("the line is longer than 4 MiB".into())
            } else if !self.splitter.split(&mut self.row) && !self.join_lines()? {
                Some("a quote is never closed".into())
            } else if !self.row.is_blank_from(self.width) {
                Some(format!("it has {} values for {} columns", self.row.len(), self.width))
            } else if self.row.is_blank_from(0) || self.repeats_header() {
                continue;
            } else {
                None
            };
            return Ok(Some(&self.row));
        }
        Ok(None)
    }

    /// The text of the last row.
    pub fn last_line(&self) -> &[u8] {
        &self.row.line.bytes
    }

    /// Gives a table that has been read to its end more lines.
    pub fn feed(&mut self, text: &[u8]) {
        let lines = text.split(|byte| *byte == b'\n');
        self.lines
            .put_back(lines.map(|line| Line { number: 0, bytes: line.trim_ascii_end().to_vec() }));
    }

    fn repeats_header(&self) -> bool {
        let same = |(column, name): (_, &String)| self.row.bytes(column) == name.as_bytes();
        self.header.as_ref().is_some_and(|header| header.cells.iter().enumerate().all(same))
    }

    /// Completes a row whose quoted value holds line breaks. If the lines that follow do not make
    /// a row of the right width, they are rows of their own.
    fn join_lines(&mut self) -> io::Result<bool> {
        let (length, mut taken, mut next) =
            (self.row.line.bytes.len(), Vec::new(), Line::default());
        while taken.len() < MOST_LINES_IN_A_ROW && !self.row.line.is_too_long() {
            if !self.lines.next(&mut next)? {
                self.is_cut = true;
                break;
            }
            self.row.line.bytes.push(b'\n');
            self.row.line.bytes.extend(&next.bytes);
            taken.push(next.clone());
            if next.bytes.contains(&b'"') && self.splitter.split(&mut self.row) {
                // A value's closing quote ends its cell. Any other is a second stray.
                let mut pieces = next.bytes.rsplit(|byte| *byte == b'"');
                let tail = pieces.next().unwrap_or_default().trim_ascii_end();
                let closes = tail.first().is_none_or(|byte| *byte == self.splitter.delimiter);
                if closes && self.row.len() == self.width {
                    return Ok(true);
                }
                break;
            }
        }
        self.row.line.bytes.truncate(length);
        self.lines.put_back(taken.into_iter());
        Ok(false)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each row of a table with columns `a` and `b`, as its line and its cells or damage.
    fn rows(bytes: impl Into<Vec<u8>>) -> Vec<String> {
        let lines = Lines::new(Box::new(io::Cursor::new(bytes.into())), None).unwrap();
        let columns = |h: &Header| Some(Recognised::Header([h.find(&["a"])?, h.find(&["b"])?]));
        let (mut table, [a, b]) = Table::open(lines, columns).unwrap().unwrap();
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
