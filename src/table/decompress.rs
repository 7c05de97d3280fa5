//! Undoes gzip, bzip2, xz and zstd, with a limit on how far anything may inflate.

use std::{
    io::{self, BufReader, Cursor, Read},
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
/// What `xz -9` needs is a quarter of this.
const MOST_XZ_KIB: u32 = 256 << 10;

#[derive(Clone, Copy)]
enum Compression {
    Gzip,
    Zstd,
    Bzip2,
    Xz,
}

impl Compression {
    fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Some(Self::Zstd),
            [b'B', b'Z', b'h', b'1'..=b'9', b'1', ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', ..] => Some(Self::Xz),
            _ => None,
        }
    }
}

pub(crate) fn is_compressed(head: &[u8]) -> bool {
    Compression::of(head).is_some()
}

/// The first few bytes of what `source` holds once it is decompressed, and a stream of all of it,
/// those bytes included. A source that is not compressed passes through.
pub(crate) fn decompress(source: Stream) -> io::Result<(Vec<u8>, Stream)> {
    let (head, source) = peek(source)?;
    let compressed_bytes = Arc::<AtomicU64>::default();
    let counted = |source| CountingReader { source, count: Arc::clone(&compressed_bytes) };
    let decompressor: Stream = match Compression::of(&head) {
        Some(Compression::Gzip) => Box::new(flate2::read::MultiGzDecoder::new(counted(source))),
        Some(Compression::Zstd) => Box::new(zstd::Decoder::new(counted(source))?),
        Some(Compression::Bzip2) => Box::new(bzip2::read::MultiBzDecoder::new(counted(source))),
        Some(Compression::Xz) => {
            let source = BufReader::new(counted(source));
            Box::new(lzma_rust2::XzReader::new_mem_limit(source, true, MOST_XZ_KIB))
        }
        None => return Ok((head, source)),
    };
    peek(Box::new(InflationLimiter { decompressor, compressed_bytes, inflated_bytes: 0 })).map_err(
        |error| match error.kind() {
            io::ErrorKind::UnexpectedEof => {
                io::Error::other("it is cut short within its first compressed block")
            }
            _ => error,
        },
    )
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
            let why =
                format!("it inflates over {MOST_INFLATION} times; if it is sound, unpack it first");
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, why));
        }
        Ok(count)
    }
}
