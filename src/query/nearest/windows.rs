//! Each object's extremes over the window, and the events at which they expire. XTR keeps every
//! object here, and HRZ those that are awake.

use std::cmp::Reverse;

use priority_queue::PriorityQueue;

use super::{
    extremes::Extremes,
    units::{OPEN, Tick},
    value_table::ValueTable,
    view::TargetView,
};
use crate::fleet::ObjectId;

/// Each window is a cache miss, so this many are read together before they are updated: enough for
/// the misses to overlap, and few enough to stay in the cache.
const PREFETCH_BATCH: usize = 64;

/// Objects by the tick at which each is due, earliest first.
pub(super) type DueQueue = PriorityQueue<ObjectId, Reverse<Tick>, foldhash::fast::RandomState>;

#[derive(Debug)]
struct ObjectWindow {
    extremes: Extremes,
    /// The tick of its event in the heap, if it has one.
    event: Option<Tick>,
    /// When its value was last worked out.
    refreshed_at: Tick,
}

/// Invariant: an object is in `expiries` exactly when its window has an `event`, and at that tick.
#[derive(Debug, Default)]
pub(super) struct ObjectWindows {
    objects: Vec<ObjectWindow>,
    expiries: DueQueue,
    /// Objects whose extreme expires at the very next tick. They bypass the heap, because an
    /// approaching object is one at every tick, and its next fix usually updates it anyway.
    due_next_tick: Vec<ObjectId>,
    /// The same for the current tick.
    due: Vec<ObjectId>,
    tick: Option<Tick>,
    pub values: ValueTable,
}

impl ObjectWindows {
    /// Starts a tick, unless it has started already.
    pub fn begin(&mut self, view: &TargetView<'_>) {
        if self.tick != Some(view.now) {
            self.tick = Some(view.now);
            self.due.append(&mut self.due_next_tick);
        }
        let fresh = || ObjectWindow {
            extremes: Extremes::new(view.rules.aggregate),
            event: None,
            refreshed_at: view.now,
        };
        self.objects.resize_with(view.fleet.capacity(), fresh);
    }

    /// Fills an object's window from the fleet's history.
    pub fn load(&mut self, view: &TargetView<'_>, object: ObjectId) {
        self.objects[object.index()].extremes.load(view.history(object), view.now);
        self.refresh(view, object);
    }

    /// Empties an object's window, and takes it out of the ranking.
    pub fn unload(&mut self, object: ObjectId) {
        let ObjectWindow { extremes, event, .. } = &mut self.objects[object.index()];
        extremes.clear();
        if event.take().is_some() {
            self.expiries.remove(&object);
        }
        self.values.set(object, None);
    }

    /// Takes in these objects' new distances, or their going stale.
    pub fn update(&mut self, view: &TargetView<'_>, objects: &[ObjectId]) {
        for batch in objects.chunks(PREFETCH_BATCH) {
            for object in batch {
                self.objects[object.index()].extremes.prefetch();
            }
            for &object in batch {
                self.update_one(view, object);
            }
        }
    }

    fn update_one(&mut self, view: &TargetView<'_>, object: ObjectId) {
        let extremes = &mut self.objects[object.index()].extremes;
        extremes.close(view.now - 1);
        if view.has_a_distance(object) {
            extremes.push_newest(view.distance(object), OPEN);
        }
        self.refresh(view, object);
    }

    /// Handles the events that are due.
    pub fn expire(&mut self, view: &TargetView<'_>) {
        while let Some(object) = self.due.pop() {
            if self.objects[object.index()].refreshed_at < view.now {
                self.refresh(view, object);
            }
        }
        while let Some((object, _)) = self.expiries.pop_if(|_, due| due.0 <= view.now) {
            self.objects[object.index()].event = None;
            self.refresh(view, object);
        }
    }

    /// Works out an object's value at this tick, and schedules the expiry of that value.
    fn refresh(&mut self, view: &TargetView<'_>, object: ObjectId) {
        let ObjectWindow { extremes, event, refreshed_at } = &mut self.objects[object.index()];
        *refreshed_at = view.now;
        extremes.expire(view.oldest());
        self.values.set(object, extremes.value().filter(|_| view.is_candidate(object)));
        let deciding_tick = extremes.deciding_tick();
        if deciding_tick == view.oldest() {
            self.due_next_tick.push(object);
        }
        let expires_later = view.oldest() < deciding_tick && deciding_tick < OPEN;
        let due = expires_later.then_some(deciding_tick + view.rules.past_ticks + 1);
        if *event != due {
            let replaced = match due {
                Some(due) => self.expiries.push(object, Reverse(due)),
                None => self.expiries.remove(&object).map(|(_, tick)| tick),
            };
            debug_assert_eq!(replaced, event.map(Reverse));
            *event = due;
        }
    }
}
