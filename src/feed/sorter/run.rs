//! Runs of sorted fixes, and the temporary file that holds them.

use std::{
    collections::VecDeque,
    fs::File,
    io::{self, Read, Seek, SeekFrom, Write},
};

use crate::{feed::packed::Unpacker, model::Timestamp};

/// One or more whole packed fixes, in order of time.
#[derive(Debug)]
pub(super) enum RunBlock {
    InMemory(Vec<u8>),
    Spilled { offset: u64, length: usize },
}

/// A temporary file, made when it is first needed. Every block is written before any is read.
#[derive(Debug, Default)]
pub(super) struct SpillFile {
    file: Option<File>,
}

impl SpillFile {
    pub fn write(&mut self, bytes: &[u8]) -> io::Result<RunBlock> {
        let file = match &mut self.file {
            Some(file) => file,
            None => self.file.insert(tempfile::tempfile()?),
        };
        let offset = file.stream_position()?;
        file.write_all(bytes)?;
        Ok(RunBlock::Spilled { offset, length: bytes.len() })
    }

    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let file = self.file.as_mut().expect("a spilled block was written to the file");
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(buffer)
    }

    #[cfg(test)]
    pub fn exists(&self) -> bool {
        self.file.is_some()
    }
}

/// Fixes in order of time, of which one block at a time is loaded for the merge.
#[derive(Debug, Default)]
pub(super) struct SortedRun {
    loaded: Vec<u8>,
    /// How much of `loaded` has been merged. It always ends between two fixes.
    merged_bytes: usize,
    later_blocks: VecDeque<RunBlock>,
}

impl SortedRun {
    pub fn push(&mut self, block: RunBlock) {
        self.later_blocks.push_back(block);
    }

    /// The fixes of the loaded block that have not been merged.
    pub fn unmerged(&self) -> Unpacker<'_> {
        Unpacker::new(&self.loaded[self.merged_bytes..])
    }

    /// Notes that all but this many bytes of the loaded block have been merged.
    pub fn set_unmerged_bytes(&mut self, bytes: usize) {
        debug_assert!(self.merged_bytes + bytes <= self.loaded.len());
        self.merged_bytes = self.loaded.len() - bytes;
    }

    /// The time of the next fix, or `None` at the end. It loads the next block if the fix is there.
    pub fn next_time(&mut self, file: &mut SpillFile) -> io::Result<Option<Timestamp>> {
        if self.merged_bytes == self.loaded.len() {
            self.merged_bytes = 0;
            match self.later_blocks.pop_front() {
                Some(RunBlock::InMemory(bytes)) => self.loaded = bytes,
                Some(RunBlock::Spilled { offset, length }) => {
                    self.loaded.resize(length, 0);
                    file.read(offset, &mut self.loaded)?;
                }
                None => self.loaded = Vec::new(),
            }
        }
        Ok(self.unmerged().next_time())
    }
}
