//! The sliding window of trips that all trip queries share.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{Trip, TripId, TripTable, TripsConfig, segmenter::Segmenter};
use crate::{
    condition::Facts,
    model::{Fix, Point, Timestamp},
    stored::{List, current as stored},
};

/// Cuts fixes into trips, and keeps a table of those whose last fix is within `rules.window`. Each
/// method that takes a table must be given the same one.
///
/// Invariant: each trip in the table has exactly one entry in `expiries`.
#[derive(Debug)]
pub(crate) struct TripWindow {
    pub rules: TripsConfig,
    segmenter: Segmenter,
    /// By the time of the last fix.
    expiries: BinaryHeap<Reverse<(Timestamp, TripId)>>,
}

impl TripWindow {
    pub fn new(rules: TripsConfig) -> Self {
        Self { rules, segmenter: Segmenter::default(), expiries: BinaryHeap::new() }
    }

    pub fn save<'a>(&'a self, table: &'a TripTable) -> stored::Trips<'a> {
        stored::Trips {
            pending: self.segmenter.save(),
            window: List::converting(table.iter(), |(_, trip)| stored::Trip::from(*trip)),
        }
    }

    /// Fills an empty window, before any index is made.
    pub fn restore(&mut self, saved: stored::Trips<'_>, table: &mut TripTable) {
        self.segmenter = Segmenter::restore(&self.rules, saved.pending);
        self.change(table, Vec::new(), saved.window.into_iter().map(Into::into).collect());
    }

    pub fn prefetch(&self, fix: &Fix) {
        self.segmenter.prefetch(&fix.id);
    }

    pub fn push(&mut self, fix: &Fix, point: Point, facts: &Facts<'_>) {
        self.segmenter.push(&self.rules, fix, point, facts);
    }

    /// Slides the window to `now`. At the end of the feed, open trips are closed too. Returns
    /// whether any trip entered or left.
    pub fn slide(&mut self, table: &mut TripTable, now: Timestamp, is_end: bool) -> bool {
        let oldest = now - self.rules.window;
        let mut closed =
            self.segmenter.take_closed(&self.rules, if is_end { Timestamp::MAX } else { now });
        closed.retain(|trip| trip.last().time > oldest);
        let mut expired = Vec::new();
        while let Some(&Reverse((last_fix, id))) = self.expiries.peek()
            && last_fix <= oldest
        {
            self.expiries.pop();
            expired.push(id);
        }
        self.change(table, expired, closed)
    }

    /// The window stays as it is until this, unless a fix comes.
    pub fn next_change(&self) -> Timestamp {
        let oldest = self.expiries.peek();
        let expiry = oldest.map_or(Timestamp::MAX, |Reverse((last, _))| *last + self.rules.window);
        expiry.min(self.segmenter.next_closing())
    }

    fn change(&mut self, table: &mut TripTable, leaving: Vec<TripId>, entering: Vec<Trip>) -> bool {
        let has_changed = table.change(leaving, entering);
        if has_changed {
            for (id, trip) in table.entered() {
                self.expiries.push(Reverse((trip.last().time, id)));
            }
        }
        debug_assert_eq!(table.len(), self.expiries.len());
        has_changed
    }
}
