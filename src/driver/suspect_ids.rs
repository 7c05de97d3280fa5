//! Warns of an object that keeps being somewhere it cannot be.

use foldhash::HashMap;

use crate::{
    model::{Fix, Id, Rejection},
    table::excerpt,
};

/// A receiver has a stray fix or two now and then.
const TELLING_REJECTS: u32 = 5;
/// The first few show the pattern.
const MOST_WARNINGS: usize = 3;
/// It bounds the memory. Counting starts again when there are this many.
const MOST_OBJECTS: usize = 10_000;

#[derive(Debug, Default)]
pub(super) struct SuspectIds {
    rejects: HashMap<Id, u32>,
    warnings: usize,
}

impl SuspectIds {
    /// `is_elsewhere` says whether the fix is far from the object's latest.
    pub fn note(&mut self, fix: &Fix, reason: Rejection, is_elsewhere: impl FnOnce() -> bool) {
        let (what, or_else) = match reason {
            _ if self.warnings == MOST_WARNINGS => return,
            Rejection::TooFast => (
                "moves faster than input.max_speed",
                "If it is that fast, raise the setting (--max-speed), and otherwise two devices may share its id",
            ),
            Rejection::Duplicate if is_elsewhere() => (
                "is in two places at once",
                "Two devices may share its id, or its times may be too coarse",
            ),
            _ => return,
        };
        if self.rejects.len() == MOST_OBJECTS {
            self.rejects.clear();
        }
        let count = self.rejects.entry(fix.id.clone()).or_default();
        *count = count.saturating_add(1);
        if *count == TELLING_REJECTS {
            self.warnings += 1;
            tracing::warn!("{} often {what}. {or_else}; see input.columns.id", excerpt(&fix.id));
        }
    }
}
