//! NSJ: a candidate can help a place only from inside the circle of its reach.

use foldhash::HashSet;
use rstar::{
    RTree,
    primitives::{GeomWithData, Rectangle},
};

use super::walk::{Saving, Start, Stops, best_first, savings};
use crate::roads::{Mm, Network, Search};

/// Lengths along roads are rounded to this, and straight lines are not.
const ROUNDING: Mm = 10;

type Circle = GeomWithData<Rectangle<[f64; 2]>, u32>;

#[derive(Debug, Default)]
pub(super) struct Circles(RTree<Circle>);

impl Circles {
    pub fn insert(&mut self, network: &Network, place: u32, start: &Start) {
        self.0.insert(circle(network, place, start));
    }

    pub fn remove(&mut self, network: &Network, place: u32, start: &Start) {
        self.0.remove(&circle(network, place, start));
    }

    pub fn rank(
        &self,
        network: &Network,
        search: &mut Search,
        starts: &[Start],
        candidates: &Stops,
        k: usize,
    ) -> Vec<(Saving, usize)> {
        let points: Vec<_> = candidates.spots.iter().map(|spot| network.point_of(spot)).collect();
        let tree = RTree::bulk_load(
            points
                .iter()
                .zip(0..)
                .map(|(at, candidate)| GeomWithData::new([at.x, at.y], candidate))
                .collect(),
        );
        let (mut bounds, mut helped) = (vec![0; points.len()], vec![Vec::new(); points.len()]);
        for (candidate, circle) in tree.intersection_candidates_with_other_tree(&self.0) {
            let (candidate, start): (usize, _) = (candidate.data, &starts[circle.data as usize]);
            let bound = start.saving(
                network.at_least(network.point_of(&start.spot).distance(points[candidate]))
                    - ROUNDING,
            );
            bounds[candidate] += bound;
            helped[candidate].extend((bound > 0).then_some(circle.data));
        }
        // One walk from a place values it for every candidate, so none is walked from twice.
        let (mut values, mut walked) = (vec![0; points.len()], HashSet::default());
        best_first(bounds, k, |candidate| {
            for place in helped[candidate].iter().filter(|place| walked.insert(**place)) {
                savings(network, search, &starts[*place as usize], candidates, |other, saving| {
                    values[other] += saving
                });
            }
            values[candidate]
        })
    }
}

/// Where roads are shorter than their straight lines, the circle is wider by as much.
fn circle(network: &Network, place: u32, start: &Start) -> Circle {
    const FAR: f64 = 1e7;
    let (at, radius) = (
        network.point_of(&start.spot),
        FAR * (start.reach + ROUNDING) as f64 / network.at_least(FAR).max(1) as f64,
    );
    Circle::new(
        Rectangle::from_corners([at.x - radius, at.y - radius], [at.x + radius, at.y + radius]),
        place,
    )
}
