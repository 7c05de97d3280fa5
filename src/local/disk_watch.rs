//! Waits out a disk that is full or failing, and tells of it meanwhile.

use std::{fmt::Display, time::Duration};

use crate::runtime::{Error, Fault, FaultKind, Health, StopFlag};

const RETRY_PAUSE: Duration = Duration::from_millis(500);

#[derive(Debug, Clone)]
pub(super) struct DiskWatch {
    pub health: Health,
    pub stop: StopFlag,
}

impl DiskWatch {
    /// Tries a write until it succeeds, or until the service is told to stop.
    pub fn retry<T, E: Display>(
        &self,
        what: &'static str,
        mut write: impl FnMut() -> Result<T, E>,
    ) -> Result<T, Error> {
        let mut has_failed = false;
        loop {
            match write() {
                Ok(done) => {
                    if has_failed {
                        self.note_recovery(what);
                    }
                    return Ok(done);
                }
                Err(error) if self.stop.is_set() => {
                    return Err(Error::State(format!("cannot write {what}: {error}")));
                }
                Err(error) if !has_failed => self.note_failure(what, error),
                Err(_) => {}
            }
            has_failed = true;
            std::thread::sleep(RETRY_PAUSE);
        }
    }

    fn note_failure(&self, what: &'static str, error: impl Display) {
        let why = format!("cannot write {what}: {error}");
        tracing::warn!("{why}");
        self.health.set(what, [Fault::new(FaultKind::Outside, why)]);
    }

    fn note_recovery(&self, what: &'static str) {
        tracing::info!("{what} can be written again");
        self.health.set(what, None);
    }
}
