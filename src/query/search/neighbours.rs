//! IKNN and NNA: each point takes its next nearest fixes in turn.

use std::{cmp::Ordering, collections::BinaryHeap};

use rstar::{RTreeNode, RTreeObject};

use super::{
    candidates::Candidates,
    index::{Stretch, squared_gap},
    standing::Hunt,
};
use crate::{
    fleet::{TripId, Trips},
    model::{Point, Timestamp},
};

/// The fixes that a point takes in the first round. Later rounds take more, so there are few.
const FIRST_BATCH: f64 = 64.0;

pub(super) fn search(hunt: &mut Hunt<'_>, completes: bool) {
    let (root, trips) = (hunt.index.tree.root().children(), hunt.trips);
    let mut streams: Vec<_> =
        hunt.matcher.points.iter().map(|point| Nearest::new(*point, root, trips)).collect();
    let (mut growth, mut batch) = (vec![1.0; streams.len()], FIRST_BATCH);
    let mut candidates = Candidates::new(hunt);
    while candidates.is_open() {
        let mean = growth.iter().sum::<f64>() / growth.len() as f64 + f64::MIN_POSITIVE;
        for (point, stream) in streams.iter_mut().enumerate() {
            // More goes to the points whose radii grow fastest, since it is their sum that must rise.
            let (count, before) =
                (batch * (growth[point] / mean).clamp(0.25, 4.0), candidates.radii[point]);
            stream
                .take(count as usize)
                .for_each(|(trip, distance, time)| candidates.meet(trip, point, distance, time));
            candidates.radii[point] =
                stream.heap.peek().map_or(f64::INFINITY, |next| next.0.sqrt());
            growth[point] = ((candidates.radii[point] - before) / count).min(1e9);
        }
        if completes {
            candidates.complete_promising();
        }
        batch *= 1.1;
    }
    candidates.refine();
}

enum Thing<'a> {
    Node(&'a RTreeNode<Stretch>),
    Fix(TripId, Timestamp),
}

/// With its squared distance.
struct Queued<'a>(f64, Thing<'a>);

impl Ord for Queued<'_> {
    /// Nearest first. Of equals, nodes are opened first, so that the earliest fix comes out first.
    fn cmp(&self, other: &Self) -> Ordering {
        let time =
            |queued: &Self| if let Thing::Fix(_, time) = queued.1 { Some(time) } else { None };
        other.0.total_cmp(&self.0).then_with(|| time(other).cmp(&time(self)))
    }
}

impl PartialOrd for Queued<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Queued<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Queued<'_> {}

/// Every fix, by its distance from a point.
struct Nearest<'a> {
    point: Point,
    trips: &'a Trips,
    heap: BinaryHeap<Queued<'a>>,
}

impl<'a> Nearest<'a> {
    fn new(point: Point, nodes: &'a [RTreeNode<Stretch>], trips: &'a Trips) -> Self {
        let mut nearest = Self { point, trips, heap: BinaryHeap::new() };
        nearest.queue(nodes);
        nearest
    }

    fn queue(&mut self, nodes: &'a [RTreeNode<Stretch>]) {
        self.heap.extend(
            nodes
                .iter()
                .map(|node| Queued(squared_gap(&node.envelope(), self.point), Thing::Node(node))),
        );
    }
}

impl Iterator for Nearest<'_> {
    type Item = (TripId, f64, Timestamp);

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            match self.heap.pop()? {
                Queued(squared, Thing::Fix(trip, time)) => {
                    return Some((trip, squared.sqrt(), time));
                }
                Queued(_, Thing::Node(RTreeNode::Parent(parent))) => self.queue(parent.children()),
                Queued(_, Thing::Node(RTreeNode::Leaf(stretch))) => {
                    let fixes = stretch.fixes(&self.trips[stretch.trip]).iter();
                    self.heap.extend(fixes.map(|fix| {
                        Queued(
                            fix.point.squared_distance(self.point),
                            Thing::Fix(stretch.trip, fix.time),
                        )
                    }));
                }
            }
        }
    }
}
