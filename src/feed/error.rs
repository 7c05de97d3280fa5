//! Why a feed cannot be read any further.

use std::io;

/// A feed that cannot be read any further. A bad row is not one: it is counted and skipped.
#[derive(Debug, thiserror::Error)]
#[error("{name}{problem}")]
pub struct FeedError {
    name: String,
    problem: ReadFailure,
}

/// What went wrong. Each message is written to follow the feed's name.
#[derive(Debug, thiserror::Error)]
pub(super) enum ReadFailure {
    #[error(": {0}")]
    Io(io::Error),
    /// The contents are in no known format, or lack what a fix needs.
    #[error(": {0}")]
    NotAFeed(String),
    /// A value can be read in two ways, and only a setting can decide.
    #[error(", line {line}: {cause}")]
    Ambiguous { line: u64, is_date: bool, cause: String },
}

impl From<io::Error> for ReadFailure {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

impl FeedError {
    pub(super) fn new(name: impl ToString, problem: ReadFailure) -> Self {
        Self { name: name.to_string(), problem }
    }

    pub(crate) fn io(name: impl ToString, error: io::Error) -> Self {
        Self::new(name, error.into())
    }

    /// Whether the file could be read, but holds something other than fixes.
    pub(crate) fn is_no_feed(&self) -> bool {
        matches!(self.problem, ReadFailure::NotAFeed(_))
    }

    /// Whether a date could be day first or month first. The reader can go on to the next row.
    pub(crate) fn is_ambiguous_date(&self) -> bool {
        matches!(self.problem, ReadFailure::Ambiguous { is_date: true, .. })
    }
}
