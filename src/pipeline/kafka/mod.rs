//! Kafka as a source of fixes and a sink for records.

mod client;
mod producer;
mod sink;
mod source;

pub use sink::{KafkaSink, publish};
