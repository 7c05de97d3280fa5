//! The HTTP API, the dashboard and reports. `streams/openapi.json` describes the API.
//!
//! The pipeline's only contact with all this is the [`Board`], a sink that remembers the latest
//! records. Browsers read from that, so none of them can hold up the engine.

mod api;
mod assets;
mod board;
mod events;
mod guard;
mod problem;
mod queries;
mod report;
mod server;
mod thinned;

pub use board::Board;
pub use report::Report;
pub use server::{Backend, Options, Server};
