//! The service, on the broker that `TRAILWATCH_TEST_BROKERS` names.

pub mod delay;
pub mod endurance;
mod service;
#[expect(dead_code, reason = "only the tests cut the link")]
#[path = "../../../tests/it/slow_link.rs"]
mod slow_link;
pub mod takeover;
pub mod throughput;
