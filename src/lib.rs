//! A continuous streaming monitor for moving things.
//!
//! trailwatch turns a stream of GPS [`Fix`]es into a stream of changed answers, [`Record`]s, for
//! the standing queries in a [`Config`].
//!
//! - [`Engine`] is the core: a pure state machine, with no I/O. Start there to embed trailwatch.
//! - [`pipeline`] runs an engine on tokio, between files or Kafka and a sink.
//! - [`sim`] makes up traffic to try them on.
//!
//! With `default-features = false` there is no Kafka service and no command. `docs/install.md` lists
//! the features.

// What only a feature uses is spread through the modules, so dead code is sought in the full build.
#![cfg_attr(
    not(all(feature = "cli", feature = "avro", feature = "spreadsheets")),
    allow(dead_code, unused_imports)
)]

#[macro_use]
mod kinds;

#[cfg(feature = "cli")]
mod cli;
mod condition;
pub mod config;
#[cfg(feature = "cli")]
mod connect;
mod driver;
mod engine;
mod feed;
mod fleet;
#[cfg(feature = "kafka")]
mod kafka;
#[cfg(feature = "cli")]
mod local;
mod model;
mod notify;
pub mod pipeline;
pub mod query;
mod replay;
mod roads;
mod runtime;
#[cfg(test)]
mod schemas;
mod service;
pub mod sim;
mod sink;
mod source;
mod stored;
mod table;
#[cfg(feature = "cli")]
mod web;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main;
pub use condition::{Condition, ParseConditionError};
pub use config::{AlertConfig, Config, ConfigError, QueryConfig};
pub use engine::{Engine, RestoreError};
pub use feed::FeedError;
pub use model::{
    Alert, Cause, Crs, Departure, Fields, Fix, Id, Item, Kind, ParseTimeError, Position, Reason,
    Record, Rejection, Span, Timestamp,
};
pub use stored::CheckpointError;

macro_rules! export_settings {
    ($($(#[$doc:meta])* $folder:ident::$kind:ident = $number:literal,)*) => {
        $(pub use query::$folder::$kind;)*
    };
}

with_every_kind!(export_settings);
