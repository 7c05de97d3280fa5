//! `routes`: which routes serve the most trips?
//!
//! This is kMaxRRST (`select = "top"`) and MaxkCovRST (`"cover"`) over the TQ-tree, from Ali,
//! Abdullah, Eusuf and others, "The Maximum Trajectory Coverage Query in Spatial Databases".
//!
//! Every measure of service is a sum over *pieces* of trips, and a piece is served when both its
//! ends are near a stop. A piece is a trip's two endpoints, one of its fixes, or one of its
//! segments. The tree holds the pieces, and answers for routes that it has not seen before. A
//! standing query then adds and subtracts only the trips that enter and leave.

mod cover;
mod coverage_sums;
mod description;
mod gain_cache;
mod gtfs;
mod load;
mod marginal_gains;
mod near_index;
mod near_lookup;
mod piece;
mod query;
mod route_set;
mod settings;
mod stops;
mod tree;
mod tree_search;
mod upper_bounds;
mod zorder;

pub(crate) use description::DESCRIPTION;
pub use settings::{Algorithm, Form, Route, Routes, Select, Service};
