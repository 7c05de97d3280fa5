//! A seeded city and its traffic, for the demo, tests and benchmarks.
//!
//! The streets are a jittered lattice with a faster avenue every fifth block. On them drive taxis,
//! commuters who go to work in the morning and home in the evening, and convoys of five. Traffic
//! slows in the rush hours, and every twenty minutes a crowd gathers somewhere new. The same
//! [`Scenario`] always gives the same fixes.

mod city;
mod motorist;
mod receiver;
mod traffic;

pub use city::City;
pub use traffic::{Scenario, Traffic};
