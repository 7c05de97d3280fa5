//! The best assignment of trips to sites of limited capacity, kept as sites are added.
//!
//! A new site may take a trip from another, which then has room for a trip from a third, and so on.
//! These chains are the augmenting paths of a minimum-cost flow, on a graph of the sites alone.

use std::collections::{BTreeMap, BinaryHeap, VecDeque};

use super::service::Utility;

/// Holds the trips that no site serves, at no utility.
const NOBODY: usize = 0;

#[derive(Debug, Clone, Default)]
struct Rider {
    owner: usize,
    score: Utility,
    /// Each site that could serve it, with the score.
    options: Vec<(usize, Utility)>,
}

#[derive(Debug, Clone)]
pub(super) struct Assignment {
    riders: Vec<Rider>,
    /// For each site and each other owner: that owner's trips, by what taking one would gain. An
    /// entry whose trip has since moved is dropped when it comes to the top.
    wants: Vec<BTreeMap<usize, BinaryHeap<(Utility, u32)>>>,
}

impl Assignment {
    pub fn new(slots: usize) -> Self {
        Self { riders: vec![Rider::default(); slots], wants: vec![BTreeMap::new()] }
    }

    /// Adds a site with these trips and scores, and returns the gain.
    pub fn add(
        &mut self,
        scores: impl Iterator<Item = (u32, Utility)>,
        capacity: Option<u32>,
    ) -> Utility {
        let site = self.wants.len();
        self.wants.push(BTreeMap::new());
        for (slot, score) in scores {
            let rider = &mut self.riders[slot as usize];
            rider.options.push((site, score));
            self.wants[site].entry(rider.owner).or_default().push((score - rider.score, slot));
        }
        (0..capacity.unwrap_or(u32::MAX)).map_while(|_| self.take_one(site)).sum()
    }

    /// Gives `site` one more trip by the best chain, if that gains anything.
    fn take_one(&mut self, site: usize) -> Option<Utility> {
        // For each owner: the best gain of a chain in which it loses a trip, the taker, and the trip.
        let mut chains: Vec<Option<(Utility, usize, u32)>> = vec![None; self.wants.len()];
        let mut queue = VecDeque::from([site]);
        while let Some(taker) = queue.pop_front() {
            let so_far = chains[taker].map_or(0, |chain| chain.0);
            for (&owner, heap) in self.wants[taker].iter_mut().filter(|(owner, _)| **owner != site)
            {
                while heap
                    .peek()
                    .is_some_and(|(_, slot)| self.riders[*slot as usize].owner != owner)
                {
                    heap.pop();
                }
                if let Some(&(gain, slot)) =
                    heap.peek().filter(|top| chains[owner].is_none_or(|c| so_far + top.0 > c.0))
                {
                    chains[owner] = Some((so_far + gain, taker, slot));
                    queue.extend(Some(owner).filter(|owner| *owner != NOBODY));
                }
            }
        }
        let ends =
            chains.iter().enumerate().filter_map(|(owner, chain)| Some((chain.as_ref()?.0, owner)));
        let (gain, mut loser) = ends.max().filter(|(gain, _)| *gain > 0)?;
        while let Some((_, taker, slot)) = chains[loser] {
            self.transfer(slot, taker);
            loser = taker;
        }
        Some(gain)
    }

    fn transfer(&mut self, slot: u32, owner: usize) {
        let rider = &mut self.riders[slot as usize];
        rider.owner = owner;
        rider.score =
            rider.options.iter().find(|option| option.0 == owner).map_or(0, |option| option.1);
        for &(other, score) in rider.options.iter().filter(|option| option.0 != owner) {
            self.wants[other].entry(owner).or_default().push((score - rider.score, slot));
        }
    }
}
