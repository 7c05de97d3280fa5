//! The Kafka service: exactly once, with failover, scale-out and live queries.
//!
//! A transaction covers records and offsets, but not an engine's state. So each transaction also
//! writes a small *journal entry* to a state topic: how far the input was read, and every decision
//! that depended on the wall clock or on the order in which partitions were served. A *snapshot* of
//! the state is written now and then. Whoever takes over fences the last owner, loads the newest
//! snapshot, and replays the input through the journal with its output muted. The engine being
//! pure, it ends in the very state of the last commit.
//!
//! | File | Job |
//! |---|---|
//! | `member` | Takes part in the consumer group, and starts and stops a worker for each region |
//! | `worker` | One region: recovery, and then three threads |
//! | `reader` | The first thread: input, ordering, and when to commit |
//! | `commit` | The third: records and the journal, in transactions |
//! | `journal`, `store` | What is stored, and where |
//! | `control` | Changes to the queries |

mod client;
mod commit;
mod control;
mod follow;
mod input;
mod journal;
mod member;
mod payload;
mod producer;
mod publish;
mod reader;
mod recovery;
#[cfg(feature = "avro")]
mod registry;
mod store;
mod worker;

pub use control::Control;
pub use follow::follow;
pub use member::Service;
pub use publish::publish;
