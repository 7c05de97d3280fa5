//! The query, and its two exact ways of counting peers.

use rayon::prelude::*;

use super::{
    Algorithm, Outliers, lsh,
    patterns::{Cells, Pattern, Patterns, Probe},
};
use crate::{
    model::{Id, Item, Record},
    query::{OverTrips, Owners, World},
};

/// Allows for rounding, so that equal patterns are peers even at a distance of 0.
const SLACK: f64 = 1e-14;

pub(super) struct OutliersQuery(pub Outliers, pub Vec<Item>);

impl OutliersQuery {
    fn paa(&self) -> u32 {
        if self.0.algorithm == Algorithm::Lsh { self.0.paa } else { 1 }
    }

    fn suits(&self, patterns: &Patterns) -> bool {
        (patterns.cells.side, patterns.cells.paa) == (self.0.cell, self.paa())
    }
}

impl OverTrips for OutliersQuery {
    fn prepare(&mut self, world: &mut World) {
        Owners::share(world);
        world.share(
            |patterns| self.suits(patterns),
            || Patterns { cells: Cells::new(self.0.cell, self.paa()), of: Default::default() },
        );
    }

    fn restart(&mut self, world: &World) {
        let (index, settings) = (world.index(|patterns| self.suits(patterns)), &self.0);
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
        self.1 = index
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
        &self.1
    }

    fn describe(&self, _: &World, record: &mut Record) {
        record.approximate = self.0.algorithm == Algorithm::Lsh;
    }
}

fn all_pairs(patterns: &[&Pattern], limit: f64) -> Vec<usize> {
    let (mut peers, mut probe) = (vec![0; patterns.len()], Probe::default());
    for (one, pattern) in patterns.iter().enumerate() {
        probe.from(pattern, |squared| {
            for other in (0..one).filter(|other| squared(patterns[*other]) <= limit) {
                (peers[one], peers[other]) = (peers[one] + 1, peers[other] + 1);
            }
        });
    }
    peers
}

/// Lines the objects up by their favourite cells, and looks outwards from each until it has enough.
fn likeliest_first(patterns: &[&Pattern], cells: &Cells, limit: f64, enough: usize) -> Vec<usize> {
    let favourite = |pattern: &Pattern| {
        pattern.visits.iter().map(|&(cell, count)| (count, cells.keys[cell as usize])).max()
    };
    let mut order: Vec<_> = (0..patterns.len()).collect();
    order.sort_by_cached_key(|object| favourite(patterns[*object]).map(|(_, key)| key));
    let count = |probe: &mut Probe, (place, &object): (usize, &usize)| {
        let (own, outwards) = (
            patterns[object],
            (1..order.len()).flat_map(|step| [place.wrapping_sub(step), place + step]),
        );
        let others = outwards.filter_map(|place| Some(patterns[*order.get(place)?]));
        let near = others.filter(|other| (other.length() - own.length()).powi(2) <= limit + SLACK);
        (
            object,
            probe.from(own, |squared| {
                near.filter(|other| squared(other) <= limit).take(enough).count()
            }),
        )
    };
    let mut peers: Vec<_> = order.par_iter().enumerate().map_init(Probe::default, count).collect();
    peers.sort_unstable();
    peers.into_iter().map(|(_, count)| count).collect()
}
