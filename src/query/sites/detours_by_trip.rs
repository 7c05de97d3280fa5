//! Detours from each trip's side: searches around a trip find every site within the limit. This is
//! what `greedy` and `exact` choose from.

use rayon::prelude::*;

use super::{
    detour_pairs::{DetourPair, SearchLimits},
    matched_trips::MatchedTrips,
    site_coverage::TripDetour,
    trip_path::TripPath,
};
use crate::roads::{Direction, Mm, Network, Node, Search, Spot};

/// A search is aimed at its pairs' ends only if there are at most this many, because aiming costs a
/// straight-line distance to each end at every node.
const MAX_AIMED_PAIRS: usize = 4;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct SiteDetour {
    site: u32,
    detour: u32,
}

/// The sites within the limit of one trip.
#[derive(Debug, Clone)]
struct SitesOfTrip {
    /// The trip's serial, which shows whether its slot has since been given to another trip.
    serial: u64,
    sites: Vec<SiteDetour>,
}

#[derive(Debug)]
pub(super) struct DetoursByTrip {
    finder: SiteFinder,
    /// By slot.
    known: Vec<Option<SitesOfTrip>>,
}

impl DetoursByTrip {
    pub fn new(network: &Network, spots: Vec<Spot>, limit: Mm) -> Self {
        Self { finder: SiteFinder::new(network, spots, limit), known: Vec::new() }
    }

    /// Each site's trips. Only trips that are new since the last call are searched for.
    pub fn measure_all(&mut self, network: &Network, trips: &MatchedTrips) -> Vec<Vec<TripDetour>> {
        self.known.resize(trips.slots.len(), None);
        self.known.par_iter_mut().zip(&trips.slots).for_each(|(known, trip)| {
            let Some(trip) = trip else {
                *known = None;
                return;
            };
            if known.as_ref().is_none_or(|known| known.serial != trip.serial) {
                let sites = self.finder.sites_of(network, trip);
                *known = Some(SitesOfTrip { serial: trip.serial, sites });
            }
        });
        let mut by_site = vec![Vec::new(); self.finder.spots.len()];
        for (slot, known) in (0..).zip(&self.known) {
            let Some(known) = known else { continue };
            for &SiteDetour { site, detour } in &known.sites {
                by_site[site as usize].push(TripDetour { slot, detour });
            }
        }
        by_site
    }
}

/// Finds the sites within a trip's reach.
#[derive(Debug)]
struct SiteFinder {
    /// Where each site is.
    spots: Vec<Spot>,
    /// `(node, site)` for each node by way of which a site is left, in ascending order.
    exits: Vec<(Node, u32)>,
    /// Where each node's entries in `exits` start.
    starts: Vec<u32>,
    limit: Mm,
}

impl SiteFinder {
    fn new(network: &Network, spots: Vec<Spot>, limit: Mm) -> Self {
        let mut exits = Vec::new();
        for (site, spot) in (0..).zip(&spots) {
            for (node, _) in spot.exits(Direction::Forward) {
                exits.push((node, site));
            }
        }
        exits.sort_unstable();
        let starts = (0..=network.nodes.len() as Node)
            .map(|node| exits.partition_point(|(other, _)| *other < node) as u32)
            .collect();
        Self { spots, exits, starts, limit }
    }

    fn exits_at(&self, node: Node) -> &[(Node, u32)] {
        let node = node as usize;
        &self.exits[self.starts[node] as usize..self.starts[node + 1] as usize]
    }

    /// The sites within the limit, each with its least detour.
    fn sites_of(&self, network: &Network, trip: &TripPath) -> Vec<SiteDetour> {
        let pairs = trip.find_pairs(network, SearchLimits::NONE);
        let mut sites = Vec::new();
        network.with_search(|outward| {
            network.with_search(|backward| {
                for pairs in pairs.chunk_by(|a, b| a.leave == b.leave) {
                    self.search_outward(network, outward, pairs);
                    self.search_backward(network, outward, backward, pairs, &mut sites);
                }
            });
        });
        sites.sort_unstable();
        sites.dedup_by_key(|found| found.site);
        sites.shrink_to_fit();
        sites
    }

    /// From the node at which all of `pairs` leave the trip, settles every node that might be on a
    /// detour within the limit.
    fn search_outward(&self, network: &Network, outward: &mut Search, pairs: &[DetourPair]) {
        let longest = pairs.iter().map(|pair| pair.length).max().unwrap_or(0);
        // Added to a node's distance, this gives a lower bound on any detour through the node.
        let remaining = |node| {
            if pairs.len() > MAX_AIMED_PAIRS {
                return Some(-longest);
            }
            let by_way_of = |pair: &DetourPair| {
                let metres = network.point(node).distance(network.point(pair.rejoin));
                network.min_path_length(metres) - pair.length
            };
            pairs.iter().map(by_way_of).min()
        };
        outward.start_towards(Direction::Forward, [(pairs[0].leave, 0)], remaining);
        while outward.settle_towards(network, self.limit, remaining).is_some() {}
    }

    /// Searches back from where `pairs` rejoin the trip, and appends the sites that it meets. It is
    /// guided by the true distances of `outward`, so it visits only nodes within the limit.
    fn search_backward(
        &self,
        network: &Network,
        outward: &Search,
        backward: &mut Search,
        pairs: &[DetourPair],
        sites: &mut Vec<SiteDetour>,
    ) {
        let distance_out = |node| outward.distance(node);
        let sources = pairs.iter().map(|pair| (pair.rejoin, -pair.length));
        backward.start_towards(Direction::Backward, sources, distance_out);
        let mut settled = Vec::new();
        while let Some((node, _)) = backward.settle_towards(network, self.limit, distance_out) {
            settled.push(node);
        }
        for node in settled {
            for &(_, site) in self.exits_at(node) {
                let spot = &self.spots[site as usize];
                if let Some(there) = spot.distance_via_nodes(Direction::Forward, distance_out)
                    && let Some(back) =
                        spot.distance_via_nodes(Direction::Backward, |node| backward.distance(node))
                    && there + back <= self.limit
                {
                    sites.push(SiteDetour { site, detour: (there + back) as u32 });
                }
            }
        }
    }
}
