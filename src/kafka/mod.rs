//! Kafka as the backend of a [service](crate::service), with failover, scale-out and live queries.
//!
//! A transaction commits records together with their journal entry. A consumer group decides which
//! instance runs each region, and whoever takes one over first fences its last owner.
//!
//! | File | Job |
//! |---|---|
//! | `service`, `group`, `workers` | Take part in the consumer group, and run a worker for each region |
//! | `region` | One region's backend: `input`, `output` and `store` |
//! | `cluster`, `consumer`, `producer` | The clients |
//! | `control`, `publish`, `follow` | What other processes write and read |

mod cluster;
mod consumer;
mod control;
mod follow;
mod group;
mod input;
mod listener;
mod output;
mod producer;
mod publish;
mod region;
mod service;
mod store;
mod workers;

pub use control::Control;
pub use follow::follow;
pub use publish::publish;
pub use service::Service;
