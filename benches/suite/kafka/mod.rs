//! The service, on the broker that `TRAILWATCH_TEST_BROKERS` names.

pub mod delay;
pub mod endurance;
mod service;
pub mod throughput;
