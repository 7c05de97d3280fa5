use std::io;

use crate::{config::ConfigError, feed::FeedError};

/// Why a pipeline stopped. A bad row or message is not a reason: it is counted and skipped.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The config is at fault.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// A feed cannot be read.
    #[error(transparent)]
    Feed(#[from] FeedError),
    /// The feed ended without one fix that could be used.
    #[error("the feed has no usable fix: {0}")]
    NoFixes(String),
    /// The records cannot be written.
    #[error("cannot write the records: {0}")]
    Output(io::Error),
    /// Kafka cannot be reached, or refused something.
    #[error("{0}")]
    Kafka(String),
    /// A source's thread ended without saying why, which is a bug.
    #[error("the source stopped unexpectedly")]
    SourceLost,
}
