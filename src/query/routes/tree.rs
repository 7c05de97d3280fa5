//! The TQ-tree: a quadtree in which each piece lives in the smallest node that holds both its ends,
//! so long ones are near the root and short ones near the leaves.
//!
//! Unlike the paper's, it follows a sliding window: pieces are removed, nodes with few entries
//! merge, and the root grows towards whatever lands outside it.

use super::{
    Form, Service,
    piece::{SumChange, Worth},
    zorder::{BUCKET_SIZE, Ends, EntryTag, TreeEntry, ZNode},
};
use crate::{
    fleet::{Trip, TripId},
    model::Space,
    query::TripIndex,
};

/// A leaf with more entries is split. Up to a few buckets, its z-order prunes well enough.
const SPLIT_ABOVE: usize = 4 * BUCKET_SIZE;
/// A node with no more entries absorbs its children. This is well under [`SPLIT_ABOVE`], so that a
/// node does not split and merge by turns.
const MERGE_AT: usize = SPLIT_ABOVE / 2;
/// A node no wider than this many metres is never split, or trips at one spot would split it forever.
const MIN_SIDE: f64 = 16.0;
/// The first root's side in metres. It is a power of two, so that halving and doubling are exact.
const FIRST_SIDE: f64 = 1024.0;

/// How a tree stores trips. Queries with the same layout share a tree.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct TreeLayout {
    pub service: Service,
    pub form: Form,
    pub z_ordered: bool,
}

impl TreeLayout {
    /// Whether an entry is a whole trip, with the corners of its box for ends.
    pub fn stores_whole_trips(self) -> bool {
        self.service != Service::Endpoints && self.form == Form::Full
    }

    fn for_each_entry(self, id: TripId, trip: &Trip, mut visit: impl FnMut(TreeEntry)) {
        let xy = |fix: usize| [trip.fixes[fix].point.x as f32, trip.fixes[fix].point.y as f32];
        let entry = |from: [f32; 2], to: [f32; 2], start: usize, worth| TreeEntry {
            ends: [from[0], from[1], to[0], to[1]],
            tag: EntryTag { trip: id, start: start as u32, worth },
        };
        let pieces = self.service.pieces(trip);
        if self.stores_whole_trips() {
            let mut low = xy(0);
            let mut high = xy(0);
            for [x, y] in (0..trip.fixes.len()).map(xy) {
                low = [low[0].min(x), low[1].min(y)];
                high = [high[0].max(x), high[1].max(y)];
            }
            visit(entry(low, high, 0, pieces.map(|piece| piece.worth).sum()));
        } else {
            for piece in pieces {
                let [start, end] = piece.ends;
                visit(entry(xy(start), xy(end), start, piece.worth));
            }
        }
    }
}

#[derive(Debug)]
pub(super) struct TqTree {
    pub layout: TreeLayout,
    pub root: QNode,
    /// Trips that go so far from the origin that x and y alone misjudge their distances. They are
    /// kept out of the tree, and every search scans them.
    pub outlying: Vec<TripId>,
    space: Space,
}

impl TqTree {
    pub fn new(layout: TreeLayout, space: Space) -> Self {
        let root = QNode::new([-FIRST_SIDE / 2.0; 2], FIRST_SIDE);
        Self { layout, root, outlying: Vec::new(), space }
    }

    fn is_outlying(&self, trip: &Trip) -> bool {
        !trip.points().all(|point| self.space.is_on_the_map(point))
    }
}

impl TripIndex for TqTree {
    fn insert(&mut self, id: TripId, trip: &Trip) {
        if self.is_outlying(trip) {
            self.outlying.push(id);
            return;
        }
        self.layout.for_each_entry(id, trip, |entry| {
            self.root.grow_to_hold(entry.ends);
            self.root.insert(entry, self.layout.z_ordered);
        });
    }

    fn remove(&mut self, id: TripId, trip: &Trip) {
        if self.is_outlying(trip) {
            self.outlying.retain(|other| *other != id);
            return;
        }
        self.layout
            .for_each_entry(id, trip, |entry| self.root.remove(entry, self.layout.z_ordered));
    }
}

/// A square of the quadtree: the paper's q-node.
///
/// Invariant: `worth` and `len` are the totals of `list` and of the children.
#[derive(Debug)]
pub(super) struct QNode {
    /// The south-west corner.
    pub corner: [f64; 2],
    pub side: f64,
    /// The paper's upper bound on what a route can serve here.
    pub worth: Worth,
    len: usize,
    /// The entries that no single child holds.
    pub list: ZNode,
    /// Bit 0 of a child's index is set in the east, and bit 1 in the north.
    children: Option<Box<[QNode; 4]>>,
}

impl QNode {
    fn new(corner: [f64; 2], side: f64) -> Self {
        Self { corner, side, worth: 0, len: 0, list: ZNode::default(), children: None }
    }

    /// Empty for a leaf.
    pub fn children(&self) -> &[QNode] {
        match &self.children {
            Some(children) => children.as_slice(),
            None => &[],
        }
    }

    fn empty_quadrants(&self) -> Box<[QNode; 4]> {
        let half = self.side / 2.0;
        let corner = |quadrant: usize| {
            [0, 1].map(|axis| self.corner[axis] + half * (quadrant >> axis & 1) as f64)
        };
        Box::new([0, 1, 2, 3].map(|quadrant| Self::new(corner(quadrant), half)))
    }

    fn quadrant_of(&self, xy: [f32; 2]) -> usize {
        let is_upper = |axis: usize| f64::from(xy[axis]) >= self.corner[axis] + self.side / 2.0;
        usize::from(is_upper(0)) + 2 * usize::from(is_upper(1))
    }

    /// The child that holds both ends, if one does.
    fn child_holding(&mut self, [start_x, start_y, end_x, end_y]: Ends) -> Option<&mut QNode> {
        let start = self.quadrant_of([start_x, start_y]);
        let end = self.quadrant_of([end_x, end_y]);
        let children = self.children.as_mut()?;
        (start == end).then(|| &mut children[start])
    }

    fn grow_to_hold(&mut self, [start_x, start_y, end_x, end_y]: Ends) {
        for xy in [[start_x, start_y], [end_x, end_y]] {
            loop {
                let offset = [0, 1].map(|axis| f64::from(xy[axis]) - self.corner[axis]);
                if offset.iter().all(|metres| (0.0..self.side).contains(metres)) {
                    break;
                }
                self.double_towards(offset);
            }
        }
    }

    /// Puts this node under a new one of twice its side, as the quadrant farthest from a point that
    /// is `offset` from its corner.
    fn double_towards(&mut self, offset: [f64; 2]) {
        let is_upper = offset.map(|metres| usize::from(metres < self.side / 2.0));
        let corner = [0, 1].map(|axis| self.corner[axis] - self.side * is_upper[axis] as f64);
        let parent =
            Self { worth: self.worth, len: self.len, ..Self::new(corner, 2.0 * self.side) };
        let mut children = parent.empty_quadrants();
        children[is_upper[0] + 2 * is_upper[1]] = std::mem::replace(self, parent);
        self.children = Some(children);
    }

    fn insert(&mut self, entry: TreeEntry, z_ordered: bool) {
        SumChange::Add.apply(&mut self.worth, entry.tag.worth);
        self.len += 1;
        self.insert_below(entry, z_ordered);
        if self.children.is_none() && self.len > SPLIT_ABOVE && self.side > MIN_SIDE {
            self.children = Some(self.empty_quadrants());
            for entry in self.list.take_entries() {
                self.insert_below(entry, z_ordered);
            }
        }
        debug_assert!(self.totals_agree());
    }

    /// Stores an entry that this node's totals already count.
    fn insert_below(&mut self, entry: TreeEntry, z_ordered: bool) {
        match self.child_holding(entry.ends) {
            Some(child) => child.insert(entry, z_ordered),
            None => self.list.insert(entry, z_ordered),
        }
    }

    fn remove(&mut self, entry: TreeEntry, z_ordered: bool) {
        debug_assert!(self.len > 0, "an entry is removed from an empty q-node");
        SumChange::Subtract.apply(&mut self.worth, entry.tag.worth);
        self.len -= 1;
        match self.child_holding(entry.ends) {
            Some(child) => child.remove(entry, z_ordered),
            None => self.list.remove(entry),
        }
        if self.len <= MERGE_AT {
            self.absorb_children(z_ordered);
        }
        debug_assert!(self.totals_agree());
    }

    /// Moves every entry below this node into its own list, which makes it a leaf.
    fn absorb_children(&mut self, z_ordered: bool) {
        let Some(children) = self.children.take() else { return };
        let mut descendants = Vec::from(*children);
        while let Some(mut node) = descendants.pop() {
            for entry in node.list.take_entries() {
                self.list.insert(entry, z_ordered);
            }
            if let Some(children) = node.children {
                descendants.extend(*children);
            }
        }
    }

    fn totals_agree(&self) -> bool {
        let len: usize = self.children().iter().map(|child| child.len).sum();
        let worth: Worth = self.children().iter().map(|child| child.worth).sum();
        self.len == self.list.len + len && self.worth == self.list.worth + worth
    }
}
