//! A continuous streaming monitor for moving things.
//!
//! trailwatch turns a stream of GPS [`Fix`]es into a stream of changed answers, [`Record`]s, for
//! the standing queries in a [`Config`].
//!
//! - [`Engine`] is the core: a pure state machine, with no I/O. Start there to embed trailwatch.
//! - [`pipeline`] runs an engine on tokio, between files or Kafka and a sink.
//! - [`sim`] makes up traffic to try them on.
//!
//! | Feature | Default | Adds |
//! |---|---|---|
//! | `cli` | yes | The `trailwatch` command and its web server. It needs `kafka` |
//! | `kafka` | yes | The Kafka service in [`pipeline`] |
//! | `avro` | yes | Avro messages. It needs `kafka` |
//! | `parquet` | yes | Parquet feeds |
//! | `tls` | no | TLS and SCRAM for Kafka, and https. It links OpenSSL |

// What only a feature uses is spread through the modules, so dead code is sought in the full build.
#![cfg_attr(not(all(feature = "cli", feature = "avro")), allow(dead_code, unused_imports))]

#[cfg(feature = "cli")]
mod cli;
pub mod config;
mod engine;
mod feed;
mod fleet;
mod model;
pub mod pipeline;
pub mod query;
mod roads;
pub mod sim;
mod table;
#[cfg(feature = "cli")]
mod web;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main;
pub use config::{AlertConfig, Config, ConfigError, QueryConfig};
pub use engine::{Engine, RestoreError};
pub use feed::FeedError;
pub use model::{
    Alert, CheckpointError, Crs, Fix, Id, Item, Kind, ParseTimeError, Position, Reason, Record,
    Rejection, Span, Timestamp,
};
pub use query::{
    branch::Branch, hotspot::Hotspot, nearest::Nearest, outliers::Outliers, routes::Routes,
    search::Search, sites::Sites,
};
