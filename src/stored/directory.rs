//! Checkpoints in a folder.

use std::{
    fs,
    io::{self, Write},
    path::PathBuf,
};

/// If the newest is torn, there is one more behind it.
const CHECKPOINTS_KEPT: usize = 2;

#[derive(Debug, Clone)]
pub(crate) struct CheckpointDir {
    folder: PathBuf,
}

#[derive(Debug, thiserror::Error)]
#[error("cannot keep checkpoints in {}: {cause}", folder.display())]
pub(crate) struct CheckpointDirError {
    folder: PathBuf,
    cause: io::Error,
}

impl CheckpointDir {
    pub fn open(folder: PathBuf) -> Result<Self, CheckpointDirError> {
        let directory = Self { folder };
        fs::create_dir_all(&directory.folder).map_err(|cause| directory.error(cause))?;
        Ok(directory)
    }

    /// Writes a checkpoint, and deletes those that are no longer needed.
    pub fn write(&self, number: u64, bytes: &[u8]) -> Result<(), CheckpointDirError> {
        self.write_file(number, bytes).map_err(|cause| self.error(cause))?;
        self.prune(number).map_err(|cause| self.error(cause))
    }

    /// The checkpoints' numbers and bytes, newest first. One that cannot be read has no bytes, and
    /// so counts as corrupt.
    pub fn read_all(&self) -> Result<impl Iterator<Item = (u64, Vec<u8>)>, CheckpointDirError> {
        let numbers = self.numbers_newest_first().map_err(|cause| self.error(cause))?;
        let read = |number| (number, fs::read(self.path(number)).unwrap_or_default());
        Ok(numbers.into_iter().map(read))
    }

    fn write_file(&self, number: u64, bytes: &[u8]) -> io::Result<()> {
        let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
        file.write_all(bytes)?;
        file.as_file().sync_all()?;
        file.persist(self.path(number))?;
        Ok(())
    }

    fn prune(&self, just_written: u64) -> io::Result<()> {
        let mut kept = 0;
        for number in self.numbers_newest_first()? {
            // Those with higher numbers were passed over as corrupt, and must not count as kept.
            if number <= just_written && kept < CHECKPOINTS_KEPT {
                kept += 1;
            } else {
                fs::remove_file(self.path(number))?;
            }
        }
        Ok(())
    }

    fn path(&self, number: u64) -> PathBuf {
        self.folder.join(format!("{number:012}.checkpoint"))
    }

    fn numbers_newest_first(&self) -> io::Result<Vec<u64>> {
        let mut numbers = Vec::new();
        for entry in fs::read_dir(&self.folder)? {
            let name = entry?.file_name();
            if let Some(stem) = name.to_string_lossy().strip_suffix(".checkpoint")
                && let Ok(number) = stem.parse::<u64>()
            {
                numbers.push(number);
            }
        }
        numbers.sort_unstable_by(|a, b| b.cmp(a));
        Ok(numbers)
    }

    fn error(&self, cause: io::Error) -> CheckpointDirError {
        CheckpointDirError { folder: self.folder.clone(), cause }
    }
}
