//! Files inside a zip archive.

use std::{
    fs::File,
    io::{self, BufReader, Seek, Write},
    path::Path,
};

use zip::ZipArchive;

use super::decompress::InflationLimiter;

/// The first bytes of a zip.
pub(crate) const ZIP_MAGIC: &[u8] = b"PK\x03\x04";

pub(crate) struct Archive {
    zip: ZipArchive<BufReader<File>>,
    file_size: u64,
}

impl Archive {
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let file_size = file.metadata()?.len();
        let zip = ZipArchive::new(BufReader::new(file)).map_err(|error| {
            io::Error::other(format!(
                "the zip is cut short or damaged ({error}); `zip -FF` may recover its files"
            ))
        })?;
        Ok(Self { zip, file_size })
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
        let mut file = tempfile::tempfile()?;
        self.unpack(name, &mut file)?;
        file.rewind()?;
        Ok(file)
    }

    /// Of all the files. It unpacks them to find out, since the index may understate it.
    pub fn unpacked_size(&mut self) -> io::Result<u64> {
        self.names().iter().map(|name| self.unpack(name, &mut io::sink())).sum()
    }

    fn unpack(&mut self, name: &str, out: &mut impl Write) -> io::Result<u64> {
        let member = self.zip.by_name(name)?;
        // The index may overstate a member's size, which would raise the limit on its inflation.
        let compressed_bytes = member.compressed_size().min(self.file_size);
        io::copy(&mut InflationLimiter::new(member, compressed_bytes), out)
    }
}
