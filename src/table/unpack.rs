//! Undoing gzip and zstd, with a limit on how far anything may inflate.

use std::{
    io::{self, Cursor, Read},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

pub(crate) type Stream = Box<dyn Read + Send>;

/// Real feeds shrink 5 to 30 times. Far more than that is a decompression bomb.
const MOST_INFLATION: u64 = 500;
/// Anything may inflate to this many bytes.
const ALWAYS_ALLOWED: u64 = 64 << 20;

/// The first few bytes of what `source` holds, and then all of it.
pub(crate) fn unpack(source: Stream) -> io::Result<(Vec<u8>, Stream)> {
    let ((head, source), packed) = (peek(source)?, Arc::<AtomicU64>::default());
    let counted = |source| Counted(source, Arc::clone(&packed));
    let reader: Stream = match head[..] {
        [0x1f, 0x8b, ..] => Box::new(flate2::read::MultiGzDecoder::new(counted(source))),
        [0x28, 0xb5, 0x2f, 0xfd, ..] => Box::new(zstd::Decoder::new(counted(source))?),
        [b'B', b'Z', b'h', _, b'1'] | [0xfd, b'7', b'z', ..] | [b'7', b'z', 0xbc, ..] => {
            return Err(io::Error::other(
                "it is bzip2, xz or 7z; unpack it into a pipe, with `- --sort`",
            ));
        }
        _ => return Ok((head, source)),
    };
    peek(Box::new(Inflated { reader, packed, given: 0 }))
}

fn peek(mut source: Stream) -> io::Result<(Vec<u8>, Stream)> {
    let mut head = Vec::new();
    source.by_ref().take(5).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(source))))
}

struct Counted(Stream, Arc<AtomicU64>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|count| _ = self.1.fetch_add(*count as u64, Relaxed))
    }
}

/// A decompressor's output, which fails past what its input can honestly hold.
pub(super) struct Inflated<R> {
    reader: R,
    packed: Arc<AtomicU64>,
    given: u64,
}

impl<R: Read> Inflated<R> {
    pub fn new(reader: R, packed: u64) -> Self {
        Self { reader, packed: Arc::new(packed.into()), given: 0 }
    }
}

impl<R: Read> Read for Inflated<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.given += count as u64;
        match self.given
            <= self.packed.load(Relaxed).saturating_mul(MOST_INFLATION).max(ALWAYS_ALLOWED)
        {
            true => Ok(count),
            false => {
                Err(io::Error::other("it inflates over 500 times; if it is sound, unpack it first"))
            }
        }
    }
}
