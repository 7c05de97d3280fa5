//! Runs an engine over a [`Source`](crate::source::Source) into a [`Sink`](crate::sink::Sink). It
//! needs no journal to resume, since a recorded feed can be read again.

mod engine_thread;
mod monitor;
mod writer;

pub use monitor::{Monitor, monitor};
