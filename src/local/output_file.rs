//! `--output`: a copy of the history, from the moment that the file was first named.
//!
//! The file's length says how far the copy has got. So after a crash it goes on from the very byte at
//! which it stopped, and nothing is lost or repeated.

use std::{
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use super::{RecordHistory, segmented_file::replace_file};

const MARK_FILE: &str = "output";
/// This much of the file's end is compared with the history, to tell if something else has changed it.
const COMPARED_BYTES: u64 = 4 << 10;
const COPIED_BYTES: u64 = 1 << 20;

/// A length that the file has had, and the cursor that it had got to then. It is stored as JSON.
#[derive(Serialize, Deserialize)]
pub(super) struct Mark {
    path: PathBuf,
    cursor: u64,
    length: u64,
}

impl Mark {
    fn save(&self, folder: &Path) -> io::Result<()> {
        replace_file(folder, MARK_FILE, &serde_json::to_vec(self)?)
    }
}

pub(super) enum OutputFile {
    File {
        file: File,
        next: u64,
        mark: Mark,
        folder: PathBuf,
    },
    /// Standard output, a pipe or a device, which cannot say what it has been given.
    Stream {
        stream: Box<dyn Write + Send>,
        next: u64,
    },
}

impl OutputFile {
    pub fn open(path: &Path, folder: &Path, history: &RecordHistory) -> io::Result<Self> {
        let end = history.extent().end;
        if path == Path::new("-") {
            return Ok(Self::Stream { stream: Box::new(io::stdout()), next: end });
        }
        let is_new = !path.exists();
        let file = File::options().create(true).append(true).open(path)?;
        if !file.metadata()?.is_file() {
            return Ok(Self::Stream { stream: Box::new(file), next: end });
        }
        let path = path.canonicalize()?;
        let mark = fs::read(folder.join(MARK_FILE)).ok();
        let mark = mark.and_then(|bytes| serde_json::from_slice::<Mark>(&bytes).ok());
        if let Some(mark) = mark.filter(|mark| mark.path == path && !is_new) {
            if let Some(next) = cursor_at_end(&mark, history)? {
                return Ok(Self::File { file, next, mark, folder: folder.into() });
            } else if file.metadata()?.len() > 0 {
                let path = path.display();
                tracing::warn!(
                    "{path} does not end with a kept record, so it goes on from the next one"
                );
            }
        }
        let mark = Mark { path, cursor: end, length: file.metadata()?.len() };
        mark.save(folder)?;
        Ok(Self::File { file, next: end, mark, folder: folder.into() })
    }

    /// Copies the records that it lacks. After a failure, it can be called again.
    pub fn catch_up(&mut self, history: &RecordHistory) -> io::Result<()> {
        let (out, next): (&mut dyn Write, _) = match self {
            Self::File { file, next, .. } => (file, next),
            Self::Stream { stream, next } => (stream, next),
        };
        let end = history.extent().end;
        while *next < end {
            let mut bytes = Vec::new();
            history.file.read(*next, COPIED_BYTES.min(end - *next), &mut bytes)?;
            match out.write(&bytes)? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                count => *next += count as u64,
            }
        }
        out.flush()?;
        self.mark_the_first_byte()
    }

    /// Otherwise an empty file that is put in its place would pass for one whose copy had yet to
    /// begin, and would get every record again.
    fn mark_the_first_byte(&mut self) -> io::Result<()> {
        if let Self::File { file, next, mark, folder } = self
            && mark.length == 0
            && *next > mark.cursor
        {
            file.sync_data()?;
            let moved = Mark { path: mark.path.clone(), cursor: mark.cursor + 1, length: 1 };
            moved.save(folder)?;
            *mark = moved;
        }
        Ok(())
    }

    /// Must come before the history drops anything, which could then not be copied again.
    pub fn make_safe(&self) -> io::Result<()> {
        match self {
            Self::File { file, .. } => file.sync_data(),
            Self::Stream { .. } => Ok(()),
        }
    }
}

/// The cursor that the file has got to, if it is still a copy and the history goes on from there.
fn cursor_at_end(mark: &Mark, history: &RecordHistory) -> io::Result<Option<u64>> {
    let mut file = File::open(&mark.path)?;
    let Some(copied) = file.metadata()?.len().checked_sub(mark.length) else { return Ok(None) };
    let (kept, cursor) = (history.extent(), mark.cursor + copied);
    if !(kept.start..=kept.end).contains(&cursor) {
        return Ok(None);
    }
    let compared = COMPARED_BYTES.min(copied).min(cursor - kept.start);
    let (mut expected, mut found) = (Vec::new(), Vec::new());
    history.file.read(cursor - compared, compared, &mut expected)?;
    file.seek(SeekFrom::End(-(compared as i64)))?;
    file.read_to_end(&mut found)?;
    Ok(found.starts_with(&expected).then_some(cursor))
}
