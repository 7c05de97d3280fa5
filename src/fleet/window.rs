//! The sliding window of trips that all trip queries share.

use std::{cmp::Reverse, collections::BinaryHeap};

use slab::Slab;

use super::{Trip, TripsConfig, segmenter::Segmenter};
use crate::{
    model::{Fix, Point, Timestamp},
    stored::{List, current as stored},
};

/// A trip's slot in the window. Slots are reused, so no answer may depend on their order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TripId(u32);

impl TripId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The closed trips whose last fix is within `rules.window`, and the trips still being cut.
///
/// Invariant: each trip in `slots` has exactly one entry in `expiries`.
#[derive(Debug)]
pub(crate) struct TripWindow {
    pub rules: TripsConfig,
    segmenter: Segmenter,
    /// The most recently vacated slot is reused first.
    slots: Slab<Trip>,
    /// By the time of the last fix.
    expiries: BinaryHeap<Reverse<(Timestamp, TripId)>>,
    entered: Vec<TripId>,
    left: Vec<(TripId, Trip)>,
    version: u64,
}

impl TripWindow {
    pub fn new(rules: TripsConfig) -> Self {
        Self {
            rules,
            segmenter: Segmenter::default(),
            slots: Slab::new(),
            expiries: BinaryHeap::new(),
            entered: Vec::new(),
            left: Vec::new(),
            version: 0,
        }
    }

    pub fn save(&self) -> stored::Trips<'_> {
        stored::Trips {
            pending: self.segmenter.save(),
            window: List::converting(self.iter(), |(_, trip)| stored::Trip::from(*trip)),
        }
    }

    /// Fills an empty window, before any index is made.
    pub fn restore(&mut self, saved: stored::Trips<'_>) {
        self.segmenter = Segmenter::restore(&self.rules, saved.pending);
        for trip in saved.window {
            self.insert(trip.into());
        }
    }

    pub fn prefetch(&self, fix: &Fix) {
        self.segmenter.prefetch(&fix.id);
    }

    pub fn push(&mut self, fix: &Fix, point: Point) {
        self.segmenter.push(&self.rules, fix, point);
    }

    /// Slides the window to `now`. At the end of the feed, open trips are closed too. Returns
    /// whether any trip entered or left.
    pub fn slide(&mut self, now: Timestamp, is_end: bool) -> bool {
        let oldest = now - self.rules.window;
        let mut closed =
            self.segmenter.take_closed(&self.rules, if is_end { Timestamp::MAX } else { now });
        closed.retain(|trip| trip.last().time > oldest);
        if closed.is_empty() && self.next_expiry() > now {
            return false;
        }
        self.entered = Vec::new();
        self.left = Vec::new();
        while let Some(&Reverse((last_fix, id))) = self.expiries.peek()
            && last_fix <= oldest
        {
            self.expiries.pop();
            self.left.push((id, self.slots.remove(id.index())));
        }
        for trip in closed {
            self.insert(trip);
        }
        debug_assert_eq!(self.slots.len(), self.expiries.len());
        self.version += 1;
        true
    }

    /// The window stays as it is until this, unless a fix comes.
    pub fn next_change(&self) -> Timestamp {
        self.next_expiry().min(self.segmenter.next_closing())
    }

    /// Counts the slides that changed the window.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// The trips that the latest change of the window took out. Their slots may already belong to
    /// trips that entered in the same change.
    pub fn left(&self) -> impl Iterator<Item = (TripId, &Trip)> {
        self.left.iter().map(|(id, trip)| (*id, trip))
    }

    /// The trips that the latest change of the window put in.
    pub fn entered(&self) -> impl Iterator<Item = (TripId, &Trip)> {
        self.entered.iter().map(|id| (*id, &self[*id]))
    }

    pub fn iter(&self) -> impl Iterator<Item = (TripId, &Trip)> {
        self.slots.iter().map(|(index, trip)| (TripId(index as u32), trip))
    }

    pub fn len(&self) -> usize {
        self.slots.len()
    }

    fn next_expiry(&self) -> Timestamp {
        self.expiries.peek().map_or(Timestamp::MAX, |Reverse((last, _))| *last + self.rules.window)
    }

    fn insert(&mut self, trip: Trip) {
        let last_fix = trip.last().time;
        let id = TripId(self.slots.insert(trip) as u32);
        self.expiries.push(Reverse((last_fix, id)));
        self.entered.push(id);
    }
}

impl std::ops::Index<TripId> for TripWindow {
    type Output = Trip;

    fn index(&self, id: TripId) -> &Trip {
        self.slots.get(id.index()).expect("indexes forget a trip when it leaves the window")
    }
}
