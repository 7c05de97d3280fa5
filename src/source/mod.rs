//! Where fixes come from: files, a pipe, an iterator, or the messages of a log.
//!
//! Each [`Source`] runs on a thread of its own, and sends batches of fixes in order of time.

#[cfg(feature = "avro")]
mod avro;
mod bodies;
mod channel;
mod files;
mod messages;
mod order_gauges;
mod pace;
mod places;
mod progress;
mod recordings;
#[cfg(feature = "avro")]
mod registry;
mod stdin;

pub(crate) use bodies::{BodyDecoder, settings_for_senders};
pub(crate) use channel::Batches;
pub use channel::Source;
pub(crate) use messages::MessageDecoder;
pub(crate) use order_gauges::OrderGauges;
pub(crate) use pace::Throttle;
pub(crate) use places::PlaceNames;
pub(crate) use progress::Progress;
pub(crate) use recordings::RecordingCheck;
