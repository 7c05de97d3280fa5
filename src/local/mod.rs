//! A folder on one machine as the log of a [service](crate::service), which is what `serve` runs on.
//!
//! | In the folder | What it holds | Trimmed |
//! |---|---|---|
//! | `fixes/` | The input, as [frames](frames) of the compact message | After checkpoints |
//! | `journal/` | A frame for each commit | After checkpoints |
//! | `checkpoints/` | The last two snapshots | |
//! | `control/` | Changes to the queries, and repairs | Never |
//! | `records/` | The published records, as JSON Lines | By `[history]` |
//!
//! Records are written before the commit that covers them, and those past the last commit are cut off
//! at the next start. So one write to the journal commits everything at once.
//!
//! The logs are plain files, and no embedded database. They are only appended to and trimmed from the
//! front, and a database that copies on write cannot delete anything once the disk is full.

mod control;
mod destination;
mod disk_watch;
mod folder;
mod frames;
mod history;
mod inbox;
mod input;
mod logs;
mod output;
mod output_file;
mod saved_answers;
mod segmented_file;
mod service;
mod store;

pub(crate) use control::ControlLog;
pub(crate) use destination::InboxDestination;
pub(crate) use folder::StateFolder;
pub(crate) use history::{BadCursor, RecordHistory};
pub(crate) use inbox::{Inbox, Refusal, StampedFixes};
pub(crate) use logs::LocalLogs;
pub(crate) use saved_answers::AnswerView;
pub(crate) use service::LocalService;
