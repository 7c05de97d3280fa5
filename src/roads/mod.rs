//! The road network: reading it, snapping to it, shortest paths on it, and matching trips to it.
//!
//! Lengths are whole millimetres, so equal paths tie exactly and sums do not depend on order. Real
//! extracts are not strongly connected: a node that a search does not reach has no distance.

mod builder;
mod config;
mod distances;
mod graph;
mod load;
mod matcher;
mod network;
mod osm;
mod profile;
mod road;
mod search;
mod search_memory;
mod tables;
mod viterbi;

pub use config::NetworkConfig;
pub(crate) use distances::UNREACHED;
pub use graph::RoadGraph;
pub(crate) use network::Network;
pub use profile::Profile;
pub(crate) use road::{Direction, Mm, Node, Road, Spot};
pub(crate) use search::Search;
