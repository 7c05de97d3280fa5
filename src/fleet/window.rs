//! The sliding window of trips that all trip queries share.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{Trip, TripsConfig, segment::Segmenter};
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

#[derive(Debug)]
pub(crate) struct Trips {
    pub rules: TripsConfig,
    segmenter: Segmenter,
    slots: Vec<Option<Trip>>,
    vacant: Vec<TripId>,
    /// By the time of the last fix.
    expiries: BinaryHeap<Reverse<(Timestamp, TripId)>>,
    entered: Vec<TripId>,
    left: Vec<(TripId, Trip)>,
    version: u64,
}

impl Trips {
    pub fn new(rules: TripsConfig) -> Self {
        let (segmenter, slots, vacant, expiries, entered, left) = Default::default();
        Self { rules, segmenter, slots, vacant, expiries, entered, left, version: 0 }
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
        (self.entered, self.left) = (Vec::new(), Vec::new());
        while let Some(&Reverse((_, id))) = self.expiries.peek().filter(|next| next.0.0 <= oldest) {
            self.expiries.pop();
            self.left.extend(self.slots[id.index()].take().map(|trip| (id, trip)));
            self.vacant.push(id);
        }
        closed.into_iter().for_each(|trip| self.insert(trip));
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

    /// The trips that the latest such slide took out. Those that it put in may have their slots.
    pub fn left(&self) -> impl Iterator<Item = (TripId, &Trip)> {
        self.left.iter().map(|(id, trip)| (*id, trip))
    }

    pub fn entered(&self) -> impl Iterator<Item = (TripId, &Trip)> {
        self.entered.iter().map(|id| (*id, &self[*id]))
    }

    pub fn iter(&self) -> impl Iterator<Item = (TripId, &Trip)> {
        (0..).zip(&self.slots).filter_map(|(index, trip)| Some((TripId(index), trip.as_ref()?)))
    }

    pub fn len(&self) -> usize {
        self.expiries.len()
    }

    fn next_expiry(&self) -> Timestamp {
        self.expiries.peek().map_or(Timestamp::MAX, |Reverse((last, _))| *last + self.rules.window)
    }

    fn insert(&mut self, trip: Trip) {
        let id = self.vacant.pop().unwrap_or_else(|| {
            self.slots.push(None);
            TripId(self.slots.len() as u32 - 1)
        });
        self.expiries.push(Reverse((trip.last().time, id)));
        self.slots[id.index()] = Some(trip);
        self.entered.push(id);
    }
}

impl std::ops::Index<TripId> for Trips {
    type Output = Trip;

    fn index(&self, id: TripId) -> &Trip {
        self.slots[id.index()].as_ref().expect("indexes forget a trip when it leaves the window")
    }
}
