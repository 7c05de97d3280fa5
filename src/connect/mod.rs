//! The `[[source]]`s: live feeds that are subscribed to, fetched or listened for.
//!
//! A kind of source is a file that implements `Connector`, its table in `config/source.rs`, and a line
//! in `start.rs`. It only moves bytes and acknowledges them. Reconnecting, counting and waiting for a
//! slow [`Destination`] are written once, in `link.rs`.

mod link;
mod mqtt;
mod poll;
mod sentences;
mod start;
mod status;
mod tcp;
mod udp;

pub(crate) use link::Destination;
pub(crate) use start::Sources;
pub(crate) use status::SourceStatus;
