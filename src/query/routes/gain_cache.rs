//! The marginal gains of the sets of routes that the last search tried, kept up to date.
//!
//! From one evaluation to the next, a search mostly tries the same sets. Each of those costs only
//! the pieces that have entered or left. Another set is worked out from a similar one.

use foldhash::HashMap;

use super::{
    coverage_sums::{CoverageSums, SumGrowth},
    marginal_gains::MarginalGains,
    route_set::{self, RouteSet},
};

/// With gains for more routes in all than this, which is 32 MB, the cache is emptied.
const MAX_GAINS: usize = 4 << 20;
/// Once more than one sum in this many has changed, working a set out again costs less than
/// following the changes.
const SUMS_PER_CHANGE: usize = 8;

struct CachedGains {
    gains: MarginalGains,
    /// Whether it has been asked for since the window last changed.
    is_used: bool,
}

/// Invariant: the first entry is that of no routes, and `indexes` leads to every entry.
pub(super) struct GainCache {
    entries: Vec<CachedGains>,
    indexes: HashMap<Box<RouteSet>, usize>,
    /// The entry that was last asked for.
    latest: usize,
}

impl GainCache {
    /// `coverage` must not have given any changes yet.
    pub fn new(coverage: &CoverageSums, keeps_half_gains: bool) -> Self {
        let mut cache = Self { entries: Vec::new(), indexes: HashMap::default(), latest: 0 };
        cache.insert(MarginalGains::new(coverage, keeps_half_gains));
        cache
    }

    pub fn follow(&mut self, coverage: &CoverageSums, changes: &[SumGrowth]) {
        let is_worth_following = changes.len() * SUMS_PER_CHANGE <= coverage.len;
        self.keep_only(|entry| entry.is_used && is_worth_following);
        for entry in &mut self.entries {
            entry.gains.follow(coverage, changes);
            entry.is_used = false;
        }
    }

    /// Sets that share all but their last route share most of the work.
    pub fn get(&mut self, coverage: &CoverageSums, chosen: &[usize]) -> &MarginalGains {
        if self.entries.len() * coverage.route_count > MAX_GAINS {
            self.keep_only(|_| false);
        }
        let mut set = vec![0; coverage.words()];
        for &route in chosen {
            route_set::insert(&mut set, route);
        }
        if let Some(&last) = chosen.last()
            && !self.indexes.contains_key(&set[..])
        {
            route_set::remove(&mut set, last);
            self.move_to(coverage, &set);
            route_set::insert(&mut set, last);
        }
        self.move_to(coverage, &set);
        &self.entries[self.latest].gains
    }

    /// Makes `latest` the entry of this set.
    fn move_to(&mut self, coverage: &CoverageSums, set: &RouteSet) {
        self.latest = match self.indexes.get(set) {
            Some(&index) => index,
            None => self.insert(self.work_out(coverage, set)),
        };
        self.entries[self.latest].is_used = true;
    }

    /// Starts from the latest entry or from no routes, whichever differs less.
    fn work_out(&self, coverage: &CoverageSums, set: &RouteSet) -> MarginalGains {
        let differences = |entry: usize| {
            let words = self.entries[entry].gains.chosen.iter().zip(set);
            Vec::from_iter(route_set::members(&Vec::from_iter(words.map(|(a, b)| a ^ b))))
        };
        let start =
            if differences(self.latest).len() < differences(0).len() { self.latest } else { 0 };
        let mut gains = self.entries[start].gains.clone();
        for route in differences(start) {
            gains.toggle(coverage, route);
        }
        gains
    }

    fn insert(&mut self, gains: MarginalGains) -> usize {
        self.indexes.insert(gains.chosen.clone(), self.entries.len());
        self.entries.push(CachedGains { gains, is_used: true });
        self.entries.len() - 1
    }

    fn keep_only(&mut self, is_kept: impl Fn(&CachedGains) -> bool) {
        self.indexes.clear();
        self.latest = 0;
        for (index, entry) in std::mem::take(&mut self.entries).into_iter().enumerate() {
            if index == 0 || is_kept(&entry) {
                self.insert(entry.gains);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use rand::{RngExt, SeedableRng};

    use super::{super::piece::SumChange, *};

    #[test]
    fn cached_gains_are_those_of_a_scan_as_pieces_enter_and_leave() {
        const ROUTES: usize = 70;
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let near_a_place = |_| {
            let mut set = vec![0; 2];
            for _ in 0..rng.random_range(0..9) {
                route_set::insert(&mut set, rng.random_range(0..ROUTES));
            }
            set
        };
        let places = Vec::from_iter((0..60).map(near_a_place));
        let mut coverage = CoverageSums::new(ROUTES);
        let mut cache = GainCache::new(&coverage, true);
        let mut pieces = VecDeque::new();
        for round in 0..300 {
            for _ in 0..if round % 100 == 0 { 200 } else { 4 } {
                let ends = [(); 2].map(|()| &places[rng.random_range(0..places.len())][..]);
                let worth = rng.random_range(1..9);
                coverage.update(ends, worth, SumChange::Add);
                pieces.push_back((ends, worth));
            }
            for (ends, worth) in pieces.drain(..5) {
                coverage.update(ends, worth, SumChange::Subtract);
            }
            let changes = coverage.take_changes();
            cache.follow(&coverage, &changes);

            let is_near = |end: &RouteSet, routes: &[usize]| {
                routes.iter().any(|route| route_set::contains(end, *route))
            };
            let served = |routes: &[usize]| -> u64 {
                let served =
                    pieces.iter().filter(|(ends, _)| ends.iter().all(|end| is_near(end, routes)));
                served.map(|(_, worth)| worth).sum()
            };
            for chosen in [&[][..], &[3, 65], &[3, 65, 4 + round % 50], &[66, 3, 9, 12]] {
                let found = cache.get(&coverage, chosen);
                assert_eq!(found.served, served(chosen));
                for route in (round % 7..ROUTES).step_by(7) {
                    assert_eq!(
                        found.gains[route],
                        served(&[chosen, &[route]].concat()) - found.served
                    );
                    let mut half_gain = 0;
                    for (ends, worth) in &pieces {
                        if ends.iter().all(|end| !route_set::is_empty(end) && !is_near(end, chosen))
                        {
                            half_gain += worth
                                * ends.iter().filter(|end| is_near(end, &[route])).count() as u64;
                        }
                    }
                    assert_eq!(found.half_gains[route], half_gain);
                }
            }
        }
    }
}
