//! XTR (the paper's Algorithm 3): each object keeps only the distances that can still become its
//! extreme, and has one event in the queue, for when its extreme leaves the window.

use std::cmp::Reverse;

use priority_queue::PriorityQueue;

use super::{
    Ranking, Tracker,
    board::{Board, ObjectSet},
    extremes::{Extremes, OPEN},
    view::{Tick, View},
};
use crate::fleet::ObjectId;

/// Objects by the tick at which each is due, earliest first.
pub(super) type Agenda = PriorityQueue<ObjectId, Reverse<Tick>, foldhash::fast::RandomState>;

#[derive(Debug)]
struct Window {
    extremes: Extremes,
    /// The tick of its event in the heap, if it has one.
    event: Option<Tick>,
    /// When its value was last worked out.
    settled: Tick,
}

/// The objects' extremes, with their expiry events. HRZ keeps its waking objects in one too.
#[derive(Debug, Default)]
pub(super) struct Windows {
    objects: Vec<Window>,
    expiries: Agenda,
    /// Events for the very next tick, which skip the heap. An object that is closing in has one at
    /// every tick, and its next fix usually makes it moot.
    imminent: Vec<ObjectId>,
    due: Vec<ObjectId>,
    tick: Option<Tick>,
    pub board: Board,
}

impl Windows {
    /// Starts a tick, unless it has started already.
    pub fn begin(&mut self, view: &View<'_>) {
        if self.tick.replace(view.now) != Some(view.now) {
            self.due.append(&mut self.imminent);
        }
        let fresh = || Window {
            extremes: Extremes::new(view.rules.aggregate),
            event: None,
            settled: view.now,
        };
        self.objects.resize_with(view.fleet.capacity(), fresh);
    }

    /// Fills an object's window from the fleet's history.
    pub fn load(&mut self, view: &View<'_>, object: ObjectId) {
        self.objects[object.index()].extremes.load(view.history(object), view.now);
        self.settle(view, object);
    }

    pub fn unload(&mut self, object: ObjectId) {
        let Window { extremes, event, .. } = &mut self.objects[object.index()];
        extremes.clear();
        if event.take().is_some() {
            self.expiries.remove(&object);
        }
        self.board.set(object, None);
    }

    /// Takes in these objects' new distances, or their going stale.
    pub fn update(&mut self, view: &View<'_>, objects: &[ObjectId]) {
        // Each window is a cache miss. Touched together first, a few dozen are fetched at once.
        for chunk in objects.chunks(64) {
            chunk.iter().for_each(|object| self.objects[object.index()].extremes.prefetch());
            chunk.iter().for_each(|object| self.update_one(view, *object));
        }
    }

    fn update_one(&mut self, view: &View<'_>, object: ObjectId) {
        let extremes = &mut self.objects[object.index()].extremes;
        extremes.close(view.now - 1);
        if view.is_candidate(object) {
            extremes.push_newest(view.distance(object), OPEN);
        }
        self.settle(view, object);
    }

    /// Handles the events that are due.
    pub fn expire(&mut self, view: &View<'_>) {
        while let Some(object) = self.due.pop() {
            if self.objects[object.index()].settled < view.now {
                self.settle(view, object);
            }
        }
        while let Some((object, _)) = self.expiries.pop_if(|_, due| due.0 <= view.now) {
            self.objects[object.index()].event = None;
            self.settle(view, object);
        }
    }

    fn settle(&mut self, view: &View<'_>, object: ObjectId) {
        let Window { extremes, event, settled } = &mut self.objects[object.index()];
        *settled = view.now;
        extremes.expire(view.oldest());
        self.board.set(object, extremes.value().filter(|_| view.is_candidate(object)));
        let anchor = extremes.anchor();
        if anchor == view.oldest() {
            self.imminent.push(object);
        }
        let due =
            (view.oldest() + 1..OPEN).contains(&anchor).then_some(anchor + view.rules.depth + 1);
        if std::mem::replace(event, due) != due {
            match due {
                Some(due) => drop(self.expiries.push(object, Reverse(due))),
                None => drop(self.expiries.remove(&object)),
            }
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Xtr {
    windows: Windows,
    affected: ObjectSet,
}

impl Xtr {
    pub fn new(view: &View<'_>) -> Self {
        let mut xtr = Self::default();
        xtr.windows.begin(view);
        view.others().for_each(|object| xtr.windows.load(view, object));
        xtr
    }
}

impl Tracker for Xtr {
    fn rank(&mut self, view: &View<'_>) -> &Ranking {
        self.windows.begin(view);
        self.affected.insert_moved(view);
        self.windows.update(view, &Vec::from_iter(self.affected.drain()));
        self.windows.expire(view);
        self.windows.board.rank(view)
    }
}
