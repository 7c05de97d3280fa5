//! Cuts a line into cells.

use std::ops::Range;

use super::Row;

/// As a delimiter, a space stands for any run of spaces and tabs.
pub(super) const WHITE_SPACE: u8 = b' ';

/// One for each bit of a mask.
const BLOCK_BYTES: usize = 64;

/// How a line ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum RowEnd {
    Complete,
    InsideQuotes,
}

pub(super) struct CellSplitter {
    pub delimiter: u8,
    /// It is costly to build, so that waits for the first row with a quote.
    quoted_reader: Option<csv_core::Reader>,
    /// Scratch space for where `quoted_reader` finds that each cell ends.
    cell_ends: Vec<usize>,
}

impl CellSplitter {
    pub fn new(delimiter: u8) -> Self {
        Self { delimiter, quoted_reader: None, cell_ends: Vec::new() }
    }

    /// Sets the row's cells from its line.
    ///
    /// Most rows have no quotes, so this cuts at every delimiter, and starts again with a full CSV
    /// parser only if it passed a quote. It looks at eight bytes at a time, since cells are too
    /// short for `memchr` to repay the cost of starting each search.
    pub fn split(&mut self, row: &mut Row) -> RowEnd {
        row.cells.clear();
        let spare_buffer = row.unquoted.take();
        let line = &row.line.bytes;
        let delimiter = self.delimiter;
        let mut cell_start = 0;
        let mut end_cell_at = |index: usize| {
            row.cells.push(cell_start..index);
            cell_start = index + 1;
        };
        if delimiter == WHITE_SPACE && line.contains(&b'"') {
            row.cells = words_and_quotations(line);
            return RowEnd::Complete;
        }
        if delimiter == WHITE_SPACE {
            for index in memchr::memchr2_iter(b' ', b'\t', line) {
                end_cell_at(index);
            }
            end_cell_at(line.len());
            row.cells.retain(|cell| !cell.is_empty());
            return RowEnd::Complete;
        }
        let mut quote_bits = 0;
        // A mask for each block, and not for each word, spares the processor most of its wrong guesses.
        for (block_index, block) in line.chunks(BLOCK_BYTES).enumerate() {
            let (words, rest) = block.as_chunks::<8>();
            let mut delimiter_bits = 0;
            for (word_index, word) in words.iter().enumerate() {
                let word = u64::from_le_bytes(*word);
                delimiter_bits |= pack(mark_bytes_equal_to(word, delimiter)) << (8 * word_index);
                quote_bits |= mark_bytes_equal_to(word, b'"');
            }
            for (index, byte) in (8 * words.len()..).zip(rest) {
                delimiter_bits |= u64::from(*byte == delimiter) << index;
                quote_bits |= u64::from(*byte == b'"');
            }
            while delimiter_bits != 0 {
                end_cell_at(BLOCK_BYTES * block_index + delimiter_bits.trailing_zeros() as usize);
                // This clears the lowest bit that is set.
                delimiter_bits &= delimiter_bits - 1;
            }
        }
        end_cell_at(line.len());
        if quote_bits == 0 {
            return RowEnd::Complete;
        }
        self.split_quoted(row, spare_buffer.unwrap_or_default())
    }

    fn split_quoted(&mut self, row: &mut Row, mut unquoted: Vec<u8>) -> RowEnd {
        let mut line = without_spaces_before_cells(&row.line.bytes, self.delimiter);
        line.push(b'\n');
        unquoted.resize(line.len(), 0);
        self.cell_ends.resize(line.len(), 0);
        let build = || csv_core::ReaderBuilder::new().delimiter(self.delimiter).build();
        let reader = self.quoted_reader.get_or_insert_with(build);
        reader.reset();
        let (result, _, _, count) = reader.read_record(&line, &mut unquoted, &mut self.cell_ends);
        row.cells.clear();
        let mut start = 0;
        for &end in &self.cell_ends[..count] {
            row.cells.push(start..end);
            start = end;
        }
        row.unquoted = Some(unquoted);
        match result {
            csv_core::ReadRecordResult::Record => RowEnd::Complete,
            _ => RowEnd::InsideQuotes,
        }
    }
}

/// The cells between spaces, where one in quotes may hold spaces, as R writes them.
fn words_and_quotations(line: &[u8]) -> Vec<Range<usize>> {
    let is_space = |index: usize| line.get(index).is_none_or(u8::is_ascii_whitespace);
    let mut cells = Vec::new();
    let mut may_be_closed = true;
    let mut start = 0;
    while start < line.len() {
        if line[start] == b'"' && may_be_closed {
            let is_closing = |index: &usize| line[*index] == b'"' && is_space(index + 1);
            if let Some(end) = (start + 1..line.len()).find(is_closing) {
                cells.push(start + 1..end);
                start = end + 1;
                continue;
            }
            may_be_closed = false;
        }
        let end = (start..line.len()).find(|index| is_space(*index)).unwrap_or(line.len());
        if end > start {
            cells.push(start..end);
        }
        start = end + 1;
    }
    cells
}

/// A space between a delimiter and a quote would make the CSV parser take the quote as plain text.
fn without_spaces_before_cells(line: &[u8], delimiter: u8) -> Vec<u8> {
    let mut kept = Vec::new();
    let mut is_in_quotes = false;
    let mut is_at_cell_start = true;
    for &byte in line {
        if is_at_cell_start && byte == b' ' {
            continue;
        }
        kept.push(byte);
        is_in_quotes ^= byte == b'"';
        is_at_cell_start = byte == delimiter && !is_in_quotes;
    }
    kept
}

/// Sets the top bit of each byte of `word` that equals `byte`, and no other bit.
#[inline]
fn mark_bytes_equal_to(word: u64, byte: u8) -> u64 {
    const LOW_BITS: u64 = u64::from_ne_bytes([0x7f; 8]);
    let difference = word ^ u64::from_ne_bytes([byte; 8]);
    // The sum carries into a byte's top bit if any of its low bits is set, and never further.
    !(((difference & LOW_BITS) + LOW_BITS) | difference | LOW_BITS)
}

/// Moves the top bit of each byte to one bit of the lowest byte, in the same order.
#[inline]
fn pack(marks: u64) -> u64 {
    // The product is the sum of eight shifted copies, and each puts one mark in the top byte.
    (marks >> 7).wrapping_mul(0x0102_0408_1020_4080) >> 56
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_line_of_any_length_is_cut_at_every_delimiter(line in "[,,a¬+-]{0,200}") {
            let mut row = Row::default();
            row.line.bytes = line.clone().into_bytes();
            CellSplitter::new(b',').split(&mut row);
            let cells = Vec::from_iter(row.cells.iter().map(|cell| &line[cell.clone()]));
            prop_assert_eq!(cells, Vec::from_iter(line.split(',')));
        }
    }
}
