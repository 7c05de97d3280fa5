//! `search`: which trips pass closest to these points?
//!
//! From Qi, Bouros, Sacharidis and Mamoulis, "Efficient Point-Based Trajectory Search". The paper's
//! methods grow a radius around each point until no unseen trip can rank, and then refine the
//! candidates that they met. `auto` instead bounds whole trips, best first.

mod best_first;
mod boxes;
mod candidates;
mod description;
mod index;
mod matching;
mod neighbours;
mod query;
mod ranges;
mod settings;
mod state;

pub(crate) use description::DESCRIPTION;
pub use settings::{Algorithm, Search};
