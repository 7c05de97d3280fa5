//! The true detours from each trip to every site: what Inc-Greedy and `exact` choose from.

use rayon::prelude::*;

use super::{
    chords::{Chord, Effort},
    journeys::Journeys,
    service::Covers,
};
use crate::roads::{Direction, Mm, Network, Node, Search, Spot};

#[derive(Debug)]
pub(super) struct Coverage {
    spots: Vec<Spot>,
    /// The sites that are left by way of each node, as `(node, site)` in order.
    exits: Vec<(Node, u32)>,
    /// Where each node's entries in `exits` start.
    starts: Vec<u32>,
    limit: Mm,
    /// For each trip's slot: its serial, and the sites within the limit with their detours.
    by_trip: Vec<Option<(u64, Covers)>>,
}

impl Coverage {
    pub fn new(network: &Network, spots: Vec<Spot>, limit: Mm) -> Self {
        let ways_out = |(site, spot): (u32, &Spot)| {
            spot.exits(Direction::Forward).map(move |(node, _)| (node, site))
        };
        let mut exits: Vec<_> = (0..).zip(&spots).flat_map(ways_out).collect();
        exits.sort_unstable();
        let starts = (0..=network.nodes.len() as Node)
            .map(|node| exits.partition_point(|e| e.0 < node) as u32);
        Self { starts: starts.collect(), spots, exits, limit, by_trip: Vec::new() }
    }

    /// Each site's trips. Only trips that are new since the last call are searched for.
    pub fn by_site(&mut self, network: &Network, journeys: &Journeys) -> Vec<Covers> {
        let mut by_trip = std::mem::take(&mut self.by_trip);
        by_trip.resize(journeys.slots.len(), None);
        by_trip.par_iter_mut().zip(&journeys.slots).for_each(|(known, journey)| {
            if known.as_ref().map(|known| known.0) != journey.as_ref().map(|journey| journey.serial)
            {
                *known = journey.as_ref().map(|j| {
                    (j.serial, self.sites_of(network, &j.find_chords(network, Effort::EXACT)))
                });
            }
        });
        let mut by_site = vec![Covers::new(); self.spots.len()];
        for (slot, (_, sites)) in
            (0..).zip(&by_trip).filter_map(|(slot, known)| Some((slot, known.as_ref()?)))
        {
            sites.iter().for_each(|&(site, detour)| by_site[site as usize].push((slot, detour)));
        }
        self.by_trip = by_trip;
        by_site
    }

    fn sites_of(&self, network: &Network, chords: &[Chord]) -> Covers {
        let mut sites = Covers::new();
        network.with_search(|out| {
            network.with_search(|back| {
                for fan in chords.chunk_by(|a, b| a.from == b.from) {
                    self.search(network, [out, back], fan, &mut sites);
                }
            });
        });
        sites.sort_unstable();
        sites.dedup_by_key(|(site, _)| *site);
        sites.shrink_to_fit();
        sites
    }

    /// Finds the detours by way of chords that start at one node. The search back from their ends
    /// is guided by the true distances out, so it visits only nodes that are within the limit.
    fn search(
        &self,
        network: &Network,
        [out, back]: [&mut Search; 2],
        fan: &[Chord],
        sites: &mut Covers,
    ) {
        const FEW: usize = 4;
        let longest = fan.iter().map(|chord| chord.length).max().unwrap_or(0);
        let to_go = |node, chord: &Chord| {
            network.at_least(network.point(node).distance(network.point(chord.to))) - chord.length
        };
        let rest = |node| {
            if fan.len() <= FEW {
                fan.iter().map(|chord| to_go(node, chord)).min()
            } else {
                Some(-longest)
            }
        };
        out.start_towards(Direction::Forward, [(fan[0].from, 0)], rest);
        while out.settle_towards(network, self.limit, rest).is_some() {}

        let mut settled = Vec::new();
        back.start_towards(
            Direction::Backward,
            fan.iter().map(|chord| (chord.to, -chord.length)),
            |n| out.distance(n),
        );
        while let Some((node, _)) =
            back.settle_towards(network, self.limit, |node| out.distance(node))
        {
            settled.push(node as usize);
        }
        for node in settled {
            for &(_, site) in
                &self.exits[self.starts[node] as usize..self.starts[node + 1] as usize]
            {
                let spot = &self.spots[site as usize];
                let there = spot.reached(Direction::Forward, |node| out.distance(node));
                let detour = there
                    .zip(spot.reached(Direction::Backward, |node| back.distance(node)))
                    .map(|(a, b)| a + b);
                sites.extend(
                    detour
                        .filter(|detour| *detour <= self.limit)
                        .map(|detour| (site, detour as u32)),
                );
            }
        }
    }
}
