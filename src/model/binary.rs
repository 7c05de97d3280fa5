//! The compact binary encoding. This is the only module that names bincode.

use serde::{Deserialize, Serialize, de::DeserializeOwned};

pub(crate) fn append(value: &impl Serialize, out: &mut Vec<u8>) {
    bincode::serde::encode_into_std_write(value, out, bincode::config::standard())
        .expect("stored types are plain data, and memory takes any write");
}

pub(crate) fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T, String> {
    match bincode::serde::borrow_decode_from_slice(bytes, bincode::config::standard()) {
        Ok((value, used)) if used == bytes.len() => Ok(value),
        Ok(_) => Err("bytes are left over".into()),
        Err(error) => Err(error.to_string()),
    }
}

/// The version of everything that is sealed. Whatever changes the shape of a stored type must raise
/// it, and go on reading the older shape.
pub(crate) const FORMAT_VERSION: u32 = 1;
const MAGIC: &[u8; 8] = b"TRAILWCH";

/// Stored state that cannot be opened.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CheckpointError {
    /// It is torn, or its bytes have changed.
    #[error("the checkpoint is corrupt: {0}")]
    Corrupt(String),
    /// It is sound, but of a format version that this program does not know.
    #[error(
        "the checkpoint has format version {0}, from a newer trailwatch; this one reads up to version {FORMAT_VERSION}"
    )]
    Newer(u32),
    /// It cannot be used with this config.
    #[error("the checkpoint does not suit the config: {0}")]
    Unsuitable(String),
}

/// A header of 8 magic bytes, the version and a CRC-32 of the version and the body; then the body.
pub(crate) fn seal<T: Serialize>(value: &T) -> Vec<u8> {
    Encoded::new(value).seal_with(&())
}

/// The first half of a pair that is to be sealed, for when the halves are made on different threads.
pub(crate) struct Encoded(Vec<u8>);

impl Encoded {
    pub fn new<T: Serialize>(first: &T) -> Self {
        Self([&MAGIC[..], &FORMAT_VERSION.to_le_bytes(), &[0; 4]].concat()).and(first)
    }

    pub fn seal_with<T: Serialize>(self, second: &T) -> Vec<u8> {
        let Self(mut bytes) = self.and(second);
        let checksum = checksum(&bytes[8..12], &bytes[16..]);
        bytes[12..16].copy_from_slice(&checksum);
        bytes
    }

    fn and<T: Serialize>(mut self, value: &T) -> Self {
        append(value, &mut self.0);
        self
    }
}

pub(crate) fn unseal<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, CheckpointError> {
    let corrupt = |why: &str| CheckpointError::Corrupt(why.into());
    let rest = bytes.strip_prefix(MAGIC).ok_or_else(|| corrupt("it does not start as one"))?;
    let ([a, b, c, d, sum @ ..], body) =
        rest.split_first_chunk::<8>().ok_or_else(|| corrupt("it is cut short"))?;
    let version = [*a, *b, *c, *d];
    match u32::from_le_bytes(version) {
        _ if checksum(&version, body) != *sum => Err(corrupt("its checksum is wrong")),
        FORMAT_VERSION => decode(body).map_err(CheckpointError::Corrupt),
        newer => Err(CheckpointError::Newer(newer)),
    }
}

fn checksum(version: &[u8], body: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(version);
    hasher.update(body);
    hasher.finalize().to_le_bytes()
}

/// For `#[serde(with)]` on bytes, which are otherwise written one at a time.
pub(crate) mod bytes {
    use serde::{Deserializer, Serializer, de};

    pub fn serialize<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(bytes)
    }

    pub fn deserialize<'de, T: From<Vec<u8>>, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<T, D::Error> {
        struct Bytes;

        impl de::Visitor<'_> for Bytes {
            type Value = Vec<u8>;

            fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str("bytes")
            }

            fn visit_byte_buf<E>(self, bytes: Vec<u8>) -> Result<Vec<u8>, E> {
                Ok(bytes)
            }
        }

        deserializer.deserialize_byte_buf(Bytes).map(T::from)
    }
}
