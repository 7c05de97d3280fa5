//! Detours from one site's side: two searches from the site, and then a sum for each chord.
//!
//! Both the searches and the trips found are cached, so a site that stays on the shortlist costs
//! only the trips that have entered.

use foldhash::HashMap;
use rayon::prelude::*;

use super::{journeys::Journeys, service::Covers};
use crate::roads::{Direction, Mm, Network, Node, Spot};

/// Bytes of distances that the cache may hold.
const CACHE: usize = 160 << 20;
const UNREACHED: u32 = u32::MAX;

#[derive(Debug)]
struct Measured {
    /// Each node's distance from the site, and each one's distance to it.
    distances: [Vec<u32>; 2],
    covers: Covers,
    /// Journeys from this serial on are not in `covers`.
    seen: u64,
    last_used: u64,
}

#[derive(Debug)]
pub(super) struct Refiner {
    limit: Mm,
    cache: HashMap<usize, Measured>,
    clock: u64,
}

impl Refiner {
    pub fn new(limit: Mm) -> Self {
        Self { limit, cache: HashMap::default(), clock: 0 }
    }

    /// The trips of each of these distinct sites.
    pub fn measure(
        &mut self,
        network: &Network,
        journeys: &Journeys,
        sites: &[(usize, Spot)],
    ) -> Vec<Covers> {
        let room = (CACHE / (8 * network.nodes.len())).max(8);
        let mut found = Vec::new();
        for sites in sites.chunks(room / 2) {
            let known: Vec<_> = sites.iter().map(|(site, _)| self.cache.remove(site)).collect();
            while self.cache.len() + sites.len() > room {
                let oldest = self
                    .cache
                    .iter()
                    .min_by_key(|(_, measured)| measured.last_used)
                    .map(|(site, _)| *site);
                oldest.and_then(|site| self.cache.remove(&site));
            }
            let update = |(known, (_, spot)): (Option<Measured>, &(usize, Spot))| {
                let mut measured = known.unwrap_or_else(|| Measured::new(network, spot));
                measured.update(network, journeys, self.limit);
                measured
            };
            let updated: Vec<_> = known.into_par_iter().zip(sites).map(update).collect();
            for (measured, (site, _)) in updated.into_iter().zip(sites) {
                self.clock += 1;
                found.push(measured.covers.clone());
                self.cache.insert(*site, Measured { last_used: self.clock, ..measured });
            }
        }
        found
    }
}

impl Measured {
    fn new(network: &Network, spot: &Spot) -> Self {
        let distances = [Direction::Forward, Direction::Backward]
            .map(|way| network.distances(way, spot.exits(way)));
        Self { distances, covers: Covers::new(), seen: 0, last_used: 0 }
    }

    fn distance(&self, node: Node, direction: Direction) -> Option<Mm> {
        Some(self.distances[direction as usize][node as usize])
            .filter(|d| *d != UNREACHED)
            .map(Mm::from)
    }

    fn update(&mut self, network: &Network, journeys: &Journeys, limit: Mm) {
        let mut covers = std::mem::take(&mut self.covers);
        covers.retain(|(slot, _)| {
            journeys.slots[*slot as usize].as_ref().is_some_and(|j| j.serial < self.seen)
        });
        for (slot, journey) in journeys.iter().filter(|(_, journey)| journey.serial >= self.seen) {
            let detours = journey.chords(network).iter().filter_map(|chord| {
                Some(
                    self.distance(chord.from, Direction::Backward)?
                        + self.distance(chord.to, Direction::Forward)?
                        - chord.length,
                )
            });
            covers.extend(
                detours.min().filter(|detour| *detour <= limit).map(|detour| (slot, detour as u32)),
            );
        }
        (self.covers, self.seen) = (covers, journeys.matched);
    }
}
