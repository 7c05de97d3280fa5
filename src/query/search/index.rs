//! The one index over every fix in the window.
//!
//! Its entries are *stretches*: runs of a trip's fixes, which lie close together. That makes it a
//! thirtieth the size of a tree of points, and it holds no copy of them.

use rstar::{AABB, RTree, RTreeObject};

use super::boxes::Boxes;
use crate::{
    fleet::{Trip, TripId, Waypoint},
    model::Point,
    query::TripIndex,
};

pub(super) const STRETCH: usize = 32;

/// Boxes leave out the height, so a distance to one is a lower bound.
pub(super) type Area = AABB<[f64; 2]>;

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Stretch {
    pub area: Area,
    pub trip: TripId,
    start: u32,
}

impl Stretch {
    pub fn fixes<'a>(&self, trip: &'a Trip) -> &'a [Waypoint] {
        let rest = &trip.fixes[self.start as usize..];
        &rest[..rest.len().min(STRETCH)]
    }
}

impl RTreeObject for Stretch {
    type Envelope = Area;

    fn envelope(&self) -> Area {
        self.area
    }
}

/// The boxes of a trip's stretches.
#[derive(Debug)]
pub(super) struct Outline {
    pub trip: TripId,
    pub parts: Boxes,
}

#[derive(Debug, Default)]
pub(super) struct PointIndex {
    pub tree: RTree<Stretch>,
    /// By the trip's slot.
    pub outlines: Vec<Option<Outline>>,
    /// The box of each slot's whole trip.
    pub wholes: Boxes,
}

#[inline]
pub(super) fn squared_gap(area: &Area, point: Point) -> f64 {
    // Plain comparisons are one instruction each, where `f64::max` must also see to NaN.
    let larger = |a: f64, b: f64| if a > b { a } else { b };
    let gap = |low: f64, high: f64, at: f64| larger(larger(low - at, at - high), 0.0);
    let ([west, south], [east, north]) = (area.lower(), area.upper());
    gap(west, east, point.x).powi(2) + gap(south, north, point.y).powi(2)
}

fn area(fixes: &[Waypoint]) -> Area {
    let corner = |pick: fn(f64, f64) -> f64| {
        let points = fixes.iter().map(|fix| [fix.point.x, fix.point.y]);
        points.reduce(|a, b| [pick(a[0], b[0]), pick(a[1], b[1])]).unwrap_or_default()
    };
    Area::from_corners(corner(f64::min), corner(f64::max))
}

fn stretches(id: TripId, trip: &Trip) -> impl ExactSizeIterator<Item = Stretch> {
    let stretch = move |(place, fixes)| Stretch {
        area: area(fixes),
        trip: id,
        start: (place * STRETCH) as u32,
    };
    trip.fixes.chunks(STRETCH).enumerate().map(stretch)
}

impl TripIndex for PointIndex {
    fn insert(&mut self, id: TripId, trip: &Trip) {
        let areas = stretches(id, trip).map(|stretch| {
            self.tree.insert(stretch.clone());
            stretch.area
        });
        let outline = Outline { trip: id, parts: Boxes::new(areas) };
        self.outlines.resize_with(self.outlines.len().max(id.index() + 1), || None);
        self.outlines[id.index()] = Some(outline);
        self.wholes.set(id.index(), Some(area(&trip.fixes)));
    }

    fn remove(&mut self, id: TripId, trip: &Trip) {
        stretches(id, trip).for_each(|stretch| _ = self.tree.remove(&stretch));
        self.outlines[id.index()] = None;
        self.wholes.set(id.index(), None);
    }
}
