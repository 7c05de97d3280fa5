//! What lets `auto` skip its search while the target has no fix.
//!
//! In a sparse feed most ticks move few objects. Under `max` and `midrange`, one that was shown to
//! be above some value stays above it until it moves or its proof leaves the window. Only those two
//! kinds of object need looking at.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::view::{Mm, Tick, View, metres};
use crate::fleet::ObjectId;

/// With more fixes in a tick than this, a search costs less than going through them.
const MOST_CHANGES: usize = 1_024;

#[derive(Debug, Default)]
pub(super) struct Vigil {
    /// Every object whose value is at most this is a follower.
    pub cover: Mm,
    /// The witness of each proof that this rests on.
    witnesses: BinaryHeap<Reverse<(Tick, ObjectId)>>,
}

impl Vigil {
    /// Whether this tick is quiet enough for one. With `min_overlap`, time alone admits objects.
    pub fn suits(view: &View<'_>) -> bool {
        view.rules.overlap == 0
            && view.changes().len() <= MOST_CHANGES.min(view.fleet.live_count() / 4)
    }

    pub fn clear(&mut self) {
        self.witnesses.clear();
    }

    /// Notes that an object needs looking at once `witness` has left the window.
    pub fn rely_on(&mut self, object: ObjectId, witness: Tick) {
        self.witnesses.push(Reverse((witness, object)));
    }

    /// Appends the objects within `radius` that have moved or lost their proofs, each with its
    /// squared distance.
    pub fn suspects(&mut self, view: &View<'_>, radius: Mm, found: &mut Vec<(f64, ObjectId)>) {
        let (radius, since) = (metres(radius + 1), view.rules.time(view.now - 1));
        view.fleet.newly_near(since, view.centre, radius, found);
        let mut previous = None;
        while let Some(&Reverse((_, object))) =
            self.witnesses.peek().filter(|w| w.0.0 < view.oldest())
        {
            self.witnesses.pop();
            let squared = view.fleet.point(object).squared_distance(view.centre);
            // An object that was met twice under one proof is listed twice.
            if previous.replace(object) != Some(object) && squared <= radius * radius {
                found.push((squared, object));
            }
        }
    }
}
