//! Decodes a file's lines on every core.
//!
//! The lines are cut into chunks, and each chunk is decoded as if it were a file of its own. That
//! gives the same result as reading in turn, except in three cases: a quoted value runs on into the
//! next chunk, a date settles the order of day and month for the rows after it, or a time is in the
//! hour that repeats when clocks go back. The result of such a chunk is thrown away, with those of
//! all later chunks, and their lines are read in turn.

use rayon::prelude::*;

use super::{FeedReader, detect::FormatReader};
use crate::{
    feed::{FeedError, Reject, layout::FixParser, packed::PackedFixes},
    table::{DateOrder, LineReader},
};

/// More than one, so that a thread that finishes early can take work from the others.
const CHUNKS_PER_THREAD: usize = 4;

/// What a chunk of lines holds.
#[derive(Debug, Default)]
pub(crate) struct DecodedChunk {
    pub fixes: PackedFixes,
    pub rejects: Vec<Reject>,
}

/// Everything by which one row can change how later rows are read.
#[derive(PartialEq)]
struct CarriedState {
    date_order: Option<DateOrder>,
    ended_inside_quotes: bool,
    has_met_repeated_hour: bool,
}

impl FeedReader {
    /// The next few thousand rows, in order. If it returns none, go on with [`FeedReader::next`].
    pub fn next_chunks(&mut self) -> Result<Vec<DecodedChunk>, FeedError> {
        let Some(lines) = self.remaining_lines() else { return Ok(Vec::new()) };
        let chunks = lines
            .peek_chunks(CHUNKS_PER_THREAD * rayon::current_num_threads())
            .map_err(|error| FeedError::io(&self.label.name, error))?;
        let mut sizes = Vec::with_capacity(chunks.len());
        let mut readers = Vec::with_capacity(chunks.len());
        for chunk in chunks {
            sizes.push(chunk.size);
            readers.push(self.with_lines(chunk.lines));
        }
        let results: Vec<_> =
            readers.into_par_iter().map(|reader| reader?.decode_whole_chunk()).collect();
        let bulks: Vec<DecodedChunk> = results.into_iter().map_while(|result| result).collect();
        if let Some(lines) = self.remaining_lines() {
            for size in &sizes[..bulks.len()] {
                lines.skip_chunk(*size);
            }
        }
        Ok(bulks)
    }

    /// `None` if the format has no lines, or if what comes next depends on what came before.
    fn remaining_lines(&mut self) -> Option<&mut LineReader> {
        if self.carried_state().has_met_repeated_hour {
            return None;
        }
        match &mut self.format {
            FormatReader::Whole { .. } | FormatReader::Nmea(_) => None,
            FormatReader::Delimited(reader) => reader.remaining_lines(),
            FormatReader::JsonLines(reader) => reader.remaining_lines(),
        }
    }

    /// A reader like this one, for other lines. `None` if the format has no lines.
    fn with_lines(&self, lines: LineReader) -> Option<Self> {
        let format = match &self.format {
            FormatReader::Whole { .. } | FormatReader::Nmea(_) => return None,
            FormatReader::Delimited(reader) => {
                FormatReader::Delimited(Box::new(reader.with_lines(lines)))
            }
            FormatReader::JsonLines(reader) => {
                FormatReader::JsonLines(Box::new(reader.with_lines(lines)))
            }
        };
        Some(Self { label: self.label.clone(), format, keeps_rows: self.keeps_rows })
    }

    /// `None` if the chunk must be read in turn. An error is then reported by that reading.
    fn decode_whole_chunk(mut self) -> Option<DecodedChunk> {
        let state_before = self.carried_state();
        let mut bulk = DecodedChunk::default();
        while let Some(decoded) = self.decode_next().ok()? {
            match decoded {
                Ok(arrival) => bulk.fixes.push(&arrival),
                Err(reject) => bulk.rejects.push(reject),
            }
        }
        (self.carried_state() == state_before).then_some(bulk)
    }

    fn carried_state(&self) -> CarriedState {
        let parser = self.format.parser();
        CarriedState {
            date_order: parser.and_then(FixParser::dates),
            ended_inside_quotes: matches!(&self.format, FormatReader::Delimited(reader) if reader.ended_inside_quotes()),
            has_met_repeated_hour: parser.is_some_and(FixParser::has_met_repeated_hour),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::{
        config::Config,
        feed::{FileLabel, ReadSettings},
    };

    /// The fixes and the rejects, and how many fixes were read in bulk.
    fn read(text: &str, in_bulk: bool) -> (DecodedChunk, usize) {
        let label = FileLabel { name: "feed".into(), object: "feed".into(), part: 0 };
        let source = std::io::Cursor::new(text.to_owned());
        let format = ReadSettings::new(&Config::default()).unwrap();
        let mut reader = FeedReader::open(Box::new(source), label, &format).unwrap();
        let mut all = DecodedChunk::default();
        let mut count = 0;
        for row in 0.. {
            let bulks = if in_bulk && row % 3_000 == 1 { reader.next_chunks() } else { Ok(vec![]) };
            for DecodedChunk { fixes, rejects } in bulks.unwrap() {
                count += fixes.len();
                all.fixes.bytes.extend(fixes.bytes);
                all.rejects.extend(rejects);
            }
            match reader.next().unwrap() {
                Some(Ok(arrival)) => all.fixes.push(&arrival),
                Some(Err(reject)) => all.rejects.push(reject),
                None => break,
            }
        }
        (all, count)
    }

    fn check(header: &str, mut row: impl FnMut(usize, u32) -> String) {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let rows = (0..60_000).map(|number| {
            row(number, rng.random_range(0..100))
                + ["\n", "\r\n", "\r", "\n\n"][rng.random_range(0..4)]
        });
        let text = header.to_owned() + &String::from_iter(rows);
        let (in_bulk, count) = read(&text, true);
        let (in_turn, _) = read(&text, false);
        assert!(count > 5_000 && !in_turn.rejects.is_empty(), "{count}");
        assert!(in_bulk.fixes.bytes == in_turn.fixes.bytes && in_bulk.rejects == in_turn.rejects);
    }

    #[test]
    fn quotes_that_span_lines_or_never_close_are_read_as_in_turn() {
        check("id,time,lon,lat\n", |number, chance| match chance {
            0..20 => format!("\"two\nlines\",{number},10,50"),
            20 => format!("\"stray,{number},10,50"),
            _ => format!("one line of some length,{number},10,50"),
        });
    }

    #[test]
    fn an_order_of_dates_that_is_learnt_late_holds_for_the_rest() {
        let date = |number, chance| match (number, chance) {
            (..30_000, _) => "01/01/2024",
            (30_000, _) => "13/01/2024",
            (_, 0) => "01/13/2024",
            _ => "02/01/2024",
        };
        check("id,time,lon,lat\n", |n, chance| format!("{n},{} 08:00,10,50", date(n, chance)));
        check("", |n, chance| {
            format!(r#"{{"id":{n},"time":"{} 08:00","lon":10,"lat":50}}"#, date(n, chance))
        });
    }
}
