//! The tokio wiring around the [`Engine`](crate::Engine): a [`Source`] of ordered fixes, the
//! engine on a thread of its own, and a [`Sink`] for its records.
//!
//! The three pass batches over bounded channels, so a slow sink slows the source.
//!
//! ```
//! use trailwatch::{Config, Nearest, QueryConfig, pipeline, sim::Scenario};
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), pipeline::Error> {
//! let mut config = Config::default();
//! config.queries.push(QueryConfig::new("escort", Nearest::to("convoy-0-0")));
//! let source = pipeline::Source::from_fixes(Scenario::default().traffic().take(20_000));
//! let sink = pipeline::JsonLines::new(std::io::sink());
//!
//! let summary = pipeline::monitor(&config, source, sink).await?;
//! assert_eq!(summary.accepted, 20_000);
//! # Ok(())
//! # }
//! ```

mod error;
mod files;
pub(crate) mod geojson;
mod handle;
mod http;
mod inspect;
#[cfg(feature = "kafka")]
mod kafka;
mod matching;
mod monitor;
mod notify;
mod pace;
mod shelf;
mod sink;
mod source;
mod stage;
mod stdin;
mod summary;

pub use error::Error;
pub(crate) use geojson::GeoJson;
pub(crate) use handle::{Handle, Visit};
pub(crate) use inspect::{Profile, inspect};
#[cfg(feature = "kafka")]
pub use kafka::{Control, Service, follow, publish};
pub(crate) use matching::{MatchedTrip, match_trips};
pub use monitor::{Monitor, monitor};
pub(crate) use pace::Throttle;
pub use sink::{JsonLines, Rejected, Sink};
pub use source::Source;
pub(crate) use source::{Progress, WallClock};
pub use summary::Summary;
