//! IKNN and NNA: each point takes its next nearest fixes in turn.

use std::{cmp::Ordering, collections::BinaryHeap};

use rstar::{RTreeNode, RTreeObject};

use super::{
    candidates::CandidateTrips,
    index::{Stretch, StretchTree, squared_distance_to_area},
    state::SearchState,
};
use crate::{
    fleet::{TripId, TripTable},
    model::{Point, Timestamp},
};

/// The fixes that a point takes in the first round: two stretches' worth.
const FIRST_BATCH: f64 = 64.0;
/// Each round takes this many times the fixes of the last, so that a long search has few rounds.
const BATCH_GROWTH: f64 = 1.1;
/// A point's batch stays within this factor of the usual one, so that every radius keeps growing.
const MAX_BATCH_SKEW: f64 = 4.0;
/// In metres for each fix. It keeps the mean finite when a point has run out of fixes.
const MAX_RADIUS_GROWTH: f64 = 1e9;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum NeighbourMethod {
    Iknn,
    /// IKNN, with the most promising candidates scored after each round.
    Nna,
}

pub(super) fn search(
    state: &mut SearchState<'_>,
    StretchTree(tree): &StretchTree,
    method: NeighbourMethod,
) {
    let top_nodes = tree.root().children();
    let points = state.matcher.points.iter();
    let mut streams: Vec<_> =
        points.map(|point| FixesByDistance::new(*point, top_nodes, state.trips)).collect();
    // How far each point's radius grew for each fix that it took in the last round.
    let mut growth = vec![1.0; streams.len()];
    let mut batch = FIRST_BATCH;
    let mut candidates = CandidateTrips::new(state);
    while candidates.unseen_can_rank() {
        let mean = growth.iter().sum::<f64>() / growth.len() as f64 + f64::MIN_POSITIVE;
        for (point, stream) in streams.iter_mut().enumerate() {
            // The search ends when the sum of the radii is high enough, so the points whose radii
            // grow fastest take the most fixes.
            let count = batch * (growth[point] / mean).clamp(1.0 / MAX_BATCH_SKEW, MAX_BATCH_SKEW);
            for fix in stream.take(count as usize) {
                candidates.add_fix(fix.trip, point, fix.distance, fix.time);
            }
            let radius = stream.radius();
            growth[point] = ((radius - candidates.radii[point]) / count).min(MAX_RADIUS_GROWTH);
            candidates.radii[point] = radius;
        }
        if method == NeighbourMethod::Nna {
            candidates.score_promising();
        }
        batch *= BATCH_GROWTH;
    }
    candidates.refine();
}

enum NodeOrFix<'a> {
    Node(&'a RTreeNode<Stretch>),
    Fix { trip: TripId, time: Timestamp },
}

struct QueuedByDistance<'a> {
    squared_distance: f64,
    item: NodeOrFix<'a>,
}

impl QueuedByDistance<'_> {
    fn time(&self) -> Option<Timestamp> {
        match self.item {
            NodeOrFix::Node(_) => None,
            NodeOrFix::Fix { time, .. } => Some(time),
        }
    }
}

impl Ord for QueuedByDistance<'_> {
    /// The nearest is the greatest. At equal distances nodes come before fixes, so that the earliest
    /// of equally near fixes comes out first.
    fn cmp(&self, other: &Self) -> Ordering {
        let by_distance = other.squared_distance.total_cmp(&self.squared_distance);
        by_distance.then_with(|| other.time().cmp(&self.time()))
    }
}

impl PartialOrd for QueuedByDistance<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for QueuedByDistance<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for QueuedByDistance<'_> {}

struct NearbyFix {
    trip: TripId,
    distance: f64,
    time: Timestamp,
}

/// Every fix in the window, in order of its distance from a point.
struct FixesByDistance<'a> {
    point: Point,
    trips: &'a TripTable,
    heap: BinaryHeap<QueuedByDistance<'a>>,
}

impl<'a> FixesByDistance<'a> {
    fn new(point: Point, nodes: &'a [RTreeNode<Stretch>], trips: &'a TripTable) -> Self {
        let mut fixes = Self { point, trips, heap: BinaryHeap::new() };
        fixes.queue_nodes(nodes);
        fixes
    }

    /// Every fix that is nearer than this has been yielded.
    fn radius(&self) -> f64 {
        self.heap.peek().map_or(f64::INFINITY, |next| next.squared_distance.sqrt())
    }

    fn queue_nodes(&mut self, nodes: &'a [RTreeNode<Stretch>]) {
        self.heap.extend(nodes.iter().map(|node| QueuedByDistance {
            squared_distance: squared_distance_to_area(&node.envelope(), self.point),
            item: NodeOrFix::Node(node),
        }));
    }

    fn queue_fixes(&mut self, stretch: &Stretch) {
        let fixes = stretch.fixes(&self.trips[stretch.trip]);
        self.heap.extend(fixes.iter().map(|fix| QueuedByDistance {
            squared_distance: fix.point.squared_distance(self.point),
            item: NodeOrFix::Fix { trip: stretch.trip, time: fix.time },
        }));
    }
}

impl Iterator for FixesByDistance<'_> {
    type Item = NearbyFix;

    fn next(&mut self) -> Option<NearbyFix> {
        loop {
            let next = self.heap.pop()?;
            match next.item {
                NodeOrFix::Fix { trip, time } => {
                    return Some(NearbyFix { trip, distance: next.squared_distance.sqrt(), time });
                }
                NodeOrFix::Node(RTreeNode::Parent(parent)) => self.queue_nodes(parent.children()),
                NodeOrFix::Node(RTreeNode::Leaf(stretch)) => self.queue_fixes(stretch),
            }
        }
    }
}
