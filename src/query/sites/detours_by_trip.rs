//! Detours from each trip's side: searches around a trip find every site within the limit. This is
//! what `greedy` and `exact` choose from.

use foldhash::HashMap;
use rayon::prelude::*;

use super::{
    detour_pairs::{DetourPair, PairsWanted},
    matched_trips::MatchedTrips,
    selector::SiteSelector,
    site_coverage::{SiteTrips, TripDetour},
    trip_path::TripPath,
    winding_trip::WindingTrip,
};
use crate::roads::{Direction, Mm, Network, Node, Search, Spot};

/// Trips are measured this many at a time, which bounds the memory of their lists of sites.
const TRIPS_PER_BATCH: usize = 1_024;
/// A trip with up to this many pairs is searched around, with the searches aimed at the pairs' ends.
/// For more, tables of distances cost less.
const MAX_SEARCHED_PAIRS: usize = 2;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct SiteDetour {
    site: u32,
    detour: u32,
}

#[derive(Debug)]
pub(super) struct DetoursByTrip {
    /// Where each site is.
    spots: Vec<Spot>,
    /// `(node, site)` for each node by way of which a site is left, in ascending order.
    exits: Vec<(Node, u32)>,
    /// Where each node's entries in `exits` start.
    starts: Vec<u32>,
    limit: Mm,
}

impl DetoursByTrip {
    pub fn new(selector: &SiteSelector) -> Self {
        let spots = Vec::from_iter(selector.sites.iter().map(|site| site.spot));
        let mut exits = Vec::new();
        for (site, spot) in (0..).zip(&spots) {
            for (node, _) in spot.exits(Direction::Forward) {
                exits.push((node, site));
            }
        }
        exits.sort_unstable();
        let starts = (0..=selector.network.nodes.len() as Node)
            .map(|node| exits.partition_point(|(other, _)| *other < node) as u32)
            .collect();
        Self { spots, exits, starts, limit: selector.scoring.limit() }
    }

    /// Each site that can serve any of the trips in `slots`, with those trips.
    pub fn measure(
        &self,
        network: &Network,
        trips: &MatchedTrips,
        slots: &[u32],
    ) -> Vec<SiteTrips> {
        let mut found = Vec::from_iter((0..self.spots.len()).map(SiteTrips::none));
        for slots in slots.chunks(TRIPS_PER_BATCH) {
            let sites_of = |slot: &u32| self.sites_of(network, trips.path(*slot));
            let by_trip: Vec<_> = slots.par_iter().map(sites_of).collect();
            for (&slot, sites) in slots.iter().zip(by_trip) {
                for SiteDetour { site, detour } in sites {
                    found[site as usize].trips.push(TripDetour::new(trips, slot, detour));
                }
            }
        }
        found.retain(|site| !site.trips.is_empty());
        found
    }

    fn exits_at(&self, node: Node) -> &[(Node, u32)] {
        let node = node as usize;
        &self.exits[self.starts[node] as usize..self.starts[node + 1] as usize]
    }

    /// The sites within the limit, each with its least detour.
    fn sites_of(&self, network: &Network, trip: &TripPath) -> Vec<SiteDetour> {
        let pairs =
            network.with_hub_search(|hubs| trip.find_pairs(network, hubs, PairsWanted::All));
        if pairs.len() > MAX_SEARCHED_PAIRS {
            return self.flood_from(network, &pairs);
        }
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
        sites
    }

    /// The way to a node within the limit leads only through such nodes. So they are all found by
    /// spreading along the roads from where the trip may be left.
    fn flood_from(&self, network: &Network, pairs: &[DetourPair]) -> Vec<SiteDetour> {
        let mut trip = WindingTrip::new(network, pairs);
        let mut is_met = vec![false; network.nodes.len()];
        let mut meet = |node: &Node| !std::mem::replace(&mut is_met[*node as usize], true);
        let mut waiting = Vec::from_iter(pairs.iter().map(|pair| pair.leave).filter(&mut meet));
        let mut sites = Vec::new();
        // A site along a road may be met at both its ends.
        let mut along_roads = HashMap::default();
        while let Some(node) = waiting.pop() {
            let Some(detour) = trip.detour(&Spot::At(node), self.limit) else { continue };
            for &(_, site) in self.exits_at(node) {
                match &self.spots[site as usize] {
                    Spot::At(_) => sites.push(SiteDetour { site, detour }),
                    spot => {
                        along_roads.entry(site).or_insert_with(|| trip.detour(spot, self.limit));
                    }
                }
            }
            let onward = network.arcs(node, Direction::Forward).iter().map(|arc| arc.to);
            waiting.extend(onward.filter(&mut meet));
        }
        for (site, detour) in along_roads {
            sites.extend(detour.map(|detour| SiteDetour { site, detour }));
        }
        sites
    }

    /// From the node at which all of `pairs` leave the trip, settles every node that might be on a
    /// detour within the limit.
    fn search_outward(&self, network: &Network, outward: &mut Search, pairs: &[DetourPair]) {
        // Added to a node's distance, this gives a lower bound on any detour through the node.
        let remaining = |node| {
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
