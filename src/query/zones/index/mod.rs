//! Which zones a position is in or near.
//!
//! A quadtree covers the world. Most of its leaves have one answer throughout, and hold it ready.
//! The others hold, for each shape that is still in question, whether the leaf's centre is inside
//! it and the few pieces of its outline that can make the answer differ from the centre's.
//!
//! Feeds keep to a small part of the map, so the tree starts coarse, and a leaf that proves busy
//! gets a finer tree of its own. That changes how quick an answer is, and never what it is.
//!
//! Containment is exact. Distances are right to within rounding on the plane, and to a tenth of a
//! millimetre on the globe. The tree's size is budgeted in proportion to the input, so awkward
//! zones make leaves slower to answer, but never make the index large or the answers wrong.

mod ball;
mod bounds;
#[cfg(test)]
mod brute_force;
mod build;
mod candidates;
mod cell;
mod crossing;
mod distance;
mod globe;
mod hit;
mod layer;
mod outlines;
mod shapes;
#[cfg(test)]
mod tests;
mod tree;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub(super) use self::hit::Hit;
use self::{
    build::Budget,
    candidates::Candidates,
    cell::Cell,
    layer::{Layer, MixedLeaf},
    outlines::Outlines,
    shapes::Shapes,
    tree::{Leaf, Route},
};
use super::shape::LoadedZone;
use crate::model::{Crs, Position};

/// By this many visits, a leaf has cost about what refining it would.
const BUSY_VISITS: u32 = 256;
/// Cells here are a metre across on the globe. A leaf that is still busy has an object parked on a
/// boundary, and more layers would only lengthen the way to it.
const DEEPEST_REFINED: u8 = 26;
/// The budget for all busy leaves together, which comes to about a hundred megabytes.
const REFINEMENT_BUDGET: usize = 3_000_000;

#[derive(Debug)]
pub(super) struct ZoneIndex {
    outlines: Outlines,
    margin: f64,
    /// The root cell extends this far on each side of zero.
    half_side: f64,
    scale: f64,
    top: Layer,
    /// The shapes that reach outside the root cell.
    beyond: Candidates,
    /// The answers at the south and north poles, where every longitude is the same place.
    poles: [Vec<Hit>; 2],
    refinement_left: AtomicUsize,
}

impl ZoneIndex {
    /// Takes O(n) memory for n vertices, and that much time for each level of the tree.
    pub fn new(zones: &[LoadedZone], crs: Crs, margin: f64) -> Self {
        let shapes = Shapes::new(zones, crs, margin);
        let half_side = shapes.half_side();
        let root = Cell::root(crs, half_side);
        let budget = Budget::for_root(shapes.path_count(), shapes.outlines.vertex_count());
        Self {
            top: build::layer(&root, &shapes.in_root(&root), budget, &shapes.outlines, margin),
            beyond: shapes.beyond_root(),
            poles: shapes.at_poles(),
            outlines: shapes.outlines,
            margin,
            half_side,
            scale: Route::scale(half_side),
            refinement_left: AtomicUsize::new(REFINEMENT_BUDGET),
        }
    }

    /// In order of zone, each at most once. The answer is borrowed from the index or from `scratch`.
    #[inline]
    pub fn find<'a>(&'a self, mut position: Position, scratch: &'a mut Vec<Hit>) -> &'a [Hit] {
        if self.outlines.crs() == Crs::Wgs84 {
            if position[1].abs() >= 90.0 {
                return &self.poles[usize::from(position[1] > 0.0)];
            }
            position[0] = globe::wrap(position[0]);
        }
        if !position.iter().all(|coordinate| coordinate.abs() < self.half_side) {
            let all = 0..self.beyond.len();
            self.beyond.answer(all, [position; 2], &self.outlines, self.margin, scratch);
            return scratch;
        }
        let route = Route::new(position, self.scale);
        let (mut layer, mut depth) = (&self.top, 0);
        loop {
            let leaf = match layer.tree.follow(route.below(depth)) {
                Leaf::Ready(index) => return layer.leaves.ready(index),
                Leaf::Mixed(index) => &layer.leaves.mixed[index],
            };
            if let Some(finer) = leaf.finer.get() {
                (layer, depth) = (finer, leaf.depth);
                continue;
            }
            let (candidates, step) = (&layer.leaves.candidates, [leaf.centre, position]);
            candidates.answer(leaf.candidates(), step, &self.outlines, self.margin, scratch);
            if leaf.visits.load(Relaxed) < BUSY_VISITS
                && leaf.visits.fetch_add(1, Relaxed) + 1 == BUSY_VISITS
            {
                self.refine(leaf, candidates, route);
            }
            return scratch;
        }
    }

    /// Gives the leaf on this route a finer layer, if the budget allows.
    #[cold]
    fn refine(&self, leaf: &MixedLeaf, of_layer: &Candidates, route: Route) {
        let root = Cell::root(self.outlines.crs(), self.half_side);
        let Some(cell) = root.descendant(route, leaf.depth) else { return };
        let mut candidates = Candidates::default();
        candidates.extend(of_layer, leaf.candidates());
        let budget = Budget::for_busy_leaf(&candidates);
        let spend = |left: usize| left.checked_sub(budget.units as usize);
        if cell.depth >= DEEPEST_REFINED
            || self.refinement_left.try_update(Relaxed, Relaxed, spend).is_err()
        {
            return;
        }
        let finer = build::layer(&cell, &candidates, budget, &self.outlines, self.margin);
        // A cell too tangled to split would otherwise be wrapped in one useless layer after another.
        if finer.tree.is_split() {
            leaf.finer.get_or_init(|| Box::new(finer));
        }
    }
}
