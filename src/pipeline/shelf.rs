//! Checkpoints in a folder. The newest two are kept, so that a torn one has another behind it.

use std::{
    fs, io,
    io::Write,
    path::{Path, PathBuf},
};

use serde::de::DeserializeOwned;

use super::Error;
use crate::model::{CheckpointError, binary};

const KEPT: usize = 2;

#[derive(Debug, Clone)]
pub(super) struct Shelf(PathBuf);

impl Shelf {
    pub fn open(folder: PathBuf) -> Result<Self, Error> {
        fs::create_dir_all(&folder).map_err(|error| failure(&folder, &error))?;
        Ok(Self(folder))
    }

    pub fn put(&self, number: u64, bytes: &[u8]) -> Result<(), Error> {
        let write = || {
            let mut file = tempfile::NamedTempFile::new_in(&self.0)?;
            file.write_all(bytes)?;
            file.as_file().sync_all()?;
            file.persist(self.path(number))?;
            // Those with higher numbers were passed over as corrupt, and must not count as kept.
            let (newer, older): (Vec<_>, Vec<_>) =
                self.numbers()?.into_iter().partition(|other| *other > number);
            newer
                .iter()
                .chain(older.iter().skip(KEPT))
                .try_for_each(|old| fs::remove_file(self.path(*old)))
        };
        write().map_err(|error| failure(&self.0, &error))
    }

    /// The checkpoints' numbers and bytes, newest first.
    pub fn contents(&self) -> Result<impl Iterator<Item = (u64, Vec<u8>)>, Error> {
        let numbers = self.numbers().map_err(|error| failure(&self.0, &error))?;
        // One that cannot be read is as good as corrupt.
        Ok(numbers
            .into_iter()
            .map(|number| (number, fs::read(self.path(number)).unwrap_or_default())))
    }

    fn path(&self, number: u64) -> PathBuf {
        self.0.join(format!("{number:012}.checkpoint"))
    }

    fn numbers(&self) -> io::Result<Vec<u64>> {
        let names = fs::read_dir(&self.0)?
            .map(|entry| Ok(entry?.file_name()))
            .collect::<io::Result<Vec<_>>>()?;
        let mut numbers: Vec<u64> = names
            .iter()
            .filter_map(|name| name.to_str()?.strip_suffix(".checkpoint")?.parse().ok())
            .collect();
        numbers.sort_unstable_by(|a, b| b.cmp(a));
        Ok(numbers)
    }
}

/// The first of these checkpoints that is sound, with its number. One from a newer version stops the
/// search, as going back past it would publish its records again.
pub(super) fn newest_sound<T: DeserializeOwned>(
    candidates: impl Iterator<Item = (u64, Vec<u8>)>,
) -> Result<Option<(u64, T)>, CheckpointError> {
    let mut fault = None;
    for (number, bytes) in candidates {
        match binary::unseal(&bytes) {
            Ok(value) => return Ok(Some((number, value))),
            Err(error @ CheckpointError::Corrupt(_)) => {
                tracing::warn!("passing over checkpoint {number}, as {error}");
                metrics::counter!("trailwatch_corrupt_checkpoints_total").increment(1);
                fault = Some(error);
            }
            Err(error) => return Err(error),
        }
    }
    fault.map_or(Ok(None), Err)
}

fn failure(folder: &Path, error: &io::Error) -> Error {
    Error::State(format!("cannot keep checkpoints in {}: {error}", folder.display()))
}
