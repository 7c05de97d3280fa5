//! The engine: a pure state machine from ordered fixes to records.
//!
//! It has no socket or async code, and nothing it publishes depends on a clock, on hash order or on how
//! the fixes were batched. So a replay and a Kafka run of one feed can be compared byte for byte.

mod alerts;
mod ask;
mod changes;
mod checkpoint;
mod core;
mod feed_alert;
mod fields;
mod gap_limits;
mod last_published;
mod member_list;
mod publisher;
mod rewind;
mod scene;
mod scheduled;
mod stopwatch;
mod warnings;

pub(crate) use self::{changes::QueryChange, last_published::LastPublished, scene::Scene};
pub use self::{checkpoint::RestoreError, core::Engine};
pub(crate) use checkpoint::{restore_alert, save_alert};
pub(crate) use feed_alert::{FEED_ALERT, FeedEvent, outage_rule};
pub(crate) use gap_limits::GapLimit;
