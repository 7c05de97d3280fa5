//! Everything that is stored or sent in binary: checkpoints, the journal and the compact message.
//!
//! The encoding is positional, so a field that is added to a type changes what its bytes mean.
//! Stored types are therefore not live types. Each format version has a file of plain shapes, and
//! the live types convert to and from those of the [`current`] one.
//!
//! A released version's file is never edited; `docs/compatibility.md` says which are released. To
//! change what is stored once the current one is:
//!
//! 1. Add the next file with the shapes that differ, and re-export the rest from the last.
//! 2. Give each new shape a `From` of the old one, in a file such as `v1_to_v2.rs`.
//! 3. Point [`current`] at it, and add the version to `envelope.rs`.

pub(crate) mod binary;
mod directory;
mod envelope;
mod list;
pub(crate) mod v1;
mod v1_to_v2;
pub(crate) mod v2;

pub(crate) use directory::{CheckpointDir, CheckpointDirError};
pub use envelope::CheckpointError;
pub(crate) use envelope::{CURRENT_VERSION, Sealer, newest_sound, seal, unseal};
pub(crate) use list::List;
/// The version that is written.
pub(crate) use v2 as current;
