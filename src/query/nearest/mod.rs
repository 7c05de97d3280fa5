//! `nearest`: whose recent path is closest to this one?
//!
//! At every tick, each live object has a distance to the target. Its *value* is the maximum,
//! minimum, mean or midrange of those distances over a sliding window, and the answer is the `k`
//! objects of least value. This is the Continuous Nearest Trajectory query of Sacharidis, Skoutas
//! and Skoumas (SIGSPATIAL 2014).
//!
//! | [`Algorithm`] | Idea | Work for each tick in which all `n` objects move |
//! |---|---|---|
//! | `bsl` | Keep every distance in the window | O(n · window) |
//! | `xtr` | Keep only distances that can still be an extreme | O(n log n) |
//! | `hrz` | As `xtr`, but skip far objects until they could matter | O(n), mostly one comparison each |
//! | `auto` | Look only near the target, and prove the rest out of reach | O(objects nearby) |
//!
//! Distances are rounded to whole millimetres before anything else, so all four publish the same
//! bytes.

mod auto;
mod bsl;
mod circles;
mod description;
mod everyone;
mod extremes;
mod hrz;
mod lower_bound;
mod object_set;
mod query;
mod ranker;
mod ranking;
mod rules;
mod search_skipper;
mod settings;
mod sliding_max;
mod sparse;
mod target;
mod tracked_object;
mod units;
mod value_table;
mod view;
mod windows;
mod xtr;

pub(crate) use description::DESCRIPTION;
pub use settings::{Aggregate, Algorithm, Nearest};
