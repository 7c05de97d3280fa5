//! One temporary file for all that has to be unpacked before it can be read.

use std::{
    fs::File,
    io::{self, BufWriter, Read, Seek, SeekFrom, Write},
    ops::Range,
    sync::{Arc, Mutex, PoisonError},
};

#[derive(Debug, Default)]
pub(super) struct Spool(Option<Arc<Mutex<File>>>);

impl Spool {
    /// Keeps what `write` writes, even if that then fails.
    pub fn add(
        &mut self,
        write: impl FnOnce(&mut BufWriter<&mut File>) -> io::Result<()>,
    ) -> io::Result<(Spooled, io::Result<()>)> {
        let shared = match &self.0 {
            Some(file) => file,
            None => self.0.insert(Arc::new(Mutex::new(tempfile::tempfile()?))),
        };
        let mut file = shared.lock().unwrap_or_else(PoisonError::into_inner);
        let start = file.seek(SeekFrom::End(0))?;
        let mut writer = BufWriter::new(&mut *file);
        let outcome = write(&mut writer);
        writer.flush()?;
        let unread = start..writer.stream_position()?;
        Ok((Spooled { file: Arc::clone(shared), unread }, outcome))
    }
}

/// A part of the spool. Each clone reads it for itself.
#[derive(Debug, Clone)]
pub(super) struct Spooled {
    file: Arc<Mutex<File>>,
    unread: Range<u64>,
}

impl Spooled {
    pub fn size(&self) -> u64 {
        self.unread.end - self.unread.start
    }
}

impl Read for Spooled {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.unread.start))?;
        let count = (&mut *file).take(self.size()).read(buffer)?;
        self.unread.start += count as u64;
        Ok(count)
    }
}
