//! An endless sequence of bytes, in files that are named by the position of their first byte.

use std::{
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom, Write},
    ops::Range,
    path::{Path, PathBuf},
    sync::Mutex,
    time::SystemTime,
};

use crate::runtime::lock;

/// Any thread may read while one appends.
#[derive(Debug)]
pub(super) struct SegmentedFile {
    folder: PathBuf,
    ending: &'static str,
    /// Where each segment starts, and lastly where the bytes that are safe on disk end.
    bounds: Mutex<Vec<u64>>,
    /// The last segment.
    writer: Mutex<File>,
}

impl SegmentedFile {
    pub fn open(folder: PathBuf, ending: &'static str) -> io::Result<Self> {
        fs::create_dir_all(&folder)?;
        let mut bounds = Vec::new();
        for entry in fs::read_dir(&folder)? {
            let name = entry?.file_name();
            let stem = name.to_str().and_then(|name| name.strip_suffix(ending));
            bounds.extend(stem.and_then(|stem| stem.parse::<u64>().ok()));
        }
        bounds.sort_unstable();
        let last = bounds.pop().unwrap_or(0);
        let writer = open_segment(&folder, last, ending)?;
        // A process that was killed may have written bytes that it never made safe.
        writer.sync_data()?;
        bounds.extend([last, last + writer.metadata()?.len()]);
        Ok(Self { folder, ending, bounds: Mutex::new(bounds), writer: Mutex::new(writer) })
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn extent(&self) -> Range<u64> {
        let bounds = lock(&self.bounds);
        bounds[0]..bounds[bounds.len() - 1]
    }

    pub fn last_segment(&self) -> Range<u64> {
        let bounds = lock(&self.bounds);
        bounds[bounds.len() - 2]..bounds[bounds.len() - 1]
    }

    /// Oldest first. There is always one.
    pub fn segments(&self) -> Vec<Range<u64>> {
        lock(&self.bounds).windows(2).map(|pair| pair[0]..pair[1]).collect()
    }

    pub fn last_written(&self, segment: &Range<u64>) -> io::Result<SystemTime> {
        segment_path(&self.folder, segment.start, self.ending).metadata()?.modified()
    }

    /// Returns once the bytes are safe on disk. If it fails, none of them count.
    pub fn append(&self, bytes: &[u8]) -> io::Result<()> {
        let mut writer = lock(&self.writer);
        let Range { start, end } = self.last_segment();
        let written = (writer.seek(SeekFrom::Start(end - start)))
            .and_then(|_| writer.write_all(bytes))
            .and_then(|()| writer.sync_data());
        match written {
            Ok(()) => self.set_end(end + bytes.len() as u64),
            // If even this fails, the next append writes over what is there.
            Err(_) => drop(writer.set_len(end - start)),
        }
        written
    }

    /// Starts a new segment, unless the last is empty.
    pub fn roll(&self) -> io::Result<()> {
        let mut writer = lock(&self.writer);
        let Range { start, end } = self.last_segment();
        if start < end {
            *writer = open_segment(&self.folder, end, self.ending)?;
            lock(&self.bounds).push(end);
        }
        Ok(())
    }

    /// Drops the bytes from a position on, which must be in the last segment.
    pub fn cut_at(&self, position: u64) -> io::Result<()> {
        let writer = lock(&self.writer);
        writer.set_len(position - self.last_segment().start)?;
        self.set_end(position);
        writer.sync_data()
    }

    /// Deletes everything, and goes on from a later position.
    pub fn skip_to(&self, position: u64) -> io::Result<()> {
        let mut writer = lock(&self.writer);
        *writer = open_segment(&self.folder, position, self.ending)?;
        self.set_end(position);
        lock(&self.bounds).push(position);
        self.drop_before(position)
    }

    /// Deletes the segments that end by this position, but never the last.
    pub fn drop_before(&self, position: u64) -> io::Result<()> {
        let mut bounds = lock(&self.bounds);
        while bounds.len() > 2 && bounds[1] <= position {
            fs::remove_file(segment_path(&self.folder, bounds[0], self.ending))?;
            bounds.remove(0);
        }
        Ok(())
    }

    /// Appends up to `most` bytes from a position to `out`. It stops at the end of a segment, and
    /// reads nothing only at the very end.
    pub fn read(&self, position: u64, most: u64, out: &mut Vec<u8>) -> io::Result<usize> {
        let bounds = lock(&self.bounds);
        let after = bounds.partition_point(|start| *start <= position);
        let Some(&end) = bounds.get(after) else { return Ok(0) };
        let start = bounds[after.checked_sub(1).ok_or(io::ErrorKind::NotFound)?];
        // It is opened under the lock, so that it cannot be deleted first.
        let mut file = File::open(segment_path(&self.folder, start, self.ending))?;
        drop(bounds);
        file.seek(SeekFrom::Start(position - start))?;
        let wanted = most.min(end - position) as usize;
        let first = out.len();
        out.resize(first + wanted, 0);
        file.read_exact(&mut out[first..])?;
        Ok(wanted)
    }

    fn set_end(&self, end: u64) {
        let mut bounds = lock(&self.bounds);
        bounds.pop();
        bounds.push(end);
    }
}

fn segment_path(folder: &Path, start: u64, ending: &str) -> PathBuf {
    folder.join(format!("{start:020}{ending}"))
}

fn open_segment(folder: &Path, start: u64, ending: &str) -> io::Result<File> {
    let path = segment_path(folder, start, ending);
    let file = File::options().create(true).truncate(false).write(true).open(path)?;
    sync_folder(folder)?;
    Ok(file)
}

/// Makes the names in a folder safe. Windows needs no such step, and does not allow it.
pub(super) fn sync_folder(folder: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}

/// Replaces a small file, so that a crash leaves either the old one or the new.
pub(super) fn replace_file(folder: &Path, name: &str, bytes: &[u8]) -> io::Result<()> {
    let unfinished = folder.join(format!("{name}.new"));
    let mut file = File::create(&unfinished)?;
    file.write_all(bytes)?;
    file.sync_all()?;
    fs::rename(unfinished, folder.join(name))?;
    sync_folder(folder)
}
