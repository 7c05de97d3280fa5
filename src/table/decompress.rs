//! Undoes gzip, bzip2 and zstd, with a limit on how far anything may inflate.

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
/// Anything may inflate to this many bytes, since a small file can do no harm.
const ALWAYS_ALLOWED_BYTES: u64 = 64 << 20;
/// Enough to tell each of the binary formats from the others.
const HEAD_BYTES: u64 = 5;

/// The first few bytes of what `source` holds once it is decompressed, and a stream of all of it,
/// those bytes included. A source that is not compressed passes through.
pub(crate) fn decompress(source: Stream) -> io::Result<(Vec<u8>, Stream)> {
    let (head, source) = peek(source)?;
    let compressed_bytes = Arc::<AtomicU64>::default();
    let counted = |source| CountingReader { source, count: Arc::clone(&compressed_bytes) };
    let decompressor: Stream = match head[..] {
        [0x1f, 0x8b, ..] => Box::new(flate2::read::MultiGzDecoder::new(counted(source))),
        [0x28, 0xb5, 0x2f, 0xfd, ..] => Box::new(zstd::Decoder::new(counted(source))?),
        [b'B', b'Z', b'h', b'1'..=b'9', b'1'] => {
            Box::new(bzip2::read::MultiBzDecoder::new(counted(source)))
        }
        [0xfd, b'7', b'z', ..] | [b'7', b'z', 0xbc, ..] => {
            return Err(io::Error::other("it is xz or 7z; unpack it into a pipe, with `- --sort`"));
        }
        _ => return Ok((head, source)),
    };
    peek(Box::new(InflationLimiter { decompressor, compressed_bytes, inflated_bytes: 0 }))
}

fn peek(mut source: Stream) -> io::Result<(Vec<u8>, Stream)> {
    let mut head = Vec::new();
    source.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(source))))
}

/// Counts the bytes that a decompressor reads.
struct CountingReader {
    source: Stream,
    count: Arc<AtomicU64>,
}

impl Read for CountingReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        self.count.fetch_add(count as u64, Relaxed);
        Ok(count)
    }
}

/// Passes on a decompressor's output, and fails once that is too large for the size of its input.
pub(super) struct InflationLimiter<R> {
    decompressor: R,
    compressed_bytes: Arc<AtomicU64>,
    inflated_bytes: u64,
}

impl<R: Read> InflationLimiter<R> {
    /// For an input whose size is known beforehand.
    pub fn new(decompressor: R, compressed_bytes: u64) -> Self {
        let compressed_bytes = Arc::new(AtomicU64::new(compressed_bytes));
        Self { decompressor, compressed_bytes, inflated_bytes: 0 }
    }
}

impl<R: Read> Read for InflationLimiter<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decompressor.read(buffer)?;
        self.inflated_bytes += count as u64;
        let limit = self.compressed_bytes.load(Relaxed).saturating_mul(MOST_INFLATION);
        if self.inflated_bytes > limit.max(ALWAYS_ALLOWED_BYTES) {
            return Err(io::Error::other(format!(
                "it inflates over {MOST_INFLATION} times; if it is sound, unpack it first"
            )));
        }
        Ok(count)
    }
}
