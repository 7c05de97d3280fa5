//! The detours of a trip with many pairs, for which a search from each would take too long.

use super::detour_pairs::DetourPair;
use crate::{
    query::float::smaller,
    roads::{Direction, DistanceTable, Mm, Network, Node, Spot, TABLE_COLUMNS},
};

/// A [`DetourPair`], by the columns of its nodes.
#[derive(Clone, Copy)]
struct PairColumns {
    leave: usize,
    rejoin: usize,
    length: f64,
}

/// The distances between any spot and each of a list of nodes.
struct WideTable {
    tables: Vec<DistanceTable>,
    /// Those of the spot that was last looked up.
    distances: Vec<f64>,
}

impl WideTable {
    fn new(network: &Network, direction: Direction, nodes: &[Node]) -> Self {
        let spots = Vec::from_iter(nodes.iter().map(|node| Spot::At(*node)));
        let table = |spots| DistanceTable::new(network, direction, spots);
        Self { tables: spots.chunks(TABLE_COLUMNS).map(table).collect(), distances: Vec::new() }
    }

    fn look_up(&mut self, network: &Network, spot: &Spot) -> &[f64] {
        self.distances.clear();
        for table in &mut self.tables {
            self.distances.extend(table.row_at(network, spot));
        }
        &self.distances
    }
}

pub(super) struct WindingTrip<'a> {
    network: &'a Network,
    pairs: Vec<PairColumns>,
    from_leaves: WideTable,
    to_rejoins: WideTable,
}

impl<'a> WindingTrip<'a> {
    pub fn new(network: &'a Network, pairs: &[DetourPair]) -> Self {
        let mut leaves = Vec::from_iter(pairs.iter().map(|pair| pair.leave));
        let mut rejoins = Vec::from_iter(pairs.iter().map(|pair| pair.rejoin));
        for nodes in [&mut leaves, &mut rejoins] {
            nodes.sort_unstable();
            nodes.dedup();
        }
        let columns = |pair: &DetourPair| PairColumns {
            leave: leaves.partition_point(|node| *node < pair.leave),
            rejoin: rejoins.partition_point(|node| *node < pair.rejoin),
            length: pair.length as f64,
        };
        Self {
            network,
            pairs: pairs.iter().map(columns).collect(),
            from_leaves: WideTable::new(network, Direction::Forward, &leaves),
            to_rejoins: WideTable::new(network, Direction::Backward, &rejoins),
        }
    }

    /// The least detour to a spot, if it is within `limit`.
    pub fn detour(&mut self, spot: &Spot, limit: Mm) -> Option<u32> {
        let there = self.from_leaves.look_up(self.network, spot);
        let back = self.to_rejoins.look_up(self.network, spot);
        let mut least = f64::INFINITY;
        for pair in &self.pairs {
            least = smaller(least, there[pair.leave] + back[pair.rejoin] - pair.length);
        }
        (least <= limit as f64).then_some(least as u32)
    }
}
