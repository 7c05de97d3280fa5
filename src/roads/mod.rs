//! The road network: reading it, snapping to it, shortest paths on it, and matching trips to it.
//!
//! Lengths are whole millimetres, so equal paths tie exactly and sums do not depend on order. Real
//! extracts are not strongly connected: a node that a search does not reach has no distance.

mod builder;
mod config;
mod contraction;
mod distance_table;
mod distances;
mod graph;
mod hierarchy;
mod hub_search;
mod load;
mod matcher;
mod network;
mod osm;
mod packed_lists;
mod profile;
mod road;
mod road_grid;
mod router;
mod search;
mod search_memory;
mod tables;
#[cfg(test)]
pub(crate) mod tests;
mod transition;
mod viterbi;

pub use config::NetworkConfig;
pub(crate) use distance_table::{DistanceRow, DistanceTable, TABLE_COLUMNS, UNREACHED_ROW};
pub use graph::RoadGraph;
pub(crate) use hub_search::HubSearch;
pub(crate) use network::Network;
pub use profile::Profile;
pub(crate) use road::{Direction, Mm, Node, Road, Spot};
pub(crate) use search::Search;
