//! Numbered lines of UTF-8 from a byte stream in any encoding, with any line ending.

use std::{
    collections::VecDeque,
    io::{self, Read},
    mem,
};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::{Stream, declared_encoding};

/// How much to ask of the source at once, so that one system call serves many lines.
const READ_BYTES: usize = 64 << 10;
/// A chunk has a few thousand rows, so that handing it to a thread costs little beside decoding it.
const CHUNK_BYTES: usize = 256 << 10;
/// It bounds what a look at the first lines holds, however long they are.
const MOST_PEEKED_BYTES: usize = 2 << 20;
const UTF8_BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// A stream that is known to be cut off ends in this, so that its last line is not taken for whole.
/// A logger that loses power leaves the same.
pub(crate) const CUT_MARK: u8 = 0;

#[derive(Debug, Clone, Default)]
pub(crate) struct NumberedLine {
    /// From 1.
    pub number: u64,
    /// Without the line ending. A line that is too long is cut one byte past the limit.
    pub bytes: Vec<u8>,
}

impl NumberedLine {
    /// It bounds the memory that a file with no line endings can take.
    const LONGEST: usize = 4 << 20;
    /// What to tell the user of a line that is too long.
    pub const TOO_LONG: &str = "the line is longer than 4 MiB";

    pub fn is_too_long(&self) -> bool {
        self.bytes.len() > Self::LONGEST
    }

    pub fn is_blank(&self) -> bool {
        self.bytes.trim_ascii_start().is_empty()
    }
}

/// A copy of some whole lines of a stream, with the numbers that they have in it.
pub(crate) struct LineChunk {
    pub lines: LineReader,
    pub size: ChunkSize,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct ChunkSize {
    bytes: usize,
    lines: u64,
}

/// Lines come first from `returned`, then from `buffer[start..end]`, and then from `source`.
///
/// # Invariant
///
/// `start <= end <= buffer.len()`.
pub(crate) struct LineReader {
    source: Stream,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    /// The number of the last line that was taken from the buffer.
    last_number: u64,
    /// Whether that line ended in `\r`, so that a `\n` right after it is part of the same ending.
    after_carriage_return: bool,
    /// Lines that were put back.
    returned: VecDeque<NumberedLine>,
    /// The number of the stream's last line, once that has been read and has had no ending.
    unended_line: Option<u64>,
}

impl LineReader {
    /// JSON and XML that are not a value to a line are read whole, up to this many bytes.
    pub const LARGEST_DOCUMENT: usize = 256 << 20;

    /// A byte-order mark overrides `encoding`. With neither, bytes pass as they are, so that a
    /// stray one spoils only the value that it is in.
    pub fn new(mut source: Stream, encoding: Option<&'static Encoding>) -> io::Result<Self> {
        let mut head = Vec::new();
        source.by_ref().take(4).read_to_end(&mut head)?;
        // UTF-16 with no mark is known by two ASCII characters, each with a zero byte.
        let encoding = match head[..] {
            [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff] => {
                return Err(io::Error::other("it is UTF-32; save it as UTF-8 or UTF-16"));
            }
            [0xef, 0xbb, 0xbf, ..] => None,
            [0xff, 0xfe, ..] | [1..128, 0, 1..128, 0] => Some(UTF_16LE),
            [0xfe, 0xff, ..] | [0, 1..128, 0, 1..128] => Some(UTF_16BE),
            _ => encoding,
        };
        let bytes = io::Cursor::new(head).chain(source);
        let text: Stream = match encoding {
            None => Box::new(bytes),
            Some(_) => Box::new(DecodeReaderBytesBuilder::new().encoding(encoding).build(bytes)),
        };
        Ok(Self::with_buffer(text, Vec::new(), 0))
    }

    fn with_buffer(source: Stream, buffer: Vec<u8>, last_number: u64) -> Self {
        Self {
            source,
            start: 0,
            end: buffer.len(),
            buffer,
            last_number,
            after_carriage_return: false,
            returned: VecDeque::new(),
            unended_line: None,
        }
    }

    /// Overwrites `line` with the next one, or returns `false` at the end. It never waits for input
    /// past the line's ending, so the last line of a live stream is not held up.
    pub fn next(&mut self, line: &mut NumberedLine) -> io::Result<bool> {
        self.read_line(line, |_| NumberedLine::LONGEST)
    }

    /// Up to `most` of the next lines, which stay unread. Unless it `may_wait`, it gives only the
    /// first and those that have arrived with it, so that a live stream is not held up.
    pub fn peek(&mut self, most: usize, may_wait: bool) -> io::Result<Vec<NumberedLine>> {
        let mut lines = Vec::new();
        let mut bytes = 0;
        let mut line = NumberedLine::default();
        while lines.len() < most
            && bytes < MOST_PEEKED_BYTES
            && (may_wait || bytes == 0 || self.has_whole_line())
            && self.next(&mut line)?
        {
            bytes += line.bytes.len();
            lines.push(mem::take(&mut line));
        }
        self.put_back(lines.iter().cloned());
        Ok(lines)
    }

    fn has_whole_line(&self) -> bool {
        let unread = self.buffer[self.start..self.end].trim_ascii_start();
        !self.returned.is_empty() || memchr::memchr2(b'\n', b'\r', unread).is_some()
    }

    /// Whether the stream stops in this line, as it does if it was cut off there.
    #[inline]
    pub fn is_unended(&self, line: &NumberedLine) -> bool {
        self.unended_line == Some(line.number)
    }

    /// The first line that is not blank. If it starts as JSON or XML does, it may be a whole
    /// document, and is allowed to be as long as one.
    pub fn first(&mut self) -> io::Result<Option<NumberedLine>> {
        let length_limit = |start: &[u8]| match start.trim_ascii_start() {
            [b'{' | b'[' | b'<', ..] => Self::LARGEST_DOCUMENT,
            _ => NumberedLine::LONGEST,
        };
        let mut line = NumberedLine::default();
        while self.read_line(&mut line, length_limit)? {
            if !line.is_blank() {
                return Ok(Some(line));
            }
        }
        Ok(None)
    }

    /// The line that was just read, and all that follows it.
    pub fn document(self, first: NumberedLine) -> io::Result<String> {
        let mut bytes = first.bytes;
        // After a `\r`, the `\n` of the line's ending is still to be read.
        if !self.after_carriage_return {
            bytes.push(b'\n');
        }
        bytes.extend(&self.buffer[self.start..self.end]);
        let room = (Self::LARGEST_DOCUMENT + 1).saturating_sub(bytes.len());
        self.source.take(room as u64).read_to_end(&mut bytes)?;
        if bytes.len() > Self::LARGEST_DOCUMENT {
            return Err(io::Error::other(
                "it is a document of over 256 MiB; split it, or write a value to a line",
            ));
        }
        Ok(String::from_utf8(bytes).unwrap_or_else(|error| {
            let encoding = declared_encoding(error.as_bytes())
                .filter(|encoding| encoding.is_ascii_compatible());
            let (text, _) = encoding.unwrap_or(UTF_8).decode_without_bom_handling(error.as_bytes());
            text.into_owned()
        }))
    }

    /// `length_limit` is given as much of the line as has been read.
    fn read_line(
        &mut self,
        line: &mut NumberedLine,
        length_limit: impl Fn(&[u8]) -> usize,
    ) -> io::Result<bool> {
        if let Some(returned) = self.returned.pop_front() {
            *line = returned;
            return Ok(true);
        }
        line.bytes.clear();
        loop {
            if self.start == self.end && !self.read_more(READ_BYTES)? {
                if line.bytes.is_empty() {
                    return Ok(false);
                }
                self.unended_line = Some(self.last_number + 1);
                break;
            }
            if self.after_carriage_return {
                self.finish_line_ending();
                continue;
            }
            let unread = &self.buffer[self.start..self.end];
            let ending = memchr::memchr2(b'\n', b'\r', unread);
            let length = ending.unwrap_or(unread.len());
            let room = (length_limit(&line.bytes) + 1).saturating_sub(line.bytes.len());
            line.bytes.extend_from_slice(&unread[..length.min(room)]);
            self.after_carriage_return = unread.get(length) == Some(&b'\r');
            self.start += length + usize::from(ending.is_some());
            debug_assert!(self.start <= self.end);
            if ending.is_some() || line.bytes.len() > Self::LARGEST_DOCUMENT {
                break;
            }
        }
        // Files that were joined end to end have a mark where each of them started.
        while line.bytes.starts_with(UTF8_BYTE_ORDER_MARK) {
            line.bytes.drain(..UTF8_BYTE_ORDER_MARK.len());
        }
        self.last_number += 1;
        line.number = self.last_number;
        Ok(true)
    }

    /// Skips the `\n` of a `\r\n` whose `\r` has been read.
    #[inline]
    fn finish_line_ending(&mut self) {
        if self.after_carriage_return && self.buffer[self.start..self.end].first() == Some(&b'\n') {
            self.start += 1;
        }
        self.after_carriage_return = false;
    }

    /// Reads once from the source, to hold up to `most` unread bytes. Returns `false` at the end.
    fn read_more(&mut self, most: usize) -> io::Result<bool> {
        self.buffer.copy_within(self.start..self.end, 0);
        self.end -= self.start;
        self.start = 0;
        self.buffer.resize(self.buffer.len().max(most), 0);
        loop {
            match self.source.read(&mut self.buffer[self.end..most]) {
                Ok(count) => {
                    self.end += count;
                    debug_assert!(self.end <= self.buffer.len());
                    return Ok(count > 0);
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }

    /// Copies the lines that come next into up to `count` chunks, which other threads can read. The
    /// lines stay unread here until their chunks are [skipped](LineReader::skip_chunk), in order.
    ///
    /// It waits for enough input to fill the chunks, so it does not suit a live stream.
    pub fn peek_chunks(&mut self, count: usize) -> io::Result<Vec<LineChunk>> {
        let wanted = count * CHUNK_BYTES;
        while self.end - self.start < wanted {
            if !self.read_more(wanted)? {
                break;
            }
        }
        self.finish_line_ending();
        let mut chunks = Vec::new();
        // Lines that were put back come first, and are not in the buffer.
        if !self.returned.is_empty() {
            return Ok(chunks);
        }
        let mut rest = &self.buffer[self.start..self.end];
        let mut last_number = self.last_number;
        while chunks.len() < count
            && let Some(last_ending) = memchr::memrchr(b'\n', &rest[..rest.len().min(CHUNK_BYTES)])
        {
            let (bytes, after) = rest.split_at(last_ending + 1);
            let size = ChunkSize { bytes: bytes.len(), lines: count_lines(bytes) };
            let lines = Self::with_buffer(Box::new(io::empty()), bytes.to_vec(), last_number);
            chunks.push(LineChunk { lines, size });
            last_number += size.lines;
            rest = after;
        }
        Ok(chunks)
    }

    pub fn skip_chunk(&mut self, size: ChunkSize) {
        self.start += size.bytes;
        self.last_number += size.lines;
        debug_assert!(self.start <= self.end && self.returned.is_empty());
    }

    /// Puts back lines that were read ahead. They come out next, in the order given.
    pub fn put_back(&mut self, lines: impl DoubleEndedIterator<Item = NumberedLine>) {
        for line in lines.rev() {
            self.returned.push_front(line);
        }
    }
}

/// How many lines there are in some bytes that end in `\n`.
fn count_lines(bytes: &[u8]) -> u64 {
    let lone_returns = memchr::memchr_iter(b'\r', bytes).filter(|at| bytes[at + 1] != b'\n');
    (memchr::memchr_iter(b'\n', bytes).count() + lone_returns.count()) as u64
}
