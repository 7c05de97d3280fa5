//! Rejects fixes that no vehicle could have reached, without ever locking onto a bad one.

use foldhash::HashMap;

use super::{ObjectId, Sample};
use crate::model::Rejection;

/// This many fixes in a row that agree with each other outvote the accepted track.
const VOTES_TO_REANCHOR: u8 = 3;

#[derive(Debug)]
pub(super) struct SpeedFilter {
    /// Metres a second.
    limit: f64,
    /// For objects whose latest fix was rejected: that fix, and how many in a row agreed on it.
    doubts: HashMap<ObjectId, (Sample, u8)>,
}

impl SpeedFilter {
    pub fn new(limit: f64) -> Self {
        Self { limit, doubts: HashMap::default() }
    }

    /// Judges `next` against the object's latest accepted sample.
    pub fn screen(
        &mut self,
        object: ObjectId,
        anchor: &Sample,
        next: &Sample,
    ) -> Result<(), Rejection> {
        let reaches = |from: &Sample| {
            let reach = self.limit * (next.time - from.time).seconds();
            from.point.squared_distance(next.point) <= reach * reach
        };
        let votes = match self.doubts.get(&object) {
            None if reaches(anchor) => return Ok(()),
            Some((doubt, _)) if doubt.time == next.time => return Err(Rejection::Duplicate),
            Some(_) if reaches(anchor) => VOTES_TO_REANCHOR,
            Some((doubt, votes)) if reaches(doubt) => votes + 1,
            _ => 1,
        };
        if votes < VOTES_TO_REANCHOR {
            self.doubts.insert(object, (*next, votes));
            return Err(Rejection::TooFast);
        }
        self.forget(object);
        Ok(())
    }

    pub fn doubt(&self, object: ObjectId) -> Option<(Sample, u8)> {
        self.doubts.get(&object).copied()
    }

    pub fn set_doubt(&mut self, object: ObjectId, doubt: (Sample, u8)) {
        self.doubts.insert(object, doubt);
    }

    pub fn forget(&mut self, object: ObjectId) {
        self.doubts.remove(&object);
    }
}
