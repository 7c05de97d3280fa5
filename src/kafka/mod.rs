//! Kafka as the backend of a [service](crate::service), with failover, scale-out and live queries.
//!
//! A transaction commits records together with their journal entry. A consumer group decides which
//! instance runs each region, and whoever takes one over first fences its last owner.
//!
//! | File | Job |
//! |---|---|
//! | `service`, `startup`, `group`, `workers` | Take part in the consumer group, and run a worker for each region |
//! | `region` | One region's backend: `input`, `output` (with `held`) and `store` (with `chunks`) |
//! | `cluster`, `consumer`, `partition`, `producer`, `listener` | The clients |
//! | `topics`, `topic_checks`, `topic_ids`, `limits` | What the topics are, and whether they are fit |
//! | `probe`, `broker_watch` | Ask the brokers in the background |
//! | `read_progress`, `status`, `report` | How far each region has come, for metrics and health |
//! | `control`, `publish`, `follow` | What other processes write and read |

mod broker_watch;
mod chunks;
mod cluster;
mod consumer;
mod control;
mod follow;
mod group;
mod held;
mod input;
mod limits;
mod listener;
mod output;
mod partition;
mod probe;
mod producer;
mod publish;
mod read_progress;
mod region;
mod report;
mod service;
mod startup;
mod status;
mod store;
#[cfg(test)]
mod tests;
mod topic_checks;
mod topic_ids;
mod topics;
mod workers;

pub(crate) use broker_watch::report_outages;
pub use control::Control;
pub use follow::follow;
pub(crate) use publish::FixProducer;
pub use publish::publish;
pub use service::Service;
