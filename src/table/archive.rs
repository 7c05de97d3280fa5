//! Files inside a zip archive.

use std::{
    fs::File,
    io::{self, BufReader, Seek},
    path::Path,
};

use zip::ZipArchive;

use super::unpack::Inflated;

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
