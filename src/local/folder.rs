//! The state folder, which one process has at a time.

use std::{
    fmt::Display,
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
};

use super::segmented_file::replace_file;
use crate::{runtime::Error, stored::CURRENT_VERSION};

/// It holds the format version as text.
const VERSION_FILE: &str = "format";

#[derive(Debug)]
pub(crate) struct StateFolder {
    pub path: PathBuf,
    /// The system lets go of its lock when the process ends, however that happens.
    _lock: File,
}

impl StateFolder {
    pub fn lock(path: &Path) -> Result<Self, Error> {
        let fail = |why: io::Error| unusable(path, why);
        let mut builder = fs::DirBuilder::new();
        // Positions are personal data.
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        builder.recursive(true).create(path).map_err(fail)?;
        let lock = File::create(path.join("lock")).map_err(fail)?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                return Err(unusable(path, "another trailwatch is using it"));
            }
            Err(TryLockError::Error(error)) => return Err(fail(error)),
        }
        let current = format!("{CURRENT_VERSION}\n");
        match fs::read_to_string(path.join(VERSION_FILE)) {
            Ok(version) if version.trim() == current.trim() => {}
            Ok(version) => {
                let version = version.trim();
                let why = format!("its format is {version:?}, which needs a newer trailwatch");
                return Err(unusable(path, why));
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                replace_file(path, VERSION_FILE, current.as_bytes()).map_err(fail)?;
            }
            Err(error) => return Err(fail(error)),
        }
        Ok(Self { path: path.into(), _lock: lock })
    }

    pub fn has_state(path: &Path) -> bool {
        path.join(VERSION_FILE).exists()
    }
}

pub(super) fn unusable(folder: &Path, why: impl Display) -> Error {
    Error::State(format!("cannot use the state in {}: {why}", folder.display()))
}
