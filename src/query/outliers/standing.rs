//! The query.

use super::{
    Algorithm, Outliers,
    exact::{all_pairs, likeliest_first},
    lsh,
    patterns::{Cells, Patterns},
};
use crate::{
    model::{Id, Item, Record},
    query::{OverTrips, Owners, World},
};

/// Allows for rounding, so that equal patterns are peers even at a distance of 0.
const SLACK: f64 = 1e-14;

pub(super) struct OutliersQuery {
    pub settings: Outliers,
    pub items: Vec<Item>,
}

impl OutliersQuery {
    fn paa(&self) -> u32 {
        if self.settings.algorithm == Algorithm::Lsh { self.settings.paa } else { 1 }
    }

    fn suits(&self, patterns: &Patterns) -> bool {
        (patterns.cells.side, patterns.cells.paa) == (self.settings.cell, self.paa())
    }
}

impl OverTrips for OutliersQuery {
    fn prepare(&mut self, world: &mut World) {
        Owners::share(world);
        world.share(
            |patterns| self.suits(patterns),
            || Patterns {
                cells: Cells::new(self.settings.cell, self.paa()),
                of: Default::default(),
            },
        );
    }

    fn restart(&mut self, world: &World) {
        let (index, settings) = (world.index(|patterns| self.suits(patterns)), &self.settings);
        let (patterns, limit) =
            (Vec::from_iter(index.of.values()), settings.distance.powi(2) + SLACK);
        let peers = match settings.algorithm {
            Algorithm::Auto => likeliest_first(&patterns, &index.cells, limit, settings.min_peers),
            Algorithm::Exact => all_pairs(&patterns, limit),
            Algorithm::Lsh => lsh::count_peers(world, index, settings, limit),
        };
        let item = |(id, peers): (&Id, usize)| {
            let end = Owners::trips(world, id).last().map(|trip| trip.last().point);
            Item {
                position: end.map(|end| world.space.publish(end.x, end.y)),
                ..Item::new(id.clone(), peers as f64)
            }
        };
        metrics::gauge!("trailwatch_pattern_bytes").set(index.bytes() as f64);
        self.items = index
            .of
            .keys()
            .zip(peers)
            .filter(|(_, peers)| *peers < settings.min_peers)
            .map(item)
            .collect();
    }

    /// The patterns have followed already, and one trip can change anyone's peers.
    fn follow(&mut self, world: &World) {
        self.restart(world);
    }

    fn items(&self) -> &[Item] {
        &self.items
    }

    fn describe(&self, _: &World, record: &mut Record) {
        record.approximate = self.settings.algorithm == Algorithm::Lsh;
    }
}
