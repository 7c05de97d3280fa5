//! The HTTP API, the dashboard and reports. `streams/openapi.json` describes the API.
//!
//! Records come here through [`LatestAnswers`], a sink that remembers the latest of them. Browsers
//! read from that, so none of them can hold up the engine.

mod api;
mod app;
mod areas;
mod assets;
mod events;
mod guard;
mod health;
mod latest;
mod member_timeline;
mod options;
mod outline;
mod problem;
mod queries;
mod report;
mod scene;
mod series;
mod server;
mod thinned_series;

pub(crate) use app::Controls;
pub(crate) use latest::LatestAnswers;
pub(crate) use options::ServerOptions;
pub(crate) use report::Report;
pub(crate) use series::register_service_series;
pub(crate) use server::Server;
