//! `auto`: what each candidate saves all the places, kept as they come, go and change in weight.
//!
//! A place's way to a candidate starts at one end of its road. If the candidate is nearer to the
//! place than any facility, it is nearer to that node too. So walks are made from nodes, and kept.

use foldhash::HashMap;

use super::{
    saving::{Saving, SnappedPlace},
    walk::{SiteDistance, SitesOnRoads, candidates_in_reach, keep_shortest_ways},
};
use crate::roads::{Direction, Mm, Network, Node, Spot};

/// When the walks have met more candidates in all than this, which is 64 MB, they are dropped.
const MAX_KEPT_WAYS: usize = 4 << 20;

#[derive(Debug)]
pub(super) struct RunningTotals {
    /// By candidate.
    pub totals: Vec<Saving>,
    walks: HashMap<Node, Vec<SiteDistance>>,
    kept_ways: usize,
    /// Working memory.
    ways: Vec<SiteDistance>,
}

/// What a walk needs.
#[derive(Clone, Copy)]
pub(super) struct Surroundings<'a> {
    pub network: &'a Network,
    pub candidates: &'a SitesOnRoads,
    /// The distance from each node to the nearest facility, or `u32::MAX` if it reaches none.
    pub node_reaches: &'a [u32],
}

impl RunningTotals {
    pub fn new(candidate_count: usize) -> Self {
        let totals = vec![0; candidate_count];
        Self { totals, walks: HashMap::default(), kept_ways: 0, ways: Vec::new() }
    }

    /// Counts a place with another weight than the one it has. A place that is not counted has 0.
    pub fn reweigh(&mut self, around: Surroundings<'_>, place: &SnappedPlace, weight: u32) {
        if self.kept_ways > MAX_KEPT_WAYS {
            self.walks.clear();
            self.kept_ways = 0;
        }
        self.ways.clear();
        self.ways.extend(around.candidates.along_road(&place.spot));
        for (node, to_node) in place.spot.exits(Direction::Forward) {
            let walk = self.walks.entry(node).or_insert_with(|| {
                let walk = around.walk_from(node);
                self.kept_ways += walk.len();
                walk
            });
            let from_place =
                |way: &SiteDistance| SiteDistance { distance: to_node + way.distance, ..*way };
            self.ways.extend(walk.iter().map(from_place).filter(|way| way.distance < place.reach));
        }
        keep_shortest_ways(&mut self.ways);
        let reweighed = SnappedPlace { weight, ..*place };
        for &SiteDistance { site, distance } in &self.ways {
            self.totals[site] += reweighed.saving(distance) - place.saving(distance);
            debug_assert!(self.totals[site] >= 0, "a debit exceeds a candidate's total");
        }
    }
}

impl Surroundings<'_> {
    fn walk_from(self, node: Node) -> Vec<SiteDistance> {
        let reach = Mm::from(self.node_reaches[node as usize]);
        let start = SnappedPlace { spot: Spot::At(node), weight: 0, reach };
        self.network.with_search(|search| {
            candidates_in_reach(self.network, search, &start, self.candidates)
        })
    }
}
