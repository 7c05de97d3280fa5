//! Rejects fixes that no vehicle could have reached.
//!
//! The accepted fix may be the wrong one. So that it cannot shut out all that follow, a few
//! rejected fixes in a row that agree with each other are believed instead.

use foldhash::HashMap;

use super::{ObjectId, Sample};
use crate::model::Rejection;

/// The last of this many agreeing fixes in a row is accepted, however far it is from the track. One
/// or two may be a passing glitch.
const RUN_TO_BELIEVE: u8 = 3;

/// An object's latest fixes, which were rejected but are within reach of each other.
#[derive(Debug, Clone, Copy)]
pub(super) struct RejectedRun {
    pub latest: Sample,
    /// How many there are: at least 1, and below [`RUN_TO_BELIEVE`].
    pub length: u8,
}

#[derive(Debug)]
pub(super) struct SpeedFilter {
    /// Metres a second.
    limit: f64,
    /// Has an entry for each object whose latest fix was rejected.
    rejected: HashMap<ObjectId, RejectedRun>,
}

impl SpeedFilter {
    pub fn new(limit: f64) -> Self {
        Self { limit, rejected: HashMap::default() }
    }

    /// Judges `next` against the object's latest accepted sample.
    pub fn screen(
        &mut self,
        object: ObjectId,
        accepted: &Sample,
        next: &Sample,
    ) -> Result<(), Rejection> {
        let is_reachable_from = |from: &Sample| {
            let reach = self.limit * (next.time - from.time).seconds();
            from.point.squared_distance(next.point) <= reach * reach
        };
        let length = match self.rejected.get(&object) {
            None if is_reachable_from(accepted) => return Ok(()),
            Some(run) if run.latest.time == next.time => return Err(Rejection::Duplicate),
            Some(_) if is_reachable_from(accepted) => {
                self.forget(object);
                return Ok(());
            }
            Some(run) if is_reachable_from(&run.latest) => run.length + 1,
            _ => 1,
        };
        debug_assert!(length <= RUN_TO_BELIEVE, "a run is forgotten once it is believed");
        if length < RUN_TO_BELIEVE {
            self.rejected.insert(object, RejectedRun { latest: *next, length });
            return Err(Rejection::TooFast);
        }
        self.forget(object);
        Ok(())
    }

    pub fn rejected_run(&self, object: ObjectId) -> Option<RejectedRun> {
        self.rejected.get(&object).copied()
    }

    pub fn set_rejected_run(&mut self, object: ObjectId, run: RejectedRun) {
        self.rejected.insert(object, run);
    }

    pub fn forget(&mut self, object: ObjectId) {
        self.rejected.remove(&object);
    }
}
