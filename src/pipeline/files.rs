//! Recorded feeds, read whole and put in order.

use std::{
    io::{self, Read},
    path::PathBuf,
};

use super::{
    Error, Progress, Source,
    source::{Feeder, Places},
};
use crate::{
    config::Config,
    feed::{
        Batch, Bulk, FeedError, FeedReader, Format, Reject, Sorter,
        entries::{self, Entry, Opener},
    },
    table::{DateOrder, Stream},
};

/// Rows that are read on one core: at the start of a file, and where it cannot be cut up.
const IN_TURN: usize = 4_096;

impl Source {
    /// The fixes of these files, folders and zips, whatever the order of their rows. `-` is
    /// standard input, read to its end first.
    pub fn files(paths: &[PathBuf], config: &Config) -> Result<Self, Error> {
        let (format, entries) = (Format::new(config)?, entries::list(paths)?);
        let places = Places::Files(entries.iter().map(|entry| entry.label.name.clone()).collect());
        Ok(Self::spawn(places, move |feeder| {
            feeder.progress.begin(false, entries.iter().map(|entry| entry.size).sum());
            let (sorter, rejected, opener, fixes) = Default::default();
            Reading { entries: &entries, format, feeder, opener, sorter, rejected, fixes }.run()
        }))
    }
}

struct Reading<'a> {
    entries: &'a [Entry],
    format: Format,
    feeder: &'a Feeder,
    opener: Opener,
    sorter: Sorter,
    rejected: Batch,
    fixes: u64,
}

impl Reading<'_> {
    fn run(mut self) -> Result<(), Error> {
        for entry in self.entries {
            match self.read(entry) {
                Err(error)
                    if error.is_no_feed()
                        && entry.is_found
                        && self.entries.len() > 1
                        && !self.format.input.strict =>
                {
                    tracing::warn!("passing over {error}");
                }
                outcome => outcome?,
            }
            if !self.feeder.is_wanted() {
                return Ok(());
            }
        }
        let mut sorted = self.sorter.finish().map_err(spill_failed)?;
        self.feeder.progress.begin(true, self.fixes);
        let mut batch = self.rejected;
        while self.feeder.send(batch) {
            batch = sorted.next_batch().map_err(spill_failed)?;
        }
        Ok(())
    }

    fn read(&mut self, entry: &Entry) -> Result<(), FeedError> {
        let source = Box::new(Metered(self.opener.open(entry)?, self.feeder.progress.clone()));
        let (mut reader, mut taken) =
            (FeedReader::open(source, entry.label.clone(), &self.format)?, 0);
        self.feeder.progress.note_format(reader.describe());
        let mut bulk_from = IN_TURN;
        while self.feeder.is_wanted() {
            if taken >= bulk_from {
                let bulks = reader.next_in_bulk()?;
                bulk_from = if bulks.is_empty() { taken + IN_TURN } else { 0 };
                for Bulk { fixes, rejects } in bulks {
                    (taken, self.fixes) =
                        (taken + fixes.len() + rejects.len(), self.fixes + fixes.len() as u64);
                    self.sorter.append(fixes).map_err(spill_failed)?;
                    rejects.into_iter().for_each(|reject| self.reject(reject));
                }
                continue;
            }
            match reader.next() {
                Ok(None) => break,
                Ok(Some(Ok(arrival))) => {
                    self.sorter.push(&arrival).map_err(spill_failed)?;
                    self.fixes += 1;
                }
                Ok(Some(Err(reject))) => self.reject(reject),
                Err(error) if error.is_ambiguous_date() && !entry.is_pipe => {
                    self.format.locale.dates = Some(self.find_date_order().ok_or(error)?);
                    reader = self.reopen(entry)?;
                    (0..taken).try_for_each(|_| reader.next().map(drop))?;
                    continue;
                }
                Err(error) => return Err(error),
            }
            taken += 1;
        }
        Ok(())
    }

    fn reject(&mut self, reject: Reject) {
        self.rejected.rejects.push(reject);
        if self.rejected.rejects.len() == Batch::SIZE {
            self.feeder.send(std::mem::take(&mut self.rejected));
        }
    }

    fn reopen(&mut self, entry: &Entry) -> Result<FeedReader, FeedError> {
        FeedReader::open(self.opener.open(entry)?, entry.label.clone(), &self.format)
    }

    /// Looks through all the files for a date that has only one reading.
    fn find_date_order(&mut self) -> Option<DateOrder> {
        self.entries.iter().filter(|entry| !entry.is_pipe).find_map(|entry| {
            let mut reader = self.reopen(entry).ok()?;
            while reader.dates().is_none()
                && reader.next().map_or_else(|error| error.is_ambiguous_date(), |row| row.is_some())
            {
            }
            reader.dates()
        })
    }
}

fn spill_failed(error: io::Error) -> FeedError {
    FeedError::io("the temporary file for sorting", error)
}

/// Counts the bytes that pass.
struct Metered(Stream, Progress);

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|count| self.1.add(*count))
    }
}
