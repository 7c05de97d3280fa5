//! The road network: reading it, snapping to it, shortest paths on it, and matching trips to it.
//!
//! Lengths are whole millimetres, so equal paths tie exactly and sums do not depend on order. Real
//! extracts are not strongly connected: a node that a search does not reach has no distance.

mod builder;
mod config;
mod lists;
mod matcher;
mod network;
mod osm;
mod profile;
mod search;

pub use config::{NetworkConfig, RoadGraph};
pub(crate) use network::{Direction, Mm, Network, Node, Road, Spot};
pub use profile::Profile;
pub(crate) use search::Search;
