//! Reads one file or pipe, in whichever format it turns out to be.

use std::io::{self, Read};

use super::{Decoded, JsonDecoder, Place, Reject, delimited::DelimitedReader};
use crate::{
    config::{Config, ConfigError, InputConfig},
    model::Rejection,
    table::{Line, Lines, Locale},
};

/// A feed that cannot be read any further. A bad row is not one: it is counted and skipped.
#[derive(Debug, thiserror::Error)]
#[error("{name}{problem}")]
pub struct FeedError {
    name: String,
    problem: Problem,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Problem {
    #[error(": {0}")]
    Io(io::Error),
    #[error(": {0}")]
    Layout(String),
    #[error(", line {0}: {1}")]
    Ambiguous(u64, String),
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

impl FeedError {
    pub(crate) fn io(name: impl ToString, error: io::Error) -> Self {
        Self { name: name.to_string(), problem: error.into() }
    }
}

/// The settings that say how to read a feed.
#[derive(Debug, Clone)]
pub(crate) struct Format {
    pub input: InputConfig,
    pub locale: Locale,
}

impl Format {
    pub fn new(config: &Config) -> Result<Self, ConfigError> {
        Ok(Self { input: config.input.clone(), locale: config.locale()? })
    }
}

enum Decoder {
    Empty,
    Delimited(Box<DelimitedReader>),
    JsonLines { lines: Lines, line: Line, decoder: Box<JsonDecoder>, part: u32 },
}

pub(crate) struct FeedReader {
    name: String,
    decoder: Decoder,
}

impl FeedReader {
    /// `name` is for messages, and `part` for each [`Place`].
    pub fn open(
        source: Box<dyn Read + Send>,
        name: &str,
        part: u32,
        format: &Format,
    ) -> Result<Self, FeedError> {
        match Decoder::detect(source, part, format) {
            Ok(decoder) => Ok(Self { name: name.to_owned(), decoder }),
            Err(problem) => Err(FeedError { name: name.to_owned(), problem }),
        }
    }

    pub fn next(&mut self) -> Result<Option<Decoded>, FeedError> {
        self.decoder.next().map_err(|problem| FeedError { name: self.name.clone(), problem })
    }
}

impl Decoder {
    fn detect(source: Box<dyn Read + Send>, part: u32, format: &Format) -> Result<Self, Problem> {
        let Format { input, locale } = format;
        let (mut lines, mut line) = (Lines::new(source, locale.encoding)?, Line::default());
        while line.is_blank() {
            if !lines.next(&mut line)? {
                return Ok(Self::Empty);
            }
        }
        let is_json = line.bytes.trim_ascii_start().starts_with(b"{");
        lines.put_back([line].into_iter());
        Ok(if is_json {
            let decoder = Box::new(JsonDecoder::new(input, locale));
            Self::JsonLines { lines, line: Line::default(), decoder, part }
        } else {
            Self::Delimited(Box::new(DelimitedReader::open(lines, part, input, locale)?))
        })
    }

    fn next(&mut self) -> Result<Option<Decoded>, Problem> {
        match self {
            Self::Empty => Ok(None),
            Self::Delimited(reader) => reader.next(),
            Self::JsonLines { lines, line, decoder, part } => {
                while lines.next(line)? {
                    let place = Place { part: *part, index: line.number };
                    if line.is_too_long() {
                        let cause = "the line is longer than 4 MiB";
                        return Ok(Some(Err(Reject::new(place, Rejection::Malformed, cause))));
                    } else if !line.is_blank() {
                        return Ok(Some(decoder.decode(&line.bytes, place)));
                    }
                }
                Ok(None)
            }
        }
    }
}
