//! A live service that publishes each record exactly once, over any log that can be read again.
//!
//! A commit covers records and offsets, but not an engine's state. So each commit also holds a small
//! *journal entry*: how far the input was read, and every decision that depended on the wall clock
//! or on the order in which partitions were served. A *snapshot* of the state is written now and
//! then. Whoever takes over loads the newest snapshot, and replays the input through the journal
//! with its output muted. Since the engine is pure, it ends in the very state of the last commit.
//!
//! Alerts are sent on only after their commit. Its entry names the receivers of each, and later entries
//! say how far each receiver has got. A snapshot has those that are still waiting. So whoever takes over
//! sends every alert that is not known to have been delivered.
//!
//! Nothing here knows of Kafka. `backend.rs` has the three traits that a log implements.
//!
//! | Thread | Job |
//! |---|---|
//! | `intake` | Reads the input, puts it in order, and says when to commit |
//! | `engine_thread` | Applies the fixes, and the changes to the queries |
//! | `committer` | Writes the records, and commits them with the journal |

mod backend;
mod committer;
mod continuity;
mod control;
mod definitions;
mod engine_thread;
mod fields_to_read;
mod history;
mod intake;
mod journal;
mod record_delays;
mod recovery;
mod repair;
mod run;
mod settings;
#[cfg(test)]
mod tests;

pub(crate) use backend::{
    Backend, InputLog, LogIdentity, OutputLog, ReadStop, StateStore, StoredEntry, StoredState,
};
pub(crate) use control::{ControlMessage, Definition, Repair};
pub(crate) use run::run;
pub(crate) use settings::{ServiceSettings, describe_share};
