//! The query: compares the objects' patterns whenever the window changes.

use super::{
    Algorithm, Outliers,
    exact::{all_pairs, likeliest_first},
    lsh, oddest,
    patterns::{Pattern, PatternIndex},
};
use crate::{
    fleet::Trip,
    model::{Id, Invalid, Item, Record, ensure},
    query::{
        Best, LeftOut, OverTrips, Query, Settings, Setup, TripQuery, TripWorld, TripsByOwner,
        settings::check_k,
    },
};

/// Added to the squared `distance`, so that rounding cannot part equal patterns when that is 0.
const ROUNDING_ALLOWANCE: f64 = 1e-14;
/// To list more than one object in this many says little about any of them.
const TOO_MANY_ONE_IN: usize = 10;

impl Settings for Outliers {
    fn check(&self, _: &Setup) -> Result<(), Invalid> {
        ensure((1.0..=1e7).contains(&self.cell), "cell", "must be from 1 m to 10,000 km")?;
        ensure((0.0..=2.0).contains(&self.distance), "distance", "must be from 0 to 2")?;
        ensure((1..=10_000).contains(&self.min_peers), "min_peers", "must be from 1 to 10,000")?;
        if let Some(k) = self.k {
            check_k(k)?;
            let is_exact = self.algorithm != Algorithm::Lsh;
            ensure(
                is_exact,
                "algorithm",
                "cannot be \"lsh\" with `k`, which needs exact distances",
            )?;
        }
        ensure((1..=1_024).contains(&self.paa), "paa", "must be from 1 to 1,024")
    }

    fn best(&self) -> Option<Best> {
        self.k.map(|_| Best::First)
    }

    fn lists_objects(&self) -> bool {
        true
    }

    fn build(&self, _: &Id, setup: &Setup) -> Result<Box<dyn Query>, Invalid> {
        let query = OutliersQuery { settings: self.clone(), ..OutliersQuery::default() };
        Ok(TripQuery::boxed(query, setup.every))
    }
}

#[derive(Default)]
struct OutliersQuery {
    settings: Outliers,
    items: Vec<Item>,
    /// At the last evaluation, how many objects were compared, and how many had too few fixes.
    compared: usize,
    too_sparse: usize,
    far_fixes: u64,
}

impl OutliersQuery {
    /// How many cells count as one. Only `lsh` shortens the patterns.
    fn paa(&self) -> u32 {
        if self.settings.algorithm == Algorithm::Lsh { self.settings.paa } else { 1 }
    }

    fn can_use(&self, index: &PatternIndex) -> bool {
        index.cells.side == self.settings.cell && index.cells.paa == self.paa()
    }

    /// Those with too few peers, each as its index among the patterns and how many it has.
    fn with_few_peers(
        &self,
        world: &TripWorld,
        index: &PatternIndex,
        patterns: &[&Pattern],
    ) -> Vec<(usize, f64)> {
        let settings = &self.settings;
        let limit = settings.distance.powi(2) + ROUNDING_ALLOWANCE;
        let peers = match settings.algorithm {
            Algorithm::Auto => likeliest_first(patterns, &index.cells, limit, settings.min_peers),
            Algorithm::Exact => all_pairs(patterns, limit),
            Algorithm::Lsh => lsh::count_peers(world, index, settings, limit),
        };
        let few = peers.into_iter().enumerate().filter(|(_, peers)| *peers < settings.min_peers);
        few.map(|(object, peers)| (object, peers as f64)).collect()
    }

    /// The `k` oddest, each as its index among the patterns and its value.
    fn oddest(&self, index: &PatternIndex, patterns: &[&Pattern], k: usize) -> Vec<(usize, f64)> {
        let peers = self.settings.min_peers;
        let found = if patterns.len() <= peers {
            Vec::new()
        } else if self.settings.algorithm == Algorithm::Exact {
            oddest::of_all_pairs(patterns, peers, k)
        } else {
            oddest::by_bounds(patterns, &index.cells, peers, k)
        };
        found.into_iter().map(|oddness| (oddness.object(), oddness.value())).collect()
    }
}

/// An outlier is shown where its last trip ended.
fn outlier_item(world: &TripWorld, id: &Id, value: f64) -> Item {
    let end = TripsByOwner::trips(world, id).last().map(|trip| trip.last().point);
    let position = end.map(|end| world.space.publish(end.x, end.y));
    Item { position, ..Item::new(id.clone(), value) }
}

impl OverTrips for OutliersQuery {
    fn prepare(&mut self, world: &mut TripWorld) {
        let space = world.space;
        TripsByOwner::share(world);
        world.share(
            |index| self.can_use(index),
            || PatternIndex::new(space, self.settings.cell, self.paa()),
        );
    }

    fn recompute(&mut self, world: &TripWorld) {
        let index = world.index(|index| self.can_use(index));
        let (ids, patterns) = index.with_fixes(self.settings.min_fixes);
        let listed = match self.settings.k {
            Some(k) => self.oddest(index, &patterns, k),
            None => self.with_few_peers(world, index, &patterns),
        };
        metrics::gauge!("trailwatch_pattern_bytes").set(index.bytes() as f64);
        self.items.clear();
        for (object, value) in listed {
            self.items.push(outlier_item(world, ids[object], value));
        }
        self.compared = ids.len();
        self.too_sparse = index.by_object.len() - ids.len();
        self.far_fixes = index.far_fixes;
    }

    /// The world has already updated the patterns. One trip can change any object's peers, so all are
    /// counted again.
    fn update(&mut self, world: &TripWorld) {
        self.recompute(world);
    }

    fn items(&self) -> &[Item] {
        &self.items
    }

    fn describe(&self, _: &TripWorld, record: &mut Record) {
        record.approximate = self.settings.algorithm == Algorithm::Lsh;
    }

    fn trip_of<'a>(&self, world: &'a TripWorld, index: usize) -> Option<&'a Trip> {
        TripsByOwner::trips(world, &self.items[index].id).last()
    }

    fn warning(&self) -> Option<String> {
        let listed = self.items.len();
        (self.settings.k.is_none() && listed * TOO_MANY_ONE_IN > self.compared).then(|| {
            format!(
                "it lists {listed} of {} objects, which is too many to be outliers. Set `k = 10` to list the oddest, or raise `cell`, `distance` or `min_fixes`",
                self.compared
            )
        })
    }

    fn left_out(&self) -> Vec<LeftOut> {
        let sparse = LeftOut {
            count: self.too_sparse as u64,
            noun: ["object", "objects"],
            why: "under `min_fixes`",
        };
        vec![LeftOut::far_fixes(self.far_fixes), sparse]
    }
}
