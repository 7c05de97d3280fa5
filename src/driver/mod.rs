//! Drives an engine on a thread of its own: batches in, and records, rejects and checkpoints out.
//! A replay and a service both use it.

mod early_rejects;
mod handle;
mod objects_watch;
mod outbox;
mod query_times;
mod rate_warnings;
mod reporting_rate;
mod stage;
mod summary;
mod suspect_ids;
mod tally;
mod thread;

pub(crate) use early_rejects::EarlyRejects;
pub(crate) use handle::{EngineAccess, EngineHandle};
pub(crate) use objects_watch::ObjectsWatch;
pub(crate) use outbox::{Outbox, Output};
pub(crate) use reporting_rate::{RateSampler, ReportingRate};
pub(crate) use stage::EngineStage;
pub use summary::Summary;
pub(crate) use summary::with_commas;
pub(crate) use tally::Tally;
pub(crate) use thread::Driver;
