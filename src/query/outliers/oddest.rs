//! With `k`: keeps track of the objects that are farthest from their `min_peers`-th nearest other.
//!
//! Each object keeps that many others as *witnesses*, the farthest of which bounds its value from
//! above. Only an object whose bound could rank looks for nearer ones, and only until it falls below
//! the `k`-th best. Those that are listed have their very nearest.

use std::{cmp::Reverse, collections::BinaryHeap};

use smallvec::SmallVec;

use super::{
    compared::ComparedObjects,
    patterns::DenseCounts,
    peer_index::{PeerIndex, SearchBuffer},
};

/// Values are whole numbers of this part of a distance.
const MILLION: f64 = 1e6;
/// No two patterns have a squared distance of more than 2.
const FARTHER_THAN_ANY: f64 = 3.0;
/// An object whose bound could rank tries this many likely peers for each witness, before it searches.
const TRIES_PER_WITNESS: usize = 4;

/// A distance between patterns, as it is ranked and published.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Oddness(u32);

impl Oddness {
    pub fn new(squared_distance: f64) -> Self {
        Self((squared_distance.max(0.0).sqrt() * MILLION + 0.5) as u32)
    }

    pub fn value(self) -> f64 {
        f64::from(self.0) / MILLION
    }
}

#[derive(Debug, Clone, Copy)]
struct Witness {
    object: usize,
    squared_distance: f64,
}

/// The nearest that an object knows of, nearest first.
#[derive(Debug, Default)]
struct Witnesses(SmallVec<[Witness; 3]>);

impl Witnesses {
    /// The squared distance of the farthest, once there are `wanted`.
    fn bound(&self, wanted: usize) -> f64 {
        self.0.get(wanted - 1).map_or(FARTHER_THAN_ANY, |farthest| farthest.squared_distance)
    }

    fn offer(&mut self, wanted: usize, object: usize, squared_distance: f64) {
        if squared_distance < self.bound(wanted) && self.0.iter().all(|own| own.object != object) {
            self.0.truncate(wanted - 1);
            let place = self.0.partition_point(|own| own.squared_distance <= squared_distance);
            self.0.insert(place, Witness { object, squared_distance });
        }
    }
}

pub(super) struct Oddest {
    k: usize,
    peers: usize,
    /// By slot.
    witnesses: Vec<Witnesses>,
    /// The slots of the answer, oddest first.
    listed: Vec<usize>,
    counts: DenseCounts,
    buffer: SearchBuffer,
}

impl Oddest {
    pub fn new(k: usize, peers: usize) -> Self {
        let (counts, buffer) = (DenseCounts::default(), SearchBuffer::default());
        Self { k, peers, witnesses: Vec::new(), listed: Vec::new(), counts, buffer }
    }

    /// Each listed slot, with its value.
    pub fn listed(&self) -> impl Iterator<Item = (usize, f64)> {
        self.listed.iter().map(|object| (*object, self.bound(*object).value()))
    }

    /// `has_changed` says for each slot whether the index has been given another pattern for it.
    pub fn update(&mut self, index: &PeerIndex, compared: &ComparedObjects, has_changed: &[bool]) {
        self.witnesses.resize_with(index.slot_count(), Witnesses::default);
        self.update_witnesses(index, has_changed);
        if compared.objects.len() <= self.peers {
            self.listed.clear();
            return;
        }
        // Of two, the greater is listed first.
        let rank_at = |bound, object: usize| (bound, Reverse(&compared.objects[object].id), object);
        let mut best =
            Vec::from_iter(self.listed.iter().map(|object| rank_at(self.bound(*object), *object)));
        best.sort_unstable_by(|a, b| b.cmp(a));
        let mut is_exact = vec![false; index.slot_count()];
        for &object in &self.listed {
            is_exact[object] = true;
        }
        let others = compared.objects.iter().filter(|(object, _)| !is_exact[*object]);
        let mut rivals =
            Vec::from_iter(others.map(|(object, _)| rank_at(self.bound(object), object)));
        rivals.retain(|rival| Some(rival) > best.get(self.k - 1));
        // Usually only the first few are needed, so they are not sorted.
        let mut rivals = BinaryHeap::from(rivals);
        while let Some(rival) = rivals.pop() {
            let bar = best.get(self.k - 1).copied();
            if Some(rival) < bar {
                break;
            }
            let (_, _, object) = rival;
            self.find_nearer(index, object, |bound| Some(rank_at(bound, object)) < bar);
            let ranked = rank_at(self.bound(object), object);
            best.insert(best.partition_point(|other| *other > ranked), ranked);
            best.truncate(self.k);
        }
        self.listed = best.into_iter().map(|(_, _, object)| object).collect();
    }

    fn bound(&self, object: usize) -> Oddness {
        Oddness::new(self.witnesses[object].bound(self.peers))
    }

    /// Measures again what has changed, and keeps in `listed` only those that are still exact.
    fn update_witnesses(&mut self, index: &PeerIndex, has_changed: &[bool]) {
        let is_in_doubt = |object: usize, witnesses: &Witnesses| {
            has_changed[object] || witnesses.0.iter().any(|witness| has_changed[witness.object])
        };
        self.listed.retain(|object| !is_in_doubt(*object, &self.witnesses[*object]));
        for (object, witnesses) in self.witnesses.iter_mut().enumerate() {
            if !index.has(object) {
                witnesses.0.clear();
            } else if is_in_doubt(object, witnesses) {
                let own = index.compare(object, &mut self.counts);
                for Witness { object: other, squared_distance } in std::mem::take(&mut witnesses.0)
                {
                    if !has_changed[object] && !has_changed[other] {
                        witnesses.offer(self.peers, other, squared_distance);
                    } else if index.has(other) {
                        witnesses.offer(self.peers, other, own.squared_distance(other));
                    }
                }
            }
        }
        let outlines = Vec::from_iter(self.listed.iter().map(|object| index.outline(*object)));
        for changed in (0..index.slot_count()).filter(|slot| has_changed[*slot] && index.has(*slot))
        {
            let own = index.compare(changed, &mut self.counts);
            for outline in &outlines {
                let witnesses = &mut self.witnesses[outline.object];
                if own.is_near(outline, witnesses.bound(self.peers)) {
                    witnesses.offer(self.peers, changed, own.squared_distance(outline.object));
                }
            }
        }
    }

    /// Gives the object its nearest others as witnesses, unless its bound `is_too_low` before that.
    fn find_nearer(
        &mut self,
        index: &PeerIndex,
        object: usize,
        is_too_low: impl Fn(Oddness) -> bool,
    ) {
        let peers = self.peers;
        let own = index.compare(object, &mut self.counts);
        let witnesses = &mut self.witnesses[object];
        for other in own.likely_peers().take(TRIES_PER_WITNESS * peers) {
            witnesses.offer(peers, other, own.squared_distance(other));
        }
        let limit_to_go_on_with =
            |bound: f64| Some(bound).filter(|bound| !is_too_low(Oddness::new(*bound)));
        if let Some(limit) = limit_to_go_on_with(witnesses.bound(peers)) {
            own.search(limit, &mut self.buffer, |other, squared_distance| {
                witnesses.offer(peers, other, squared_distance);
                limit_to_go_on_with(witnesses.bound(peers))
            });
        }
    }
}
