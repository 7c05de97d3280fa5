//! Recorded feeds, read whole and put in order.

use std::{
    io::{self, Read},
    path::PathBuf,
};

use super::{PlaceNames, Progress, Source, channel::BatchSender};
use crate::{
    config::Config,
    feed::{
        Batch, DecodedChunk, FeedError, FeedReader, ReadSettings, Reject, Sorter,
        entries::{self, FeedFile, FeedFileOpener},
    },
    runtime::Error,
    table::{DateOrder, Stream},
};

/// At the start of a file, and wherever it cannot be cut up, this many rows are read on one core.
/// That lets the reader learn the file's habits, and keeps small files from waking other threads.
const ROWS_BEFORE_CHUNKS: usize = 4_096;

impl Source {
    /// The fixes of these files, folders and zips, whatever the order of their rows. `-` is
    /// standard input, read to its end first.
    pub fn files(paths: &[PathBuf], config: &Config) -> Result<Self, Error> {
        let format = ReadSettings::new(config)?;
        let entries = entries::list(paths)?;
        let places =
            PlaceNames::Files(entries.iter().map(|entry| entry.label.name.clone()).collect());
        Ok(Self::spawn(places, format.fields.seen.clone(), move |batches| {
            let loader = FileLoader {
                entries: &entries,
                format,
                batches,
                opener: FeedFileOpener::default(),
                sorter: Sorter::default(),
                rejected: Batch::default(),
                fixes: 0,
            };
            loader.run()
        }))
    }
}

struct FileLoader<'a> {
    entries: &'a [FeedFile],
    format: ReadSettings,
    batches: &'a BatchSender,
    opener: FeedFileOpener,
    sorter: Sorter,
    /// Rejects that have not been sent yet.
    rejected: Batch,
    fixes: u64,
}

impl FileLoader<'_> {
    fn run(mut self) -> Result<(), Error> {
        self.batches.progress.begin_reading(self.entries.iter().map(|entry| entry.size).sum());
        for entry in self.entries {
            // A folder or a zip may well hold other files beside its feeds.
            let is_optional =
                entry.is_in_folder_or_zip && self.entries.len() > 1 && !self.format.input.strict;
            match self.read(entry) {
                Err(error) if is_optional && error.is_no_feed() => {
                    tracing::warn!("passing over {error}");
                }
                outcome => outcome?,
            }
            if !self.batches.is_wanted() {
                return Ok(());
            }
        }
        let mut sorted = self.sorter.finish().map_err(spill_failed)?;
        self.batches.progress.begin_replaying(self.fixes);
        let mut batch = self.rejected;
        while self.batches.send(batch) {
            batch = sorted.next_batch().map_err(spill_failed)?;
        }
        Ok(())
    }

    fn read(&mut self, entry: &FeedFile) -> Result<(), FeedError> {
        let progress = self.batches.progress.clone();
        let source = Box::new(CountedBytes { stream: self.opener.open(entry)?, progress });
        let mut reader = FeedReader::open(source, entry.label.clone(), &self.format)?;
        self.batches.progress.note_format(reader.describe());
        let mut rows_taken = 0;
        let mut chunks_from = ROWS_BEFORE_CHUNKS;
        while self.batches.is_wanted() {
            if rows_taken >= chunks_from {
                let chunks = reader.next_chunks()?;
                if chunks.is_empty() {
                    chunks_from = rows_taken + ROWS_BEFORE_CHUNKS;
                }
                for chunk in chunks {
                    rows_taken += self.take_chunk(chunk)?;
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
                    for _ in 0..rows_taken {
                        reader.next()?;
                    }
                    continue;
                }
                Err(error) => return Err(error),
            }
            rows_taken += 1;
        }
        Ok(())
    }

    /// Returns how many rows it had.
    fn take_chunk(
        &mut self,
        DecodedChunk { fixes, rejects }: DecodedChunk,
    ) -> Result<usize, FeedError> {
        let rows = fixes.len() + rejects.len();
        self.fixes += fixes.len() as u64;
        self.sorter.append(fixes).map_err(spill_failed)?;
        for reject in rejects {
            self.reject(reject);
        }
        Ok(rows)
    }

    fn reject(&mut self, reject: Reject) {
        self.rejected.rejects.push(reject);
        if self.rejected.rejects.len() == Batch::SIZE {
            self.batches.send(std::mem::take(&mut self.rejected));
        }
    }

    fn reopen(&mut self, entry: &FeedFile) -> Result<FeedReader, FeedError> {
        FeedReader::open(self.opener.open(entry)?, entry.label.clone(), &self.format)
    }

    /// Looks through all the files for a date that has only one reading.
    fn find_date_order(&mut self) -> Option<DateOrder> {
        for entry in self.entries.iter().filter(|entry| !entry.is_pipe) {
            let Ok(mut reader) = self.reopen(entry) else { continue };
            while reader.dates().is_none() {
                match reader.next() {
                    Ok(Some(_)) => {}
                    Err(error) if error.is_ambiguous_date() => {}
                    Ok(None) | Err(_) => break,
                }
            }
            if let Some(order) = reader.dates() {
                return Some(order);
            }
        }
        None
    }
}

fn spill_failed(error: io::Error) -> FeedError {
    FeedError::io("the temporary file for sorting", error)
}

/// Adds the bytes that are read to the progress.
struct CountedBytes {
    stream: Stream,
    progress: Progress,
}

impl Read for CountedBytes {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer)?;
        self.progress.add(count);
        Ok(count)
    }
}
