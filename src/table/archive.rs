//! Files inside a zip archive.

use std::{
    fs::File,
    io::{self, BufReader, Read, Seek},
    path::Path,
};

use zip::ZipArchive;

/// Real feeds shrink 5 to 30 times. Far more than that is a decompression bomb.
const MOST_INFLATION: u64 = 500;
/// Anything may inflate to this many bytes.
const ALWAYS_ALLOWED: u64 = 64 << 20;

/// A decompressor's output, which fails past what `packed` bytes can honestly hold.
pub(crate) struct Inflated<R> {
    reader: R,
    left: u64,
}

impl<R: Read> Inflated<R> {
    pub fn new(reader: R, packed: u64) -> Self {
        Self { reader, left: packed.saturating_mul(MOST_INFLATION).max(ALWAYS_ALLOWED) }
    }
}

impl<R: Read> Read for Inflated<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        let bomb =
            || io::Error::other("it inflates over 500 times; if it is sound, unpack it first");
        self.left = self.left.checked_sub(count as u64).ok_or_else(bomb)?;
        Ok(count)
    }
}

pub(crate) struct Archive {
    zip: ZipArchive<BufReader<File>>,
    size: u64,
}

impl Archive {
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        Ok(Self { size: file.metadata()?.len(), zip: ZipArchive::new(BufReader::new(file))? })
    }

    /// The files, in order of name, without what macOS adds.
    pub fn names(&self) -> Vec<String> {
        let names = (0..self.zip.len()).filter_map(|index| self.zip.name_for_index(index)?.ok());
        let wanted = names.filter(|name| !name.ends_with('/') && !name.starts_with("__MACOSX/"));
        let mut names: Vec<_> = wanted.map(|name| name.into_owned()).collect();
        names.sort_unstable();
        names
    }

    /// Unpacks one file into a temporary one.
    pub fn extract(&mut self, name: &str) -> io::Result<File> {
        let (entry, mut file) = (self.zip.by_name(name)?, tempfile::tempfile()?);
        let packed = entry.compressed_size().min(self.size);
        io::copy(&mut Inflated::new(entry, packed), &mut file)?;
        file.rewind().map(|()| file)
    }
}
