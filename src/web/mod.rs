//! The HTTP API, the dashboard and reports. `streams/openapi.json` describes the API.
//!
//! Records come here through [`LatestAnswers`], a sink that remembers the latest of them. Browsers
//! read from that, so none of them can hold up the engine.

mod api;
mod app;
mod areas;
mod assets;
mod connections;
mod events;
mod fixes;
mod guard;
mod health;
mod latest;
mod member_timeline;
mod options;
mod outline;
mod parameters;
mod past_records;
mod problem;
mod queries;
mod report;
mod scene;
mod series;
mod server;
mod thinned_series;
mod tokens;
mod trackers;

pub(crate) use app::{Controls, Serving};
pub(crate) use fixes::FixIntake;
pub(crate) use latest::LatestAnswers;
pub(crate) use options::ServerOptions;
pub(crate) use report::Report;
pub(crate) use series::{register_kafka_series, register_service_series};
pub(crate) use server::Server;
pub(crate) use tokens::Tokens;
