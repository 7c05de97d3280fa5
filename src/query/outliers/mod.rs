//! `outliers`: who travels unlike everyone else?
//!
//! From Georgoulas and Kotidis, "Towards Enabling Outlier Detection in Large, High Dimensional Data
//! Warehouses", with objects for its customers and map cells for its products.

mod cells;
mod description;
mod exact;
mod lsh;
mod oddest;
mod patterns;
mod query;
mod settings;
mod sketch;

pub(crate) use description::DESCRIPTION;
pub use settings::{Algorithm, Outliers};
