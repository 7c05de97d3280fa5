//! The fixes at which objects start new legs, and which of them match the filter.

use crate::{
    condition::Condition,
    fleet::{Fleet, ObjectId, Subset},
    model::Timestamp,
};

/// An object's leg ends here. Its next one starts, if its fix `matches`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Turn {
    pub time: Timestamp,
    pub object: ObjectId,
    pub matches: bool,
}

/// The query trails the fleet, so it has its own copy of the verdicts, as of what it has solved.
#[derive(Debug, Default)]
pub(super) struct TurnReader {
    pub filter: Option<Condition>,
    /// By slot.
    verdicts: Vec<bool>,
}

impl TurnReader {
    pub fn start_at(&mut self, fleet: &Fleet, time: Timestamp) {
        if let Some(subset) = self.subset(fleet) {
            self.verdicts = subset.verdicts_at(time);
        }
    }

    /// Whether the last of its fixes that was read matches.
    pub fn matches(&self, object: ObjectId) -> bool {
        self.filter.is_none() || self.verdicts.get(object.index()).is_some_and(|verdict| *verdict)
    }

    /// Those after `read_until` and up to `last`, in order. A fix that does not match is left out,
    /// unless the one before it did.
    pub fn read(&mut self, fleet: &Fleet, read_until: Timestamp, last: Timestamp) -> Vec<Turn> {
        let flips =
            self.subset(fleet).into_iter().flat_map(|subset| subset.flips_since(read_until));
        let mut flips = flips.take_while(|flip| flip.time <= last).peekable();
        let mut turns = Vec::new();
        for (time, object) in fleet.changes_since(read_until).take_while(|(time, _)| *time <= last)
        {
            while let Some(flip) = flips.next_if(|flip| flip.time <= time) {
                self.set(flip.object, flip.matches);
                if !flip.matches {
                    turns.push(Turn { time: flip.time, object: flip.object, matches: false });
                }
            }
            if self.matches(object) {
                turns.push(Turn { time, object, matches: true });
            }
        }
        // These come with no fix: they are of objects that the fleet has forgotten.
        for flip in flips {
            self.set(flip.object, flip.matches);
        }
        turns
    }

    fn subset<'a>(&self, fleet: &'a Fleet) -> Option<&'a Subset> {
        fleet.subset(self.filter.as_ref()?)
    }

    fn set(&mut self, object: ObjectId, matches: bool) {
        if self.verdicts.len() <= object.index() {
            self.verdicts.resize(object.index() + 1, false);
        }
        self.verdicts[object.index()] = matches;
    }
}
