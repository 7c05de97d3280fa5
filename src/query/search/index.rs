//! The indexes over every fix in the window.
//!
//! Their entries are *stretches*: runs of a trip's fixes, which lie close together. So they have far
//! fewer entries than a tree of points, and hold no copy of the fixes.

use rstar::{RTree, RTreeObject};

use super::boxes::{Area, RoughBoxes};
use crate::{
    fleet::{Trip, TripId, Waypoint},
    model::Point,
    query::{TripIndex, float::distance_to_interval},
};

/// Longer stretches make the index smaller, and their boxes looser.
pub(super) const FIXES_PER_STRETCH: usize = 32;

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Stretch {
    area: Area,
    pub trip: TripId,
    first_fix: u32,
}

impl Stretch {
    pub fn fixes<'a>(&self, trip: &'a Trip) -> &'a [Waypoint] {
        let rest = &trip.fixes[self.first_fix as usize..];
        &rest[..rest.len().min(FIXES_PER_STRETCH)]
    }
}

impl RTreeObject for Stretch {
    type Envelope = Area;

    fn envelope(&self) -> Area {
        self.area
    }
}

#[derive(Debug)]
pub(super) struct IndexedTrip {
    pub id: TripId,
    pub stretch_boxes: RoughBoxes,
}

/// Only the paper's algorithms walk it, so it is kept only for them.
#[derive(Debug, Default)]
pub(super) struct StretchTree(pub RTree<Stretch>);

impl TripIndex for StretchTree {
    fn insert(&mut self, id: TripId, trip: &Trip) {
        for stretch in stretches(id, trip) {
            self.0.insert(stretch);
        }
    }

    fn remove(&mut self, id: TripId, trip: &Trip) {
        for stretch in stretches(id, trip) {
            let removed = self.0.remove(&stretch);
            debug_assert!(removed.is_some(), "a stretch is missing from the tree");
        }
    }
}

/// Invariant: each of the two fields holds exactly the trips that are in the window.
#[derive(Debug, Default)]
pub(super) struct StretchIndex {
    /// By the trip's slot.
    trips: Vec<Option<IndexedTrip>>,
    /// The box around each whole trip, by its slot.
    pub trip_boxes: RoughBoxes,
}

impl StretchIndex {
    #[inline]
    pub fn trip_in_slot(&self, slot: usize) -> Option<&IndexedTrip> {
        self.trips.get(slot)?.as_ref()
    }
}

impl TripIndex for StretchIndex {
    fn insert(&mut self, id: TripId, trip: &Trip) {
        let slot = id.index();
        debug_assert!(self.trip_in_slot(slot).is_none(), "a slot is reused before it is vacated");
        let stretches = stretches(id, trip);
        let mut stretch_boxes = RoughBoxes::with_capacity(stretches.len());
        for (index, stretch) in stretches.enumerate() {
            stretch_boxes.set(index, stretch.area);
        }
        if self.trips.len() <= slot {
            self.trips.resize_with(slot + 1, || None);
        }
        self.trips[slot] = Some(IndexedTrip { id, stretch_boxes });
        self.trip_boxes.set(slot, bounding_box(&trip.fixes));
    }

    fn remove(&mut self, id: TripId, _: &Trip) {
        self.trips[id.index()] = None;
        self.trip_boxes.clear(id.index());
    }
}

#[inline]
pub(super) fn squared_distance_to_area(area: &Area, point: Point) -> f64 {
    let [west, south] = area.lower();
    let [east, north] = area.upper();
    distance_to_interval(point.x, west, east).powi(2)
        + distance_to_interval(point.y, south, north).powi(2)
}

fn bounding_box(fixes: &[Waypoint]) -> Area {
    let corner = |pick: fn(f64, f64) -> f64| {
        let points = fixes.iter().map(|fix| [fix.point.x, fix.point.y]);
        points.reduce(|a, b| [pick(a[0], b[0]), pick(a[1], b[1])]).unwrap_or_default()
    };
    Area::from_corners(corner(f64::min), corner(f64::max))
}

fn stretches(id: TripId, trip: &Trip) -> impl ExactSizeIterator<Item = Stretch> {
    trip.fixes.chunks(FIXES_PER_STRETCH).enumerate().map(move |(index, fixes)| Stretch {
        area: bounding_box(fixes),
        trip: id,
        first_fix: (index * FIXES_PER_STRETCH) as u32,
    })
}
