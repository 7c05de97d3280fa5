//! SRA+: the point that has read the fewest fixes widens its range. All the points share one unsorted
//! frontier, so no node is opened twice and there is no heap.

use foldhash::HashMap;
use rstar::{RTreeNode, RTreeObject};

use super::{
    candidates::CandidateTrips,
    index::{Stretch, StretchTree, squared_distance_to_area},
    matching::NearestFix,
    state::SearchState,
};
use crate::{
    fleet::{TripId, TripTable},
    model::Point,
};

/// Each step widens a range by this many metres, which gets it started from 0.
const STEP_METRES: f64 = 20.0;
/// Each step also widens a range by this share of itself, so that distant trips take few steps.
const STEP_SHARE: f64 = 0.2;

pub(super) fn search(state: &mut SearchState<'_>, StretchTree(tree): &StretchTree) {
    let points = &state.matcher.points;
    let mut frontier = SharedFrontier {
        points,
        trips: state.trips,
        nodes: tree.root().children().iter().collect(),
        nearest: vec![HashMap::default(); points.len()],
    };
    let mut fixes_read = vec![0; points.len()];
    let mut candidates = CandidateTrips::new(state);
    while candidates.unseen_can_rank() {
        let point = (0..points.len()).min_by_key(|point| fixes_read[*point]).unwrap_or_default();
        let radius = if frontier.nodes.is_empty() {
            f64::INFINITY
        } else {
            candidates.radii[point] * (1.0 + STEP_SHARE) + STEP_METRES
        };
        fixes_read[point] += frontier.open_within(points[point], radius);
        // Every fix in range has been read, so one that is the nearest so far is the nearest of all.
        let in_range =
            frontier.nearest[point].extract_if(|_, fix| fix.squared_distance <= radius * radius);
        for (trip, fix) in in_range {
            candidates.add_fix(trip, point, fix.squared_distance.sqrt(), fix.time);
        }
        candidates.radii[point] = radius;
        candidates.score_promising();
    }
    candidates.refine();
}

struct SharedFrontier<'a> {
    points: &'a [Point],
    trips: &'a TripTable,
    /// The nodes of the tree that no range has reached.
    nodes: Vec<&'a RTreeNode<Stretch>>,
    /// For each point, each trip's nearest fix among those read, until the point's range reaches it.
    nearest: Vec<HashMap<TripId, NearestFix>>,
}

impl SharedFrontier<'_> {
    /// Opens every node within `radius` of `centre`, and returns how many fixes that read.
    fn open_within(&mut self, centre: Point, radius: f64) -> usize {
        let mut fixes_read = 0;
        let mut index = 0;
        while index < self.nodes.len() {
            if squared_distance_to_area(&self.nodes[index].envelope(), centre) > radius * radius {
                index += 1;
                continue;
            }
            match self.nodes.swap_remove(index) {
                RTreeNode::Parent(parent) => self.nodes.extend(parent.children()),
                RTreeNode::Leaf(stretch) => {
                    // No stretch is opened twice, so it is measured from every point at once.
                    let fixes = stretch.fixes(&self.trips[stretch.trip]);
                    for (point, nearest) in self.points.iter().zip(&mut self.nearest) {
                        nearest.entry(stretch.trip).or_insert(NearestFix::NONE).read(fixes, *point);
                    }
                    fixes_read += fixes.len();
                }
            }
        }
        fixes_read
    }
}
