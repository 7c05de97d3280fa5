//! Decoding a file's lines on every core.
//!
//! Each slice of lines is decoded as if it were a file of its own. That is what reading in turn
//! would have given, unless a row runs on into the next slice or teaches the reader something. Such
//! a slice is left, with those after it, to be read in turn.

use rayon::prelude::*;

use super::{Decoder, FeedError, FeedReader};
use crate::{
    feed::{Packed, Reject},
    table::{DateOrder, Line, Lines},
};

const SLICES_PER_THREAD: usize = 4;

/// What a slice of lines holds.
#[derive(Debug, Default)]
pub(crate) struct Bulk {
    pub fixes: Packed,
    pub rejects: Vec<Reject>,
}

impl FeedReader {
    /// The next few thousand rows, in order. With none, go on with [`FeedReader::next`].
    pub fn next_in_bulk(&mut self) -> Result<Vec<Bulk>, FeedError> {
        let count = SLICES_PER_THREAD * rayon::current_num_threads();
        let slices = self.lines().map(|lines| lines.slices(count)).transpose();
        let slices = slices.map_err(|error| FeedError::io(&self.label.name, error))?;
        let readers: Vec<_> = slices
            .into_iter()
            .flatten()
            .map(|slice| (self.over(slice.lines), slice.extent))
            .collect();
        let decoded: Vec<_> = readers
            .into_par_iter()
            .map(|(reader, extent)| Some((reader?.drain()?, extent)))
            .collect();
        let pass = |(bulk, extent)| self.lines().map(|lines| lines.pass(extent)).and(Some(bulk));
        Ok(decoded.into_iter().map_while(|decoded| decoded).filter_map(pass).collect())
    }

    fn lines(&mut self) -> Option<&mut Lines> {
        match &mut self.decoder {
            Decoder::Done(_) => None,
            Decoder::Delimited(reader) => reader.lines(),
            Decoder::JsonLines { lines, .. } => self.ready.is_empty().then_some(lines),
        }
    }

    fn over(&self, lines: Lines) -> Option<Self> {
        let decoder = match &self.decoder {
            Decoder::Done(_) => return None,
            Decoder::Delimited(reader) => Decoder::Delimited(Box::new(reader.over(lines))),
            Decoder::JsonLines { decoder, .. } => {
                Decoder::JsonLines { lines, line: Line::default(), decoder: decoder.clone() }
            }
        };
        let (label, keeps_rows) = (self.label.clone(), self.keeps_rows);
        Some(Self { label, decoder, ready: Default::default(), keeps_rows })
    }

    /// `None` if the slice cannot be read apart.
    fn drain(mut self) -> Option<Bulk> {
        let (mut bulk, before) = (Bulk::default(), self.state());
        while let Some(decoded) = self.advance().ok()? {
            match decoded {
                Ok(arrival) => bulk.fixes.push(&arrival),
                Err(reject) => bulk.rejects.push(reject),
            }
        }
        (self.state() == before).then_some(bulk)
    }

    /// All that one row can leave behind for the next.
    fn state(&self) -> (Option<DateOrder>, bool) {
        match &self.decoder {
            Decoder::Done(_) => (None, false),
            Decoder::Delimited(reader) => (reader.dates(), reader.is_cut()),
            Decoder::JsonLines { decoder, .. } => (decoder.dates(), false),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::{
        config::Config,
        feed::{Format, Label},
    };

    /// The fixes and the rejects, and how many rows were read in bulk.
    fn read(text: &str, in_bulk: bool) -> ((Vec<u8>, Vec<Reject>), usize) {
        let label = Label { name: "feed".into(), object: "feed".into(), part: 0 };
        let (source, format) =
            (std::io::Cursor::new(text.to_owned()), Format::new(&Config::default()));
        let mut reader = FeedReader::open(Box::new(source), label, &format.unwrap()).unwrap();
        let (mut all, mut count) = (Bulk::default(), 0);
        for row in 0.. {
            let bulks =
                if in_bulk && row % 3_000 == 1 { reader.next_in_bulk() } else { Ok(vec![]) };
            for Bulk { fixes, rejects } in bulks.unwrap() {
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
        ((all.fixes.bytes, all.rejects), count)
    }

    fn check(header: &str, mut row: impl FnMut(usize, u32) -> String) {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let rows = (0..60_000).map(|number| {
            row(number, rng.random_range(0..100))
                + ["\n", "\r\n", "\r", "\n\n"][rng.random_range(0..4)]
        });
        let text = header.to_owned() + &String::from_iter(rows);
        let ((apart, count), (in_turn, _)) = (read(&text, true), read(&text, false));
        assert!(count > 5_000 && !in_turn.1.is_empty(), "{count}");
        assert!(apart == in_turn);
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
