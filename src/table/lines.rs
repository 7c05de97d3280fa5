//! Numbered lines of UTF-8 from a byte stream in any encoding, with any line ending.

use std::{
    collections::VecDeque,
    io::{self, BufRead, BufReader, Read},
};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

const BUFFER: usize = 64 << 10;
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

pub(crate) struct Lines {
    reader: BufReader<Box<dyn Read + Send>>,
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
        Ok(Self {
            reader: BufReader::with_capacity(BUFFER, text),
            number: 0,
            after_carriage_return: false,
            returned: VecDeque::new(),
        })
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
        self.reader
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
            let buffer = match self.reader.fill_buf() {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Ok([]) if line.bytes.is_empty() => return Ok(false),
                Ok([]) => break,
                buffer => buffer?,
            };
            if std::mem::take(&mut self.after_carriage_return) && buffer[0] == b'\n' {
                self.reader.consume(1);
                continue;
            }
            let ending = memchr::memchr2(b'\n', b'\r', buffer);
            let length = ending.unwrap_or(buffer.len());
            let room = (longest(&line.bytes) + 1).saturating_sub(line.bytes.len());
            line.bytes.extend_from_slice(&buffer[..length.min(room)]);
            self.after_carriage_return = buffer.get(length) == Some(&b'\r');
            self.reader.consume(length + usize::from(ending.is_some()));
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

    /// Puts back lines that were read ahead, in their order.
    pub fn put_back(&mut self, lines: impl DoubleEndedIterator<Item = Line>) {
        lines.rev().for_each(|line| self.returned.push_front(line));
    }
}
