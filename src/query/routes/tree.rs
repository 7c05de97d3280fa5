//! The TQ-tree: a quadtree in which each piece lives in the smallest node that holds both its ends,
//! so long ones are near the root and short ones near the leaves.
//!
//! Unlike the paper's, it follows a sliding window: pieces are removed, thin nodes merge, and the
//! root grows towards whatever lands outside it.

use super::{
    Form, Service,
    piece::Worth,
    zorder::{BUCKET, Ends, Entry, Tag, ZNode},
};
use crate::{
    fleet::{Trip, TripId},
    model::Space,
    query::TripIndex,
};

/// A leaf with more entries than this is split.
const LEAF: usize = 4 * BUCKET;
/// No node is split below this many metres.
const SMALLEST: f64 = 16.0;

/// What a tree is built for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Shape {
    pub service: Service,
    pub form: Form,
    pub z_ordered: bool,
}

impl Shape {
    /// Whether an entry is a whole trip, with the corners of its box for ends.
    pub fn is_full(self) -> bool {
        self.service != Service::Endpoints && self.form == Form::Full
    }
}

#[derive(Debug)]
pub(super) struct QNode {
    pub corner: [f64; 2],
    pub side: f64,
    /// The paper's upper bound: the worth of everything here and below.
    pub worth: Worth,
    len: usize,
    pub list: ZNode,
    pub children: Option<Box<[QNode; 4]>>,
}

#[derive(Debug)]
pub(super) struct TqTree {
    pub shape: Shape,
    pub root: QNode,
    /// Trips that go so far from the origin that x and y say little. They are scanned.
    pub outlying: Vec<TripId>,
    space: Space,
}

impl TqTree {
    pub fn new(shape: Shape, space: Space) -> Self {
        Self { shape, root: QNode::new([-512.0; 2], 1024.0), outlying: Vec::new(), space }
    }

    fn is_outlying(&self, trip: &Trip) -> bool {
        !trip.points().all(|point| self.space.is_on_the_map(point))
    }

    fn for_each_entry(shape: Shape, id: TripId, trip: &Trip, mut visit: impl FnMut(Entry)) {
        let xy = |fix: usize| [trip.fixes[fix].point.x as f32, trip.fixes[fix].point.y as f32];
        let mut entry = |[a, b]: [[f32; 2]; 2], start: usize, worth| {
            visit(Entry {
                ends: [a[0], a[1], b[0], b[1]],
                tag: Tag { trip: id, start: start as u32, worth },
            });
        };
        let pieces = shape.service.pieces(trip);
        if shape.is_full() {
            let enclose = |[low, high]: [[f32; 2]; 2], [x, y]: [f32; 2]| {
                [[low[0].min(x), low[1].min(y)], [high[0].max(x), high[1].max(y)]]
            };
            entry(
                (0..trip.fixes.len()).map(xy).fold([xy(0); 2], enclose),
                0,
                pieces.map(|p| p.worth).sum(),
            );
        } else {
            pieces.for_each(|piece| entry(piece.ends.map(xy), piece.ends[0], piece.worth));
        }
    }
}

impl TripIndex for TqTree {
    fn insert(&mut self, id: TripId, trip: &Trip) {
        if self.is_outlying(trip) {
            return self.outlying.push(id);
        }
        Self::for_each_entry(self.shape, id, trip, |entry| {
            self.root.grow_to_hold(entry.ends);
            self.root.insert(entry, self.shape.z_ordered);
        });
    }

    fn remove(&mut self, id: TripId, trip: &Trip) {
        if self.is_outlying(trip) {
            return self.outlying.retain(|other| *other != id);
        }
        Self::for_each_entry(self.shape, id, trip, |entry| {
            self.root.remove(entry, self.shape.z_ordered)
        });
    }
}

impl QNode {
    fn new(corner: [f64; 2], side: f64) -> Self {
        Self { corner, side, worth: 0, len: 0, list: ZNode::default(), children: None }
    }

    fn quadrants(&self) -> Box<[QNode; 4]> {
        let half = self.side / 2.0;
        let corner = |quadrant: usize| {
            [0, 1].map(|axis| self.corner[axis] + half * (quadrant >> axis & 1) as f64)
        };
        Box::new([0, 1, 2, 3].map(|quadrant| Self::new(corner(quadrant), half)))
    }

    /// The child that holds both ends, if one does.
    fn child(&mut self, ends: Ends) -> Option<&mut QNode> {
        let upper = |axis: usize| {
            usize::from(f64::from(ends[axis]) >= self.corner[axis % 2] + self.side / 2.0)
        };
        let [start, end] = [0, 2].map(|first| upper(first) + 2 * upper(first + 1));
        self.children.as_mut().filter(|_| start == end).map(|children| &mut children[start])
    }

    fn grow_to_hold(&mut self, ends: Ends) {
        let offset = |node: &Self, axis: usize| f64::from(ends[axis]) - node.corner[axis % 2];
        while let Some(axis) = (0..4).find(|axis| !(0.0..self.side).contains(&offset(self, *axis)))
        {
            // The old root becomes the quadrant farthest from the end that it missed.
            let upper =
                [0, 1].map(|xy| usize::from(offset(self, axis / 2 * 2 + xy) < self.side / 2.0));
            let corner = [0, 1].map(|xy| self.corner[xy] - self.side * upper[xy] as f64);
            let grown =
                Self { worth: self.worth, len: self.len, ..Self::new(corner, 2.0 * self.side) };
            let mut children = grown.quadrants();
            children[upper[0] + 2 * upper[1]] = std::mem::replace(self, grown);
            self.children = Some(children);
        }
    }

    fn insert(&mut self, entry: Entry, ordered: bool) {
        (self.worth, self.len) = (self.worth + entry.tag.worth, self.len + 1);
        self.place(entry, ordered);
        if self.children.is_none() && self.len > LEAF && self.side > SMALLEST {
            self.children = Some(self.quadrants());
            self.list.take().into_iter().for_each(|entry| self.place(entry, ordered));
        }
    }

    fn place(&mut self, entry: Entry, ordered: bool) {
        match self.child(entry.ends) {
            Some(child) => child.insert(entry, ordered),
            None => self.list.insert(entry, ordered),
        }
    }

    fn remove(&mut self, entry: Entry, ordered: bool) {
        (self.worth, self.len) = (self.worth - entry.tag.worth, self.len - 1);
        match self.child(entry.ends) {
            Some(child) => child.remove(entry, ordered),
            None => self.list.remove(entry),
        }
        if self.len <= LEAF / 2 {
            let mut below: Vec<QNode> =
                self.children.take().into_iter().flat_map(|children| *children).collect();
            while let Some(mut node) = below.pop() {
                node.list.take().into_iter().for_each(|entry| self.list.insert(entry, ordered));
                below.extend(node.children.into_iter().flat_map(|children| *children));
            }
        }
    }
}
