//! The query: follows the objects whose trips change, and lists the outliers.

use super::{
    Algorithm, Outliers, compared::ComparedObjects, exact, few_peers::FewPeers, lsh,
    oddest::Oddest, patterns::PatternIndex, peer_index::PeerIndex,
};
use crate::{
    fleet::{Trip, TripId},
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
        Ok(TripQuery::boxed(OutliersQuery::new(self), setup.every))
    }
}

impl Outliers {
    /// The squared distance within which two objects are peers.
    fn peer_limit(&self) -> f64 {
        self.distance.powi(2) + ROUNDING_ALLOWANCE
    }
}

/// An algorithm, with what it keeps between evaluations.
enum Method {
    FewPeers(PeerIndex, FewPeers),
    Oddest(PeerIndex, Oddest),
    AllPairs,
    Lsh,
}

struct OutliersQuery {
    settings: Outliers,
    compared: ComparedObjects,
    method: Method,
    items: Vec<Item>,
    /// That of each item's object.
    last_trips: Vec<TripId>,
    /// At the last evaluation, how many objects had too few fixes.
    too_sparse: usize,
    far_fixes: u64,
}

impl OutliersQuery {
    fn new(settings: &Outliers) -> Self {
        let Outliers { min_peers, k, algorithm, .. } = *settings;
        let index = PeerIndex::default();
        let method = match (algorithm, k) {
            (Algorithm::Auto, Some(k)) => Method::Oddest(index, Oddest::new(k, min_peers)),
            (Algorithm::Auto, None) => {
                Method::FewPeers(index, FewPeers::new(settings.peer_limit(), min_peers))
            }
            (Algorithm::Exact, _) => Method::AllPairs,
            (Algorithm::Lsh, _) => Method::Lsh,
        };
        Self {
            settings: settings.clone(),
            compared: ComparedObjects::default(),
            method,
            items: Vec::new(),
            last_trips: Vec::new(),
            too_sparse: 0,
            far_fixes: 0,
        }
    }

    /// How many cells count as one. Only `lsh` shortens the patterns.
    fn paa(&self) -> u32 {
        if self.settings.algorithm == Algorithm::Lsh { self.settings.paa } else { 1 }
    }

    fn can_use(&self, index: &PatternIndex) -> bool {
        index.cells.side == self.settings.cell && index.cells.paa == self.paa()
    }

    /// Brings the answer up to date, given every object whose trips have changed.
    fn follow(&mut self, world: &TripWorld, mut owners: Vec<&Id>) {
        let patterns = world.index(|index| self.can_use(index));
        owners.sort_unstable();
        owners.dedup();
        let mut changed = Vec::new();
        for id in owners {
            changed.extend(self.compared.update(world, patterns, self.settings.min_fixes, id));
        }
        let listed = self.list(world, patterns, &changed);
        self.items.clear();
        self.last_trips.clear();
        for (slot, value) in listed {
            let object = &self.compared.objects[slot];
            self.items.push(Item::new(object.id.clone(), value).at(object.position));
            self.last_trips.push(object.last_trip);
        }
        metrics::gauge!("trailwatch_pattern_bytes").set(patterns.bytes() as f64);
        self.too_sparse = patterns.by_object.len() - self.compared.objects.len();
        self.far_fixes = patterns.far_fixes;
    }

    /// The slots of the outliers in order, each with its value.
    fn list(
        &mut self,
        world: &TripWorld,
        patterns: &PatternIndex,
        changed: &[usize],
    ) -> Vec<(usize, f64)> {
        let Self { settings, compared, method, .. } = self;
        let slots_by_id = compared.slots.values().copied();
        let peers = match method {
            Method::FewPeers(index, few_peers) => {
                let has_changed = update_index(index, patterns, compared, changed);
                few_peers.update(index, &has_changed);
                let listed = |slot| Some((slot, few_peers.too_few(slot)? as f64));
                return slots_by_id.filter_map(listed).collect();
            }
            Method::Oddest(index, oddest) => {
                let has_changed = update_index(index, patterns, compared, changed);
                oddest.update(index, compared, &has_changed);
                return oddest.listed().collect();
            }
            Method::AllPairs => {
                let (_, by_id) = patterns.with_fixes(settings.min_fixes);
                if let Some(k) = settings.k {
                    let slots = Vec::from_iter(slots_by_id);
                    let oddest = exact::oddest(&by_id, settings.min_peers, k).into_iter();
                    return oddest.map(|(place, value)| (slots[place], value)).collect();
                }
                exact::count_peers(&by_id, settings.peer_limit())
            }
            Method::Lsh => lsh::count_peers(world, patterns, settings, settings.peer_limit()),
        };
        let few = slots_by_id.zip(peers).filter(|(_, peers)| *peers < settings.min_peers);
        few.map(|(slot, peers)| (slot, peers as f64)).collect()
    }
}

/// Gives the index the patterns of the `changed` slots. Returns for each slot whether it is one.
fn update_index(
    index: &mut PeerIndex,
    patterns: &PatternIndex,
    compared: &ComparedObjects,
    changed: &[usize],
) -> Vec<bool> {
    for &slot in changed {
        let pattern = compared.objects.get(slot).map(|object| &patterns.by_object[&object.id]);
        index.set(slot, pattern, patterns.cells.keys.len());
    }
    let mut has_changed = vec![false; index.slot_count()];
    for &slot in changed {
        has_changed[slot] = true;
    }
    has_changed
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
        *self = Self::new(&self.settings);
        self.follow(world, TripsByOwner::all(world).collect());
    }

    fn update(&mut self, world: &TripWorld) {
        let changed = world.trips.left().chain(world.trips.entered());
        self.follow(world, changed.map(|(_, trip)| &trip.owner).collect());
    }

    fn items(&self) -> &[Item] {
        &self.items
    }

    fn describe(&self, _: &TripWorld, record: &mut Record) {
        record.approximate = self.settings.algorithm == Algorithm::Lsh;
    }

    fn trip_of<'a>(&self, world: &'a TripWorld, index: usize) -> Option<&'a Trip> {
        Some(&world.trips[self.last_trips[index]])
    }

    fn warning(&self) -> Option<String> {
        let listed = self.items.len();
        let compared = self.compared.objects.len();
        (self.settings.k.is_none() && listed * TOO_MANY_ONE_IN > compared).then(|| {
            format!(
                "it lists {listed} of {compared} objects, which is too many to be outliers. Set `k = 10` to list the oddest, or raise `cell`, `distance` or `min_fixes`"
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
