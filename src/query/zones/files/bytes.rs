//! Reads a file, or a member of a zip, into memory.

use std::{fs::File, io::Read, path::Path};

use crate::table::{Archive, decompress};

/// A file is read whole, so this bounds the memory that a wrong one can take.
const LARGEST_FILE: u64 = 1 << 30;

/// All that a file holds, decompressed. `ReferenceFiles` must have resolved the path.
pub(super) fn read_path(resolved: &Path) -> Result<Vec<u8>, String> {
    read_whole(File::open(resolved).map_err(|error| error.to_string())?)
}

pub(super) fn read_member(archive: &mut Archive, name: &str) -> Result<Vec<u8>, String> {
    read_whole(archive.extract(name).map_err(|error| error.to_string())?)
}

fn read_whole(file: File) -> Result<Vec<u8>, String> {
    let (_, stream) = decompress(Box::new(file)).map_err(|error| error.to_string())?;
    let mut bytes = Vec::new();
    stream.take(LARGEST_FILE + 1).read_to_end(&mut bytes).map_err(|error| error.to_string())?;
    if bytes.len() as u64 > LARGEST_FILE {
        return Err("it is over 1 GiB; simplify its shapes, or split it".into());
    }
    Ok(bytes)
}

/// In lower case.
pub(super) fn extension(path: impl AsRef<Path>) -> String {
    path.as_ref().extension().unwrap_or_default().to_string_lossy().to_lowercase()
}
