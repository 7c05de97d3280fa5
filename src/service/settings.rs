use std::time::Duration;

use crate::{
    config::Config,
    driver::EngineHandle,
    model::{Id, Span},
    runtime::StopFlag,
};

/// What one engine's service is to do, whatever its backend.
pub(crate) struct ServiceSettings<'a> {
    pub config: &'a Config,
    /// The input's name, for messages. Stored state that is for another input is refused.
    pub input_name: &'a str,
    /// What messages call the source of changes to the queries.
    pub control_name: &'a str,
    /// Set when the engine has only one partition of the input, as a fleet of its own.
    pub region: Option<Id>,
    /// Whether a service with no stored state skips what the input already holds.
    pub starts_at_latest: bool,
    /// Whether the feed ends where the input ends at the start of the run.
    pub until_end: bool,
    /// Whether rejects go to the output, besides being counted.
    pub keeps_rejects: bool,
    /// How long a partition that has been read to its end may hold the others back.
    pub idle_after: Span,
    pub commit_interval: Duration,
    pub snapshot_interval: Duration,
    /// How long to wait at the start for the input to say what partitions it has.
    pub connect_timeout: Duration,
    /// Set to commit what has been read, and stop.
    pub stop: StopFlag,
    pub handle: EngineHandle,
    pub runtime: tokio::runtime::Handle,
}

/// What a log calls the share of the input that an engine has.
pub(crate) fn describe_share(input_name: &str, region: Option<&Id>) -> String {
    match region {
        Some(name) => format!("the region {name:?}"),
        None => format!("{input_name:?}"),
    }
}
