//! The best assignment of trips to sites of limited capacity, kept as sites are added.
//!
//! A new site may take a trip from another, which then has room for a trip from a third, and so on.
//! These chains are the augmenting paths of a minimum-cost flow, on a graph of the sites alone.

use std::collections::{BTreeMap, BinaryHeap, VecDeque};

use super::scoring::Utility;

/// The owner of the trips that no site serves, which score 0. Real sites are numbered from 1.
const UNSERVED: usize = 0;

#[derive(Debug, Clone, Default)]
struct AssignedTrip {
    /// The site that serves it.
    owner: usize,
    /// Its score at that site.
    score: Utility,
    /// Each site that could serve it, with its score there.
    options: Vec<(usize, Utility)>,
}

/// A trip that a site could take from its owner. The greatest has the largest gain.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Transfer {
    gain: Utility,
    slot: u32,
}

/// The last transfer of a chain, in which `taker` takes the trip in `slot`.
#[derive(Debug, Clone, Copy)]
struct ChainEnd {
    /// The gain of the whole chain.
    gain: Utility,
    taker: usize,
    slot: u32,
}

/// Between calls, no site is over its capacity, and no other assignment has a higher total score.
#[derive(Debug, Clone)]
pub(super) struct Assignment {
    /// By slot.
    trips: Vec<AssignedTrip>,
    /// `transfers[taker][&owner]` has every trip of `owner` that `taker` could serve. An entry whose
    /// trip has since moved is dropped when it comes to the top.
    transfers: Vec<BTreeMap<usize, BinaryHeap<Transfer>>>,
}

impl Assignment {
    pub fn new(slots: usize) -> Self {
        Self { trips: vec![AssignedTrip::default(); slots], transfers: vec![BTreeMap::new()] }
    }

    /// Adds a site that can serve these slots with these scores, and returns the gain.
    pub fn add(
        &mut self,
        scores: impl Iterator<Item = (u32, Utility)>,
        capacity: Option<u32>,
    ) -> Utility {
        let site = self.transfers.len();
        self.transfers.push(BTreeMap::new());
        for (slot, score) in scores {
            let trip = &mut self.trips[slot as usize];
            trip.options.push((site, score));
            let transfer = Transfer { gain: score - trip.score, slot };
            self.transfers[site].entry(trip.owner).or_default().push(transfer);
        }
        let mut total = 0;
        for _ in 0..capacity.unwrap_or(u32::MAX) {
            let Some(gain) = self.take_one_trip(site) else { break };
            total += gain;
        }
        total
    }

    /// Gives `site` one more trip by the best chain, and returns the gain, if there is any.
    fn take_one_trip(&mut self, site: usize) -> Option<Utility> {
        let chains = self.best_chains(site);
        let ends =
            chains.iter().enumerate().filter_map(|(owner, end)| Some((end.as_ref()?.gain, owner)));
        let (gain, mut loser) = ends.max().filter(|(gain, _)| *gain > 0)?;
        while let Some(ChainEnd { taker, slot, .. }) = chains[loser] {
            debug_assert_eq!(self.trips[slot as usize].owner, loser, "only an owner loses a trip");
            self.reassign(slot, taker);
            loser = taker;
        }
        debug_assert_eq!(loser, site, "every chain starts at the new site");
        Some(gain)
    }

    /// For each owner, the best chain that starts at `site` and ends with that owner losing a trip.
    /// This is the Bellman-Ford algorithm, since a transfer within a chain may lose utility.
    fn best_chains(&mut self, site: usize) -> Vec<Option<ChainEnd>> {
        let mut chains: Vec<Option<ChainEnd>> = vec![None; self.transfers.len()];
        let mut queue = VecDeque::from([site]);
        while let Some(taker) = queue.pop_front() {
            let gain_so_far = chains[taker].map_or(0, |end| end.gain);
            for (&owner, heap) in &mut self.transfers[taker] {
                if owner == site {
                    continue;
                }
                while heap.peek().is_some_and(|top| self.trips[top.slot as usize].owner != owner) {
                    heap.pop();
                }
                let Some(best) = heap.peek() else { continue };
                let gain = gain_so_far + best.gain;
                if chains[owner].is_none_or(|known| gain > known.gain) {
                    chains[owner] = Some(ChainEnd { gain, taker, slot: best.slot });
                    if owner != UNSERVED {
                        queue.push_back(owner);
                    }
                }
            }
        }
        chains
    }

    fn reassign(&mut self, slot: u32, owner: usize) {
        let trip = &mut self.trips[slot as usize];
        let option = trip.options.iter().find(|(site, _)| *site == owner);
        debug_assert!(option.is_some(), "a site takes only trips that it can serve");
        trip.score = option.map_or(0, |(_, score)| *score);
        trip.owner = owner;
        for &(other, score) in &trip.options {
            if other != owner {
                let transfer = Transfer { gain: score - trip.score, slot };
                self.transfers[other].entry(owner).or_default().push(transfer);
            }
        }
    }
}
