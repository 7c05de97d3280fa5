//! The objects whose latest fix matches a condition.

use std::collections::VecDeque;

use super::{ObjectId, grid::PositionGrid};
use crate::model::{Point, Timestamp};

/// An object began or ceased to match.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Flip {
    pub time: Timestamp,
    pub object: ObjectId,
    pub matches: bool,
}

/// A fix is judged once, however many queries have the condition.
///
/// Invariants: a vacant slot does not match. `live` counts the live objects that do, and those are
/// the ones in `grid`.
#[derive(Debug, Default)]
pub(crate) struct Subset {
    /// By slot.
    pub(super) verdicts: Vec<bool>,
    pub(super) live: usize,
    /// Oldest first, as far back as the tracks reach.
    pub(super) flips: VecDeque<Flip>,
    pub(super) grid: Option<PositionGrid>,
    /// About how many searches the queries that share it make at each evaluation. `None` if no
    /// query shares it.
    pub(super) searches: Option<usize>,
    /// How many fixes it has judged, and how many of those matched.
    pub judged: u64,
    pub matched: u64,
    /// Counting the objects that it started with.
    pub has_had_a_match: bool,
}

impl Subset {
    /// Whether the object's latest fix matches, be it live or not.
    #[inline]
    pub fn matches(&self, object: ObjectId) -> bool {
        self.verdicts.get(object.index()).is_some_and(|verdict| *verdict)
    }

    /// In order.
    pub fn flips_since(&self, time: Timestamp) -> impl DoubleEndedIterator<Item = &Flip> {
        self.flips.range(self.flips.partition_point(|flip| flip.time <= time)..)
    }

    /// By slot, whether each object's latest fix matched at `time`.
    pub fn verdicts_at(&self, time: Timestamp) -> Vec<bool> {
        let mut verdicts = self.verdicts.clone();
        for flip in self.flips_since(time).rev() {
            verdicts[flip.object.index()] = !flip.matches;
        }
        verdicts
    }

    /// Takes the verdict on a fix at `point`.
    #[inline]
    pub(super) fn note_fix(&mut self, verdict: Flip, point: Point, was_live: bool) {
        let Flip { object, matches, .. } = verdict;
        self.judged += 1;
        self.matched += u64::from(matches);
        let was_member = was_live && self.matches(object);
        if matches {
            self.live += usize::from(!was_member);
            if let Some(grid) = &mut self.grid {
                grid.place(object, point);
            }
        } else if was_member {
            self.retire(object);
        }
        self.note_verdict(verdict);
    }

    /// Says that a live object no longer counts.
    pub(super) fn retire(&mut self, object: ObjectId) {
        if self.matches(object) {
            self.live -= 1;
            if let Some(grid) = &mut self.grid {
                grid.remove(object);
            }
        }
    }

    #[inline]
    pub(super) fn note_verdict(&mut self, verdict: Flip) {
        if verdict.matches != self.matches(verdict.object) {
            self.set(verdict.object, verdict.matches);
            self.flips.push_back(verdict);
        }
    }

    pub(super) fn set(&mut self, object: ObjectId, matches: bool) {
        if self.verdicts.len() <= object.index() {
            self.verdicts.resize(object.index() + 1, false);
        }
        self.verdicts[object.index()] = matches;
        self.has_had_a_match |= matches;
    }

    pub(super) fn forget_flips_until(&mut self, time: Timestamp) {
        while self.flips.pop_front_if(|flip| flip.time <= time).is_some() {}
    }
}
