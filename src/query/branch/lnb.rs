//! LNB: a table of the places that reach each node, so that ranking walks no road.
//!
//! The paper keys its table by directed edge. By node it is smaller and has no special cases: a
//! candidate takes the best of the ways in through each end of its road, and along that road.

use foldhash::HashMap;

use super::walk::{Saving, Start, Stops, best_first, direct, local_network, road};
use crate::roads::{Direction, Mm, Network, Road, Search, Spot};

#[derive(Debug, Clone, Copy)]
struct Entry {
    place: u32,
    /// Millimetres of the place's reach that are left at the node. 0 once the place is gone.
    left: u32,
}

#[derive(Debug, Clone, Default)]
struct Row {
    /// In order of place.
    entries: Vec<Entry>,
    /// What a candidate at the node itself would save.
    bound: Saving,
    gone: usize,
}

#[derive(Debug)]
pub(super) struct Table {
    rows: Vec<Row>,
    on_road: HashMap<Road, Vec<u32>>,
}

impl Table {
    pub fn new(network: &Network) -> Self {
        Self { rows: vec![Row::default(); network.nodes.len()], on_road: HashMap::default() }
    }

    pub fn insert(&mut self, network: &Network, search: &mut Search, place: u32, start: &Start) {
        road(&start.spot)
            .into_iter()
            .for_each(|road| self.on_road.entry(road).or_default().push(place));
        local_network(network, search, start, |node, distance| {
            let (row, entry) = (
                &mut self.rows[node as usize],
                Entry { place, left: (start.reach - distance) as u32 },
            );
            row.bound += start.saving(distance);
            if row.entries.last().is_none_or(|last| last.place < place) {
                // Doubling would waste a third of the table.
                row.entries.reserve_exact(if row.entries.len() == row.entries.capacity() {
                    row.entries.len() / 4 + 4
                } else {
                    0
                });
                return row.entries.push(entry);
            }
            match row.entries.binary_search_by_key(&place, |entry| entry.place) {
                Ok(at) => (row.entries[at], row.gone) = (entry, row.gone - 1),
                Err(at) => row.entries.insert(at, entry),
            }
        });
    }

    pub fn remove(&mut self, network: &Network, search: &mut Search, place: u32, start: &Start) {
        road(&start.spot)
            .and_then(|road| self.on_road.get_mut(&road))
            .into_iter()
            .for_each(|places| places.retain(|other| *other != place));
        local_network(network, search, start, |node, distance| {
            let row = &mut self.rows[node as usize];
            let at = row.entries.partition_point(|entry| entry.place < place);
            (row.entries[at].left, row.gone, row.bound) =
                (0, row.gone + 1, row.bound - start.saving(distance));
            if row.gone > row.entries.len() / 4 {
                row.entries.retain(|entry| entry.left > 0);
                row.gone = 0;
            }
        });
    }

    pub fn rank(&self, starts: &[Start], candidates: &Stops, k: usize) -> Vec<(Saving, usize)> {
        let bound = |spot: &Spot| {
            let through: Saving = spot
                .exits(Direction::Backward)
                .map(|(node, _)| self.rows[node as usize].bound)
                .sum();
            through
                + self
                    .neighbours(spot)
                    .map(|place| starts[place as usize].saving(0))
                    .sum::<Saving>()
        };
        best_first(candidates.spots.iter().map(bound).collect(), k, |candidate| {
            self.value(starts, &candidates.spots[candidate])
        })
    }

    fn neighbours(&self, spot: &Spot) -> impl Iterator<Item = u32> {
        road(spot).and_then(|road| self.on_road.get(&road)).into_iter().flatten().copied()
    }

    fn value(&self, starts: &[Start], spot: &Spot) -> Saving {
        let through = spot.exits(Direction::Backward).flat_map(|(node, rest)| {
            self.rows[node as usize]
                .entries
                .iter()
                .map(move |entry| (entry.place, Mm::from(entry.left) - rest))
        });
        let along = self.neighbours(spot).filter_map(|place| {
            let start = &starts[place as usize];
            Some((place, start.reach - direct(&start.spot, spot)?))
        });
        let mut ways: Vec<_> = through.chain(along).filter(|(_, saved)| *saved > 0).collect();
        // A stable sort merges the rows, which are in order already.
        ways.sort_by_key(|(place, _)| *place);
        let best = |same: &[(u32, Mm)]| {
            Saving::from(starts[same[0].0 as usize].weight)
                * Saving::from(same.iter().map(|way| way.1).max().unwrap_or(0))
        };
        ways.chunk_by(|a, b| a.0 == b.0).map(best).sum()
    }
}
