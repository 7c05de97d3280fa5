use std::io;

use crate::{
    config::ConfigError,
    engine::RestoreError,
    feed::FeedError,
    stored::{CheckpointDirError, CheckpointError},
};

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
    /// A row or fix was rejected, and `input.strict` is on.
    #[error("{0}")]
    Rejected(String),
    /// A checkpoint cannot be used.
    #[error(transparent)]
    Restore(#[from] RestoreError),
    /// The stored state, a topic or a setting is at fault, so trying again will not help.
    #[error("{0}")]
    State(String),
    /// Kafka cannot be reached. Trying again may help.
    #[error("{0}")]
    Kafka(String),
    /// A source's thread ended without saying why, which is a bug.
    #[error("the source stopped unexpectedly")]
    SourceLost,
}

impl From<CheckpointError> for Error {
    fn from(error: CheckpointError) -> Self {
        Self::Restore(error.into())
    }
}

impl From<CheckpointDirError> for Error {
    fn from(error: CheckpointDirError) -> Self {
        Self::State(error.to_string())
    }
}
