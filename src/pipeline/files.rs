//! Recorded feeds, read whole and put in order.

use std::{
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
};

use super::{
    Error, Progress, Source,
    source::{Feeder, Places},
    stdin,
};
use crate::{
    config::Config,
    feed::{Batch, FeedError, FeedReader, Format, Sorter},
};

impl Source {
    /// The fixes of these files, whatever the order of their rows. `-` is standard input, read to
    /// its end first.
    pub fn files(paths: &[PathBuf], config: &Config) -> Result<Self, Error> {
        let format = Format::new(config)?;
        let mut bytes = 0;
        for path in paths.iter().filter(|path| !is_stdin(path)) {
            bytes += path.metadata().map_err(|error| FeedError::io(path.display(), error))?.len();
        }
        let paths = paths.to_vec();
        let places = Places::Files(paths.iter().map(|path| name(path)).collect());
        Ok(Self::spawn(places, move |feeder| {
            feeder.progress.begin(false, bytes);
            replay(&paths, &format, feeder)
        }))
    }
}

fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

fn name(path: &Path) -> String {
    if is_stdin(path) { stdin::NAME.into() } else { path.display().to_string() }
}

fn replay(paths: &[PathBuf], format: &Format, feeder: &Feeder) -> Result<(), Error> {
    let spill_failed = |error| FeedError::io("the temporary file for sorting", error);
    let (mut sorter, mut rejected, mut fixes) = (Sorter::default(), Batch::default(), 0);
    for (part, path) in (0..).zip(paths) {
        let source: Box<dyn Read + Send> = if is_stdin(path) {
            Box::new(io::stdin())
        } else {
            let file = File::open(path).map_err(|error| FeedError::io(path.display(), error))?;
            Box::new(Metered(file, feeder.progress.clone()))
        };
        let mut reader = FeedReader::open(source, &name(path), part, format)?;
        while let Some(decoded) = reader.next()? {
            match decoded {
                Ok(arrival) => {
                    sorter.push(arrival).map_err(spill_failed)?;
                    fixes += 1;
                }
                Err(reject) => rejected.rejects.push(reject),
            }
            if rejected.rejects.len() == Batch::SIZE && !feeder.send(std::mem::take(&mut rejected))
            {
                return Ok(());
            }
        }
    }
    let mut sorted = sorter.finish().map_err(spill_failed)?;
    feeder.progress.begin(true, fixes);
    let mut batch = rejected;
    while feeder.send(batch) {
        batch = sorted.next_batch().map_err(spill_failed)?;
    }
    Ok(())
}

/// Counts the bytes that pass.
struct Metered(File, Progress);

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|count| self.1.add(*count))
    }
}
