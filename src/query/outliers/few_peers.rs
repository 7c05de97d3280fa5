//! Without `k`: keeps track of who has fewer than `min_peers` peers.
//!
//! Each object keeps that many of its peers as *witnesses*, or all of them if it has fewer. While
//! neither it nor a witness changes, an object with enough needs no thought. One with too few need
//! only be compared with the objects that have changed.

use smallvec::SmallVec;

use super::{
    patterns::DenseCounts,
    peer_index::{Comparison, Outline, PeerIndex, SearchBuffer},
};

/// An object that lacks witnesses tries at least this many likely peers for each, before it searches.
const TRIES_PER_WITNESS: usize = 4;

type Witnesses = SmallVec<[u32; 4]>;

pub(super) struct FewPeers {
    /// The squared distance within which two objects are peers.
    limit: f64,
    enough: usize,
    /// By slot.
    witnesses: Vec<Witnesses>,
    counts: DenseCounts,
    buffer: SearchBuffer,
}

impl FewPeers {
    pub fn new(limit: f64, enough: usize) -> Self {
        let (counts, buffer) = (DenseCounts::default(), SearchBuffer::default());
        Self { limit, enough, witnesses: Vec::new(), counts, buffer }
    }

    /// How many peers the object has, if that is too few.
    pub fn too_few(&self, object: usize) -> Option<usize> {
        Some(self.witnesses[object].len()).filter(|peers| *peers < self.enough)
    }

    /// `has_changed` says for each slot whether the index has been given another pattern for it.
    pub fn update(&mut self, index: &PeerIndex, has_changed: &[bool]) {
        let is_first = self.witnesses.is_empty();
        self.witnesses.resize_with(index.slot_count(), Witnesses::new);
        // These have not changed, and lack only the peers that have.
        let mut is_listed = vec![false; index.slot_count()];
        let mut in_doubt = Vec::new();
        for (object, witnesses) in self.witnesses.iter_mut().enumerate() {
            let has_moved = |other: &u32| has_changed[*other as usize];
            if !index.has(object) {
                witnesses.clear();
            } else if !has_changed[object] && witnesses.len() < self.enough {
                witnesses.retain(|other| !has_moved(other));
                is_listed[object] = true;
            } else if has_changed[object] || witnesses.iter().any(has_moved) {
                in_doubt.push(object);
            }
        }

        let mut outlines = None;
        for object in in_doubt {
            let own = index.compare(object, &mut self.counts);
            let mut witnesses = std::mem::take(&mut self.witnesses[object]);
            let was_listed = !is_first && witnesses.len() < self.enough;
            witnesses.retain(|other| {
                let other = *other as usize;
                let is_as_before = !has_changed[object] && !has_changed[other];
                is_as_before || (index.has(other) && own.squared_distance(other) <= self.limit)
            });
            let wanted = PeersWanted { limit: self.limit, enough: self.enough };
            if !was_listed {
                wanted.try_likely(&own, &mut witnesses);
            }
            wanted.search(&own, &mut self.buffer, &mut witnesses);

            if has_changed[object] {
                let mut join = |listed: usize| wanted.add(&mut self.witnesses[listed], object);
                if witnesses.len() < self.enough {
                    // It has found all its peers, and so every listed object whose peer it is.
                    for &peer in witnesses.iter().filter(|peer| is_listed[**peer as usize]) {
                        join(peer as usize);
                    }
                } else {
                    for outline in outlines.get_or_insert_with(|| outline_all(index, &is_listed)) {
                        if own.is_near(outline, self.limit) {
                            join(outline.object);
                        }
                    }
                }
            }
            self.witnesses[object] = witnesses;
        }
    }
}

fn outline_all(index: &PeerIndex, is_wanted: &[bool]) -> Vec<Outline> {
    let objects = (0..index.slot_count()).filter(|object| is_wanted[*object]);
    objects.map(|object| index.outline(object)).collect()
}

#[derive(Clone, Copy)]
struct PeersWanted {
    limit: f64,
    enough: usize,
}

impl PeersWanted {
    fn add(self, witnesses: &mut Witnesses, peer: usize) {
        if witnesses.len() < self.enough && !witnesses.contains(&(peer as u32)) {
            witnesses.push(peer as u32);
        }
    }

    fn try_likely(self, own: &Comparison<'_>, witnesses: &mut Witnesses) {
        if witnesses.len() == self.enough {
            return;
        }
        let tries = own.tries_worth_making(self.limit).max(TRIES_PER_WITNESS * self.enough);
        for other in own.likely_peers().take(tries) {
            if own.squared_distance(other) <= self.limit {
                self.add(witnesses, other);
                if witnesses.len() == self.enough {
                    return;
                }
            }
        }
    }

    fn search(self, own: &Comparison<'_>, buffer: &mut SearchBuffer, witnesses: &mut Witnesses) {
        if witnesses.len() < self.enough {
            own.search(self.limit, buffer, |peer, _| {
                self.add(witnesses, peer);
                (witnesses.len() < self.enough).then_some(self.limit)
            });
        }
    }
}
