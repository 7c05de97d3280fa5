//! The engine: a pure state machine from ordered fixes to records.
//!
//! It has no clock, socket or async code, and nothing it publishes depends on hash order or on how
//! the fixes were batched. So a replay and a Kafka run of one feed can be compared byte for byte.

mod alarm;
mod checkpoint;
mod monitor;
mod publisher;
mod roster;
mod scene;
mod standing;

pub use checkpoint::RestoreError;
pub(crate) use checkpoint::{EngineFacts, Mark};
pub use monitor::Engine;
pub(crate) use roster::Change;
pub(crate) use scene::Scene;
