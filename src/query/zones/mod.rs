//! Who is inside each area?

mod files;
mod index;
mod settings;
mod shape;
mod zone;

pub use settings::Zones;
pub use zone::{Geometry, Zone};
