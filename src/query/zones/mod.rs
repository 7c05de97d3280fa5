//! `zones`: who is inside each area?
//!
//! A fix asks the index which zones it is in or near, and that moves its object's visits on. Delays
//! wait on a priority queue, so an evaluation costs only what changed at its instant.

mod description;
mod files;
mod finder;
mod index;
mod query;
mod settings;
mod shape;
mod visit;
mod zone;

pub(crate) use description::DESCRIPTION;
pub(crate) use files::suggest_id_property;
pub use finder::Finder;
pub use settings::Zones;
pub use zone::{Geometry, Zone};
