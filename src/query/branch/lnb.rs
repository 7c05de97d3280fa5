//! LNB: a table of the places that reach each node, so that ranking walks no road.
//!
//! The paper keys its table by directed edge. By node it is smaller and has no special cases: a
//! candidate takes the best of the ways in through each end of its road, and along that road.

use foldhash::HashMap;
use slab::Slab;

use super::{
    saving::{RankedCandidate, Saving, SnappedPlace, best_first},
    walk::{SitesOnRoads, distance_along_road, for_each_node_in_reach, road_of},
};
use crate::roads::{Direction, Mm, Network, Road, Search, Spot};

/// A full row grows by one entry for each this many that it has, and by [`MIN_GROWTH`] more. Doubling
/// would leave much of the table's memory unused.
const ENTRIES_PER_NEW_ENTRY: usize = 4;
const MIN_GROWTH: usize = 4;
/// A row is compacted when more than one entry in this many is removed, which spreads the cost of
/// compacting over those removals.
const COMPACT_ONE_IN: usize = 4;

/// A place that reaches a node.
#[derive(Debug, Clone, Copy)]
struct ReachingPlace {
    key: u32,
    /// Millimetres of the place's reach that are left at the node. 0 marks a removed entry.
    reach_left: u32,
}

/// Invariant: `entries` ascend by key, `removed` counts those marked as removed, and `saving` is the
/// sum of what a candidate at the node would save the rest.
#[derive(Debug, Clone, Default)]
struct NodeRow {
    entries: Vec<ReachingPlace>,
    saving: Saving,
    removed: usize,
}

impl NodeRow {
    fn insert(&mut self, entry: ReachingPlace, saving: Saving) {
        self.saving += saving;
        if self.entries.last().is_none_or(|last| last.key < entry.key) {
            if self.entries.len() == self.entries.capacity() {
                self.entries.reserve_exact(self.entries.len() / ENTRIES_PER_NEW_ENTRY + MIN_GROWTH);
            }
            self.entries.push(entry);
            return;
        }
        match self.entries.binary_search_by_key(&entry.key, |other| other.key) {
            Ok(index) => {
                debug_assert_eq!(self.entries[index].reach_left, 0, "a key is in use twice");
                debug_assert!(self.removed > 0, "the count of removed entries wraps");
                self.entries[index] = entry;
                self.removed -= 1;
            }
            Err(index) => self.entries.insert(index, entry),
        }
    }

    fn remove(&mut self, key: u32, saving: Saving) {
        let index = self.entries.partition_point(|entry| entry.key < key);
        debug_assert_eq!(self.entries[index].key, key, "the place was never inserted");
        debug_assert!(saving <= self.saving, "a debit exceeds the sum of a node's savings");
        self.entries[index].reach_left = 0;
        self.removed += 1;
        self.saving -= saving;
        if self.removed > self.entries.len() / COMPACT_ONE_IN {
            self.entries.retain(|entry| entry.reach_left > 0);
            self.removed = 0;
        }
    }
}

/// One way from a place to a candidate, and how much shorter it is than the place's reach.
struct Shortcut {
    key: u32,
    shorter_by: Mm,
}

/// The paper's local network table. Places are known by their keys in the planner's slab.
#[derive(Debug)]
pub(super) struct LocalNetworkTable {
    rows: Vec<NodeRow>,
    places_on_road: HashMap<Road, Vec<u32>>,
}

impl LocalNetworkTable {
    pub fn new(network: &Network) -> Self {
        Self {
            rows: vec![NodeRow::default(); network.nodes.len()],
            places_on_road: HashMap::default(),
        }
    }

    pub fn insert(
        &mut self,
        network: &Network,
        search: &mut Search,
        key: u32,
        place: &SnappedPlace,
    ) {
        if let Some(road) = road_of(&place.spot) {
            self.places_on_road.entry(road).or_default().push(key);
        }
        for_each_node_in_reach(network, search, place, |node, distance| {
            let entry = ReachingPlace { key, reach_left: (place.reach - distance) as u32 };
            self.rows[node as usize].insert(entry, place.saving(distance));
        });
    }

    pub fn remove(
        &mut self,
        network: &Network,
        search: &mut Search,
        key: u32,
        place: &SnappedPlace,
    ) {
        if let Some(road) = road_of(&place.spot)
            && let Some(keys) = self.places_on_road.get_mut(&road)
        {
            keys.retain(|other| *other != key);
        }
        for_each_node_in_reach(network, search, place, |node, distance| {
            self.rows[node as usize].remove(key, place.saving(distance));
        });
    }

    pub fn rank(
        &self,
        places: &Slab<SnappedPlace>,
        candidates: &SitesOnRoads,
        k: usize,
    ) -> Vec<RankedCandidate> {
        let spots = &candidates.spots;
        let bounds: Vec<_> = spots.iter().map(|spot| self.upper_bound(places, spot)).collect();
        best_first(&bounds, k, |candidate| self.saving(places, &spots[candidate]))
    }

    fn places_on_road_of(&self, spot: &Spot) -> &[u32] {
        road_of(spot).and_then(|road| self.places_on_road.get(&road)).map_or(&[], Vec::as_slice)
    }

    /// Counts every way in to a candidate, and takes the last part of each to have no length.
    fn upper_bound(&self, places: &Slab<SnappedPlace>, spot: &Spot) -> Saving {
        let entrances = spot.exits(Direction::Backward);
        let through_nodes: Saving =
            entrances.map(|(node, _)| self.rows[node as usize].saving).sum();
        let on_road = self.places_on_road_of(spot).iter();
        let along_road: Saving = on_road.map(|&key| places[key as usize].saving(0)).sum();
        through_nodes + along_road
    }

    fn saving(&self, places: &Slab<SnappedPlace>, spot: &Spot) -> Saving {
        let mut shortcuts = Vec::new();
        for (node, from_node) in spot.exits(Direction::Backward) {
            for entry in &self.rows[node as usize].entries {
                // This also passes over removed entries, which have no reach left.
                let shorter_by = Mm::from(entry.reach_left) - from_node;
                if shorter_by > 0 {
                    shortcuts.push(Shortcut { key: entry.key, shorter_by });
                }
            }
        }
        for &key in self.places_on_road_of(spot) {
            let place = &places[key as usize];
            if let Some(distance) = distance_along_road(&place.spot, spot)
                && distance < place.reach
            {
                shortcuts.push(Shortcut { key, shorter_by: place.reach - distance });
            }
        }
        // Each row is in order already, so a stable sort only has to merge them.
        shortcuts.sort_by_key(|shortcut| shortcut.key);
        let mut saving = 0;
        for of_one_place in shortcuts.chunk_by(|a, b| a.key == b.key) {
            let weight = places[of_one_place[0].key as usize].weight;
            let best = of_one_place.iter().map(|shortcut| shortcut.shorter_by).max().unwrap_or(0);
            saving += Saving::from(weight) * Saving::from(best);
        }
        saving
    }
}
