//! SRA+: the point that has met the fewest fixes widens its range. All share one unsorted frontier,
//! so no node is opened twice and there is no heap.

use foldhash::HashMap;
use rstar::{RTreeNode, RTreeObject};

use super::{candidates::Candidates, index::squared_gap, standing::Hunt};
use crate::{fleet::TripId, model::Timestamp};

/// A range grows by this many metres, and by this share of itself.
const STEP: f64 = 20.0;
const GROWTH: f64 = 0.2;

pub(super) fn search(hunt: &mut Hunt<'_>) {
    let (points, trips) = (&hunt.matcher.points, hunt.trips);
    let mut frontier: Vec<_> = hunt.index.tree.root().children().iter().collect();
    // For each point, each trip's closest fix among those read, until a range confirms it.
    let mut closest = vec![HashMap::<TripId, (f64, Timestamp)>::default(); points.len()];
    let (mut read, mut candidates) = (vec![0; points.len()], Candidates::new(hunt));
    while candidates.is_open() {
        let current = (0..points.len()).min_by_key(|point| read[*point]).unwrap_or_default();
        let grown = candidates.radii[current] * (1.0 + GROWTH) + STEP;
        let (radius, mut at) = (if frontier.is_empty() { f64::INFINITY } else { grown }, 0);
        while at < frontier.len() {
            if squared_gap(&frontier[at].envelope(), points[current]) > radius * radius {
                at += 1;
                continue;
            }
            match frontier.swap_remove(at) {
                RTreeNode::Parent(parent) => frontier.extend(parent.children()),
                RTreeNode::Leaf(stretch) => {
                    let fixes = stretch.fixes(&trips[stretch.trip]);
                    for (point, closest) in points.iter().zip(&mut closest) {
                        let best =
                            closest.entry(stretch.trip).or_insert((f64::INFINITY, Timestamp::MAX));
                        for here in
                            fixes.iter().map(|fix| (fix.point.squared_distance(*point), fix.time))
                        {
                            *best = if here < *best { here } else { *best };
                        }
                    }
                    read[current] += fixes.len();
                }
            }
        }
        for (trip, (squared, time)) in
            closest[current].extract_if(|_, (squared, _)| *squared <= radius * radius)
        {
            candidates.meet(trip, current, squared.sqrt(), time);
        }
        candidates.radii[current] = radius;
        candidates.complete_promising();
    }
    candidates.refine();
}
