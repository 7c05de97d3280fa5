//! NSJ: a candidate can help a place only from inside the circle of its reach.

use foldhash::HashSet;
use rstar::{
    RTree,
    primitives::{GeomWithData, Rectangle},
};
use slab::Slab;

use super::{
    saving::{RankedCandidate, SnappedPlace, best_first},
    walk::{SitesOnRoads, for_each_saving},
};
use crate::roads::{Mm, Network, Search};

/// Lengths along roads are rounded and straight lines are not, so bounds allow this much.
const ROUNDING_ALLOWANCE: Mm = 10;
/// The ratio of road length to straight line is read at this many metres, where rounding the length
/// to millimetres hardly changes it.
const LONG_LINE_METRES: f64 = 1e7;

/// The square around a place's circle, with the place's key in the planner's slab.
type CircleBox = GeomWithData<Rectangle<[f64; 2]>, u32>;

/// Invariant: the tree has one circle for each of the planner's places.
#[derive(Debug, Default)]
pub(super) struct ReachCircles(RTree<CircleBox>);

impl ReachCircles {
    pub fn insert(&mut self, network: &Network, key: u32, place: &SnappedPlace) {
        self.0.insert(circle_box(network, key, place));
    }

    pub fn remove(&mut self, network: &Network, key: u32, place: &SnappedPlace) {
        let removed = self.0.remove(&circle_box(network, key, place));
        debug_assert!(removed.is_some(), "the place was never inserted");
    }

    pub fn rank(
        &self,
        network: &Network,
        search: &mut Search,
        places: &Slab<SnappedPlace>,
        candidates: &SitesOnRoads,
        k: usize,
    ) -> Vec<RankedCandidate> {
        debug_assert_eq!(self.0.size(), places.len());
        let points: Vec<_> = candidates.spots.iter().map(|spot| network.point_of(spot)).collect();
        let entries =
            points.iter().enumerate().map(|(index, at)| GeomWithData::new([at.x, at.y], index));
        let candidate_tree = RTree::bulk_load(entries.collect());

        // Straight lines give each candidate an upper bound, and the places that it may help.
        let mut bounds = vec![0; points.len()];
        let mut may_help = vec![Vec::new(); points.len()];
        for (entry, circle) in candidate_tree.intersection_candidates_with_other_tree(&self.0) {
            let candidate = entry.data;
            let place = &places[circle.data as usize];
            let straight = network.point_of(&place.spot).distance(points[candidate]);
            let bound = place.saving(network.min_path_length(straight) - ROUNDING_ALLOWANCE);
            if bound > 0 {
                bounds[candidate] += bound;
                may_help[candidate].push(circle.data);
            }
        }

        // One walk from a place gives its saving for every candidate, so no place is walked twice.
        let mut savings = vec![0; points.len()];
        let mut walked = HashSet::default();
        best_first(&bounds, k, |candidate| {
            for &key in &may_help[candidate] {
                if walked.insert(key) {
                    let place = &places[key as usize];
                    for_each_saving(network, search, place, candidates, |reached, saving| {
                        savings[reached] += saving;
                    });
                }
            }
            savings[candidate]
        })
    }
}

/// If some roads are shorter than their straight lines, the circle is widened in the same ratio.
fn circle_box(network: &Network, key: u32, place: &SnappedPlace) -> CircleBox {
    let at = network.point_of(&place.spot);
    let radius = LONG_LINE_METRES * (place.reach + ROUNDING_ALLOWANCE) as f64
        / network.min_path_length(LONG_LINE_METRES).max(1) as f64;
    let square =
        Rectangle::from_corners([at.x - radius, at.y - radius], [at.x + radius, at.y + radius]);
    CircleBox::new(square, key)
}
