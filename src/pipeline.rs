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

#[cfg(feature = "kafka")]
pub use crate::kafka::{Control, Service, follow, publish};
pub use crate::{
    driver::Summary,
    replay::{Monitor, monitor},
    runtime::Error,
    sink::{JsonLines, Rejected, Sink},
    source::Source,
};
