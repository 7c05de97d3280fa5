//! `outliers`: who travels unlike everyone else?
//!
//! From Georgoulas and Kotidis, "Towards Enabling Outlier Detection in Large, High Dimensional Data
//! Warehouses", with objects for its customers and map cells for its products.

mod cells;
mod compared;
mod description;
mod exact;
mod few_peers;
mod lsh;
mod oddest;
mod patterns;
mod peer_index;
mod query;
mod settings;
mod sketch;

pub(crate) use description::DESCRIPTION;
pub use settings::{Algorithm, Outliers};
