//! The header around every checkpoint and journal entry: 8 magic bytes, the format version, and a
//! CRC-32 of the version and the body.

use std::ops::Range;

use serde::{Serialize, de::DeserializeOwned};

use super::{binary, current, v1};

const MAGIC: &[u8; 8] = b"TRAILWCH";
const VERSION_BYTES: Range<usize> = 8..12;
const CHECKSUM_BYTES: Range<usize> = 12..16;
const HEADER_LENGTH: usize = 16;

/// The version that is written, and the newest that is read.
pub(crate) const CURRENT_VERSION: u32 = 2;

/// Something that is stored whole, with the shape that it has in each version.
pub(crate) trait Sealed: DeserializeOwned {
    type V1: DeserializeOwned + Into<Self>;
}

impl<'a> Sealed for current::Engine<'a> {
    type V1 = v1::Engine<'a>;
}

impl<'a> Sealed for current::ReplayCheckpoint<'a> {
    type V1 = v1::ReplayCheckpoint<'a>;
}

impl<'a> Sealed for current::Snapshot<'a> {
    type V1 = v1::Snapshot<'a>;
}

impl Sealed for current::JournalEntry {
    type V1 = v1::JournalEntry;
}

/// Stored state that cannot be opened.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CheckpointError {
    /// It is torn, or its bytes have changed.
    #[error("the checkpoint is corrupt: {0}")]
    Corrupt(String),
    /// It is sound, but of a format version that this program does not know.
    #[error(
        "the checkpoint has format version {0}, from a newer trailwatch; this one reads up to version {CURRENT_VERSION}"
    )]
    Newer(u32),
    /// It cannot be used with this config.
    #[error("the checkpoint does not suit the config: {0}")]
    Unsuitable(String),
}

pub(crate) fn seal<T: Sealed + Serialize>(value: &T) -> Vec<u8> {
    Sealer::starting_with(value).finish()
}

/// Seals a value one field at a time, for when its fields are made on different threads.
pub(crate) struct Sealer {
    bytes: Vec<u8>,
}

impl Sealer {
    pub fn starting_with(first_field: &impl Serialize) -> Self {
        let mut bytes = MAGIC.to_vec();
        bytes.extend(CURRENT_VERSION.to_le_bytes());
        bytes.resize(HEADER_LENGTH, 0);
        binary::append(first_field, &mut bytes);
        Self { bytes }
    }

    pub fn followed_by(mut self, next_field: &impl Serialize) -> Self {
        binary::append(next_field, &mut self.bytes);
        self
    }

    pub fn finish_with(self, last_field: &impl Serialize) -> Vec<u8> {
        self.followed_by(last_field).finish()
    }

    fn finish(mut self) -> Vec<u8> {
        let checksum = checksum(&self.bytes);
        self.bytes[CHECKSUM_BYTES].copy_from_slice(&checksum);
        self.bytes
    }
}

/// Reads a value of any released version, and converts it to the current shape.
pub(crate) fn unseal<T: Sealed>(bytes: &[u8]) -> Result<T, CheckpointError> {
    let version = verified_version(bytes).map_err(|why| CheckpointError::Corrupt(why.into()))?;
    let body = &bytes[HEADER_LENGTH..];
    let decoded = match version {
        1 => binary::decode::<T::V1>(body).map(Into::into),
        CURRENT_VERSION => binary::decode(body),
        _ if version > CURRENT_VERSION => return Err(CheckpointError::Newer(version)),
        _ => Err(format!("there has never been a format version {version}")),
    };
    decoded.map_err(CheckpointError::Corrupt)
}

/// The first of these checkpoints that is sound, with its number. One from a newer version stops the
/// search, as going back past it would publish its records again.
pub(crate) fn newest_sound<T: Sealed>(
    candidates: impl IntoIterator<Item = (u64, Vec<u8>)>,
) -> Result<Option<(u64, T)>, CheckpointError> {
    let mut outcome = Ok(None);
    for (number, bytes) in candidates {
        match unseal(&bytes) {
            Ok(value) => return Ok(Some((number, value))),
            Err(error @ CheckpointError::Corrupt(_)) => {
                tracing::warn!("passing over checkpoint {number}, as {error}");
                metrics::counter!("trailwatch_corrupt_checkpoints_total").increment(1);
                outcome = Err(error);
            }
            Err(error) => return Err(error),
        }
    }
    outcome
}

fn verified_version(bytes: &[u8]) -> Result<u32, &'static str> {
    if !bytes.starts_with(MAGIC) {
        return Err("it does not start as one");
    }
    if bytes.len() < HEADER_LENGTH {
        return Err("it is cut short");
    }
    if checksum(bytes) != bytes[CHECKSUM_BYTES] {
        return Err("its checksum is wrong");
    }
    let version = bytes[VERSION_BYTES].try_into().expect("the range has four bytes");
    Ok(u32::from_le_bytes(version))
}

fn checksum(sealed: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&sealed[VERSION_BYTES]);
    hasher.update(&sealed[HEADER_LENGTH..]);
    hasher.finalize().to_le_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fixture(name: &str) -> Vec<u8> {
        std::fs::read(format!("{}/tests/fixtures/v1/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
    }

    fn assert_reads_whole<T: Serialize + DeserializeOwned>(name: &str) {
        let body = fixture(name).split_off(HEADER_LENGTH);
        let mut written = Vec::new();
        binary::append(&binary::decode::<T>(&body).unwrap(), &mut written);
        assert!(written == body, "{name}");
    }

    #[test]
    fn the_shapes_of_version_1_hold_every_byte_that_it_wrote() {
        assert_reads_whole::<v1::ReplayCheckpoint<'_>>("replay.checkpoint");
        assert_reads_whole::<v1::Snapshot<'_>>("region.checkpoint");
        assert_reads_whole::<v1::JournalEntry>("journal.entry");
    }

    #[test]
    fn only_a_higher_version_is_called_newer() {
        let open_as = |version: u32| {
            let mut bytes = fixture("journal.entry");
            bytes[VERSION_BYTES].copy_from_slice(&version.to_le_bytes());
            unseal::<current::JournalEntry>(&Sealer { bytes }.finish()).map(drop)
        };
        assert!(matches!(open_as(0), Err(CheckpointError::Corrupt(_))));
        assert_eq!(open_as(1), Ok(()));
        assert_eq!(open_as(CURRENT_VERSION + 1), Err(CheckpointError::Newer(CURRENT_VERSION + 1)));
    }
}
