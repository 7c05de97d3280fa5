//! The query: counts every object's peers whenever the window changes.

use super::{
    Algorithm, Outliers,
    exact::{all_pairs, likeliest_first},
    lsh,
    patterns::PatternIndex,
};
use crate::{
    model::{Id, Invalid, Item, Record, ensure},
    query::{OverTrips, Query, Settings, Setup, TripQuery, TripsByOwner, World},
};

/// Added to the squared `distance`, so that rounding cannot part equal patterns when that is 0.
const ROUNDING_ALLOWANCE: f64 = 1e-14;

impl Settings for Outliers {
    fn check(&self, _: &Setup) -> Result<(), Invalid> {
        ensure((1.0..=1e7).contains(&self.cell), "cell", "must be from 1 m to 10,000 km")?;
        ensure((0.0..=2.0).contains(&self.distance), "distance", "must be from 0 to 2")?;
        ensure((1..=10_000).contains(&self.min_peers), "min_peers", "must be from 1 to 10,000")?;
        ensure((1..=1_024).contains(&self.paa), "paa", "must be from 1 to 1,024")
    }

    fn build(&self, _: &Id, setup: &Setup) -> Result<Box<dyn Query>, Invalid> {
        let query = OutliersQuery { settings: self.clone(), items: Vec::new() };
        Ok(TripQuery::boxed(query, setup.every))
    }
}

struct OutliersQuery {
    settings: Outliers,
    items: Vec<Item>,
}

impl OutliersQuery {
    /// How many cells count as one. Only `lsh` shortens the patterns.
    fn paa(&self) -> u32 {
        if self.settings.algorithm == Algorithm::Lsh { self.settings.paa } else { 1 }
    }

    fn can_use(&self, index: &PatternIndex) -> bool {
        index.cells.side == self.settings.cell && index.cells.paa == self.paa()
    }

    /// In order of id. A count of `min_peers` or more may be lower than the true one.
    fn count_peers(&self, world: &World, index: &PatternIndex) -> Vec<usize> {
        let settings = &self.settings;
        let patterns: Vec<_> = index.by_object.values().collect();
        let limit = settings.distance.powi(2) + ROUNDING_ALLOWANCE;
        match settings.algorithm {
            Algorithm::Auto => likeliest_first(&patterns, &index.cells, limit, settings.min_peers),
            Algorithm::Exact => all_pairs(&patterns, limit),
            Algorithm::Lsh => lsh::count_peers(world, index, settings, limit),
        }
    }
}

/// An outlier is shown where its last trip ended.
fn outlier_item(world: &World, id: &Id, peers: usize) -> Item {
    let end = TripsByOwner::trips(world, id).last().map(|trip| trip.last().point);
    let position = end.map(|end| world.space.publish(end.x, end.y));
    Item { position, ..Item::new(id.clone(), peers as f64) }
}

impl OverTrips for OutliersQuery {
    fn prepare(&mut self, world: &mut World) {
        TripsByOwner::share(world);
        world.share(
            |index| self.can_use(index),
            || PatternIndex::new(self.settings.cell, self.paa()),
        );
    }

    fn recompute(&mut self, world: &World) {
        let index = world.index(|index| self.can_use(index));
        let peers = self.count_peers(world, index);
        metrics::gauge!("trailwatch_pattern_bytes").set(index.bytes() as f64);
        self.items.clear();
        for (id, peers) in index.by_object.keys().zip(peers) {
            if peers < self.settings.min_peers {
                self.items.push(outlier_item(world, id, peers));
            }
        }
    }

    /// The world has already updated the patterns. One trip can change any object's peers, so all are
    /// counted again.
    fn update(&mut self, world: &World) {
        self.recompute(world);
    }

    fn items(&self) -> &[Item] {
        &self.items
    }

    fn describe(&self, _: &World, record: &mut Record) {
        record.approximate = self.settings.algorithm == Algorithm::Lsh;
    }
}
