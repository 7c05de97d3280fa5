//! What each kind of receiver implements.

use super::notice::Notice;
use crate::runtime::http::Failure;

/// Which of the waiting alerts a receiver is given at once.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Batching {
    /// Up to this many, as soon as they come.
    UpTo(usize),
    /// All of them, but only once in `digest_interval`, since people read them.
    Digest,
}

/// It is made without touching the network. No error of its may hold a secret.
pub(super) trait Receiver: Send {
    fn batching(&self) -> Batching;

    /// Makes one try at sending one or more alerts. After a failure, they may all be given again.
    fn send(&mut self, notices: &[Notice]) -> Result<(), Failure>;

    /// Tells it of the alerts that were firing before the start.
    fn note_firing(&mut self, _notices: &[Notice]) {}

    /// Called at the start and then every minute, for a system that forgets what is firing.
    fn remind(&mut self) -> Result<(), Failure> {
        Ok(())
    }
}
