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
        gtfs_realtime,
    },
    runtime::{Error, wall_clock},
    table::{DateOrder, LineReader, Stream, decompress},
};

/// At the start of a file, and wherever it cannot be cut up, this many rows are read on one core.
/// That lets the reader learn the file's habits, and keeps small files from waking other threads.
const ROWS_BEFORE_CHUNKS: usize = 4_096;
/// Enough for some vehicles to come and go, which is when numbers shift.
const MESSAGES_SURVEYED: usize = 32;

impl Source {
    /// The fixes of these files, folders and archives, whatever the order of their rows. `-` is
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
                has_surveyed_entities: false,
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
    has_surveyed_entities: bool,
}

impl FileLoader<'_> {
    fn run(mut self) -> Result<(), Error> {
        self.batches.progress.begin_reading(self.entries.iter().map(|entry| entry.size).sum());
        for entry in self.entries {
            // A folder or an archive may well hold other files beside its feeds.
            let is_optional =
                entry.is_one_of_many && self.entries.len() > 1 && !self.format.input.strict;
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
        let mut sorted = self.sorter.finish(wall_clock()).map_err(spill_failed)?;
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
        let (head, source) =
            decompress(source).map_err(|error| FeedError::io(&entry.label.name, error))?;
        if gtfs_realtime::is_start(&head) && !self.has_surveyed_entities {
            self.survey_entities(entry);
        }
        let mut reader =
            FeedReader::open_decompressed(&head, source, entry.label.clone(), &self.format)?;
        self.batches.progress.note_format(&reader.describe());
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

    /// Looks ahead from the first file of GTFS-realtime, to learn whether its entities keep their ids.
    fn survey_entities(&mut self, first: &FeedFile) {
        let following =
            self.entries[first.label.part as usize..].iter().filter(|entry| !entry.is_pipe);
        let messages = following.take(MESSAGES_SURVEYED).filter_map(|entry| {
            let (head, stream) = decompress(self.opener.open(entry).ok()?).ok()?;
            let most =
                if gtfs_realtime::is_start(&head) { LineReader::LARGEST_DOCUMENT } else { 0 };
            let mut bytes = Vec::new();
            stream.take(most as u64).read_to_end(&mut bytes).ok().map(|_| bytes)
        });
        self.format.do_entity_ids_change = gtfs_realtime::do_entity_ids_change(messages);
        self.has_surveyed_entities = true;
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
