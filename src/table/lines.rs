//! Numbered lines of UTF-8 from a byte stream in any encoding, with any line ending.

use std::{
    collections::VecDeque,
    io::{self, Read},
};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

const BUFFER: usize = 64 << 10;
const SLICE: usize = 256 << 10;
const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

#[derive(Debug, Clone, Default)]
pub(crate) struct Line {
    /// From 1.
    pub number: u64,
    /// Without the line ending, and cut just past [`Line::LONGEST`].
    pub bytes: Vec<u8>,
}

impl Line {
    pub const LONGEST: usize = 4 << 20;

    pub fn is_too_long(&self) -> bool {
        self.bytes.len() > Self::LONGEST
    }

    pub fn is_blank(&self) -> bool {
        self.bytes.trim_ascii_start().is_empty()
    }
}

/// Some of a stream's lines, copied out and numbered as they are in it.
pub(crate) struct Slice {
    pub lines: Lines,
    pub extent: Extent,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Extent {
    bytes: usize,
    lines: u64,
}

pub(crate) struct Lines {
    source: Box<dyn Read + Send>,
    /// What has been read ahead is `buffer[start..end]`.
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    number: u64,
    after_carriage_return: bool,
    returned: VecDeque<Line>,
}

impl Lines {
    /// JSON and XML that are not a value to a line are read whole, up to this many bytes.
    pub const LARGEST_DOCUMENT: usize = 256 << 20;

    /// A byte-order mark overrides `encoding`. With neither, bytes pass as they are, so that a
    /// stray one spoils only the value that it is in.
    pub fn new(
        mut source: Box<dyn Read + Send>,
        encoding: Option<&'static Encoding>,
    ) -> io::Result<Self> {
        let mut head = Vec::new();
        source.by_ref().take(4).read_to_end(&mut head)?;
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
        let text: Box<dyn Read + Send> = match encoding {
            None => Box::new(bytes),
            some => Box::new(DecodeReaderBytesBuilder::new().encoding(some).build(bytes)),
        };
        Ok(Self::over(text, Vec::new(), 0))
    }

    fn over(source: Box<dyn Read + Send>, buffer: Vec<u8>, number: u64) -> Self {
        let (end, returned) = (buffer.len(), VecDeque::new());
        Self { source, buffer, start: 0, end, number, after_carriage_return: false, returned }
    }

    /// Overwrites `line` with the next one; `false` at the end. It never reads past the line's
    /// ending, so a live stream is not kept waiting.
    pub fn next(&mut self, line: &mut Line) -> io::Result<bool> {
        self.read(line, |_| Line::LONGEST)
    }

    /// The first line that is not blank. If it may be a whole document, it may be as long as one.
    pub fn first(&mut self) -> io::Result<Option<Line>> {
        let longest = |start: &[u8]| match start.trim_ascii_start() {
            [b'{' | b'[' | b'<', ..] => Self::LARGEST_DOCUMENT,
            _ => Line::LONGEST,
        };
        let mut line = Line::default();
        while self.read(&mut line, longest)? {
            if !line.is_blank() {
                return Ok(Some(line));
            }
        }
        Ok(None)
    }

    /// `first` and all that follows it.
    pub fn document(self, first: Line) -> io::Result<String> {
        let mut bytes = first.bytes;
        bytes.extend((!self.after_carriage_return).then_some(b'\n'));
        bytes.extend(&self.buffer[self.start..self.end]);
        self.source
            .take((Self::LARGEST_DOCUMENT + 1).saturating_sub(bytes.len()) as u64)
            .read_to_end(&mut bytes)?;
        if bytes.len() > Self::LARGEST_DOCUMENT {
            return Err(io::Error::other(
                "it is a document of over 256 MiB; split it, or write a value to a line",
            ));
        }
        Ok(String::from_utf8(bytes)
            .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned()))
    }

    fn read(&mut self, line: &mut Line, longest: impl Fn(&[u8]) -> usize) -> io::Result<bool> {
        if let Some(returned) = self.returned.pop_front() {
            *line = returned;
            return Ok(true);
        }
        line.bytes.clear();
        loop {
            if self.start == self.end && !self.read_more(BUFFER)? {
                if line.bytes.is_empty() {
                    return Ok(false);
                }
                break;
            }
            let buffer = &self.buffer[self.start..self.end];
            if std::mem::take(&mut self.after_carriage_return) && buffer[0] == b'\n' {
                self.start += 1;
                continue;
            }
            let ending = memchr::memchr2(b'\n', b'\r', buffer);
            let length = ending.unwrap_or(buffer.len());
            let room = (longest(&line.bytes) + 1).saturating_sub(line.bytes.len());
            line.bytes.extend_from_slice(&buffer[..length.min(room)]);
            self.after_carriage_return = buffer.get(length) == Some(&b'\r');
            self.start += length + usize::from(ending.is_some());
            if ending.is_some() || line.bytes.len() > Self::LARGEST_DOCUMENT {
                break;
            }
        }
        // Files joined end to end keep their marks.
        while line.bytes.starts_with(UTF8_MARK) {
            line.bytes.drain(..UTF8_MARK.len());
        }
        self.number += 1;
        line.number = self.number;
        Ok(true)
    }

    /// Reads once, to hold up to `most` bytes ahead. `false` at the end.
    fn read_more(&mut self, most: usize) -> io::Result<bool> {
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        self.buffer.resize(self.buffer.len().max(most), 0);
        loop {
            match self.source.read(&mut self.buffer[self.end..most]) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                count => return count.inspect(|count| self.end += count).map(|count| count > 0),
            }
        }
    }

    /// Up to `count` runs of the whole lines that come next, which can be read apart. Those that
    /// are must then be [passed](Lines::pass), in order. It waits for input, unlike the rest.
    pub fn slices(&mut self, count: usize) -> io::Result<Vec<Slice>> {
        while self.end - self.start < count * SLICE && self.read_more(count * SLICE)? {}
        let mut rest = &self.buffer[self.start..self.end];
        if std::mem::take(&mut self.after_carriage_return) && rest.starts_with(b"\n") {
            (self.start, rest) = (self.start + 1, &rest[1..]);
        }
        let (mut slices, mut number) = (Vec::new(), self.number);
        while self.returned.is_empty()
            && slices.len() < count
            && let Some(last) = memchr::memrchr(b'\n', &rest[..rest.len().min(SLICE)])
            && let Some(bytes) = rest.split_off(..=last)
        {
            let lone_returns =
                memchr::memchr_iter(b'\r', bytes).filter(|at| bytes[at + 1] != b'\n');
            let lines = (memchr::memchr_iter(b'\n', bytes).count() + lone_returns.count()) as u64;
            let lines_of = Self::over(Box::new(io::empty()), bytes.to_vec(), number);
            slices.push(Slice { lines: lines_of, extent: Extent { bytes: bytes.len(), lines } });
            number += lines;
        }
        Ok(slices)
    }

    pub fn pass(&mut self, extent: Extent) {
        (self.start, self.number) = (self.start + extent.bytes, self.number + extent.lines);
    }

    /// Puts back lines that were read ahead, in their order.
    pub fn put_back(&mut self, lines: impl DoubleEndedIterator<Item = Line>) {
        lines.rev().for_each(|line| self.returned.push_front(line));
    }
}
