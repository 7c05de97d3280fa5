//! MaxkCovRST: the k routes that serve the most together.
//!
//! One route can serve a trip's start and another its end, so service is not submodular: a route
//! can be worth more after another is chosen. Lazy greedy is therefore unsound, and the paper's
//! two-step greedy can drop both routes of a good pair. This search runs both the two-step greedy
//! and plain greedy over all routes, and improves the better result by exchanging routes and pairs.

use std::cmp::Reverse;

use super::{
    coverage_sums::CoverageSums, gain_cache::GainCache, marginal_gains::MarginalGains,
    piece::Worth, route_set,
};
use crate::model::{Invalid, combinations};

/// The most sets of k routes that `exact` will try, since it runs again at every evaluation.
const MAX_EXACT_SETS: f64 = 1e6;
/// The two-step greedy chooses among this many times k routes, so that it has alternatives to
/// routes that overlap.
const SHORTLIST_FACTOR: usize = 4;
/// How many routes are tried as the first of a new pair under each of two rankings. Trying every
/// route would be too slow.
const PAIR_STARTS: usize = 6;
/// Exchanges stop after this much work. Work is counted rather than timed, so that the answer is the
/// same on every machine, and whatever is in the caches.
const MAX_WORK: usize = 300_000_000;
/// Each set that is tried counts as this much work for each sum, and as 1 for each route.
const WORK_PER_SUM: usize = 4;

pub(super) fn check_exact_size(routes: usize, k: usize) -> Result<(), Invalid> {
    let sets = combinations(routes, k);
    let problem = format!(
        "\"exact\" tries at most 1,000,000 sets, and {k} of {routes} routes make {sets:.3e}"
    );
    if sets <= MAX_EXACT_SETS { Ok(()) } else { Err(Invalid::new("algorithm", problem)) }
}

/// Some routes, and what they serve together.
struct RouteChoice {
    routes: Vec<usize>,
    served: Worth,
}

/// It keeps only sums and caches, so its answers depend on the window alone.
pub(super) struct CoverSearch {
    pub coverage: CoverageSums,
    gains: GainCache,
    with_half_gains: GainCache,
    route_count: usize,
    k: usize,
    /// Counted towards [`MAX_WORK`].
    work_done: usize,
}

impl CoverSearch {
    pub fn new(route_count: usize, k: usize) -> Self {
        let coverage = CoverageSums::new(route_count);
        Self {
            gains: GainCache::new(&coverage, false),
            with_half_gains: GainCache::new(&coverage, true),
            coverage,
            route_count,
            k: k.min(route_count),
            work_done: 0,
        }
    }

    /// Must come between any change to `coverage` and the next search.
    pub fn follow_changes(&mut self) {
        let changes = self.coverage.take_changes();
        self.gains.follow(&self.coverage, &changes);
        self.with_half_gains.follow(&self.coverage, &changes);
        self.work_done = 0;
    }

    pub fn served(&mut self, chosen: &[usize]) -> Worth {
        self.marginal_gains(chosen).served
    }

    /// A set that serves at least as much as the one that plain greedy finds.
    pub fn local_search(&mut self) -> Vec<usize> {
        let all_routes: Vec<usize> = (0..self.route_count).collect();
        let shortlist_length = SHORTLIST_FACTOR * self.k;
        let shortlist = highest_scoring(&self.marginal_gains(&[]).gains, shortlist_length);
        let two_step = self.greedy(Vec::new(), &shortlist);
        let plain = self.greedy(Vec::new(), &all_routes);
        let mut best = if two_step.served > plain.served { two_step } else { plain };
        while let Some(better) = self.exchange(&best, &all_routes) {
            best = better;
        }
        self.trim(best)
    }

    pub fn exact(&mut self) -> Vec<usize> {
        let mut best = RouteChoice { routes: Vec::new(), served: 0 };
        self.try_every_extension(&mut Vec::new(), &mut best);
        self.trim(best)
    }

    /// Tries every way of bringing `chosen` up to k routes with routes of higher index.
    fn try_every_extension(&mut self, chosen: &mut Vec<usize>, best: &mut RouteChoice) {
        let first = chosen.last().map_or(0, |last| last + 1);
        let next: Vec<usize> = (first..=self.route_count + chosen.len() - self.k).collect();
        if chosen.len() + 1 == self.k {
            // With one route left to choose, the greedy choice is the best one.
            let completed = self.greedy(chosen.clone(), &next);
            if completed.served > best.served {
                *best = completed;
            }
            return;
        }
        for route in next {
            chosen.push(route);
            self.try_every_extension(chosen, best);
            chosen.pop();
        }
    }

    /// Adds the candidate with the highest gain, even if that is 0, until there are k routes or no
    /// candidate is left.
    fn greedy(&mut self, mut chosen: Vec<usize>, candidates: &[usize]) -> RouteChoice {
        let k = self.k;
        loop {
            let &MarginalGains { served, ref gains, chosen: ref used, .. } =
                self.marginal_gains(&chosen);
            let unused =
                candidates.iter().copied().filter(|route| !route_set::contains(used, *route));
            let best = unused.max_by_key(|&route| (gains[route], Reverse(route)));
            let Some(route) = best.filter(|_| chosen.len() < k) else {
                return RouteChoice { routes: chosen, served };
            };
            chosen.push(route);
            if chosen.len() == k {
                return RouteChoice { routes: chosen, served: served + gains[route] };
            }
        }
    }

    /// A better set that differs in one route or, failing that, in two.
    fn exchange(&mut self, current: &RouteChoice, all_routes: &[usize]) -> Option<RouteChoice> {
        // The positions to vacate. A single position is given twice.
        let singles = (0..self.k).map(|position| [position; 2]);
        let pairs = (0..self.k).rev().flat_map(|a| (0..a).rev().map(move |b| [a, b]));
        for vacated in singles.chain(pairs) {
            let kept: Vec<_> =
                (0..self.k).filter(|i| !vacated.contains(i)).map(|i| current.routes[i]).collect();
            let is_single = vacated[0] == vacated[1];
            let starts = if is_single { vec![kept] } else { self.with_first_of_a_pair(&kept) };
            for start in starts {
                if self.work_done > MAX_WORK {
                    return None;
                }
                let found = self.greedy(start, all_routes);
                if found.served > current.served {
                    return Some(found);
                }
            }
        }
        None
    }

    /// Copies of `kept`, each with one more route that is likely to be part of a good pair.
    fn with_first_of_a_pair(&mut self, kept: &[usize]) -> Vec<Vec<usize>> {
        self.count_work();
        let MarginalGains { gains, half_gains, .. } =
            self.with_half_gains.get(&self.coverage, kept);
        let potentials =
            Vec::from_iter(gains.iter().zip(half_gains).map(|(gain, half)| gain + half));
        let mut firsts = highest_scoring(gains, PAIR_STARTS);
        firsts.extend(highest_scoring(&potentials, PAIR_STARTS));
        firsts.retain(|route| !kept.contains(route));
        firsts.into_iter().map(|route| [kept, &[route]].concat()).collect()
    }

    /// Drops the routes that add nothing, and lists the rest in the order that greedy picks them.
    fn trim(&mut self, choice: RouteChoice) -> Vec<usize> {
        let mut routes = choice.routes;
        routes.sort_unstable();
        for position in (0..routes.len()).rev() {
            let mut without = routes.clone();
            without.remove(position);
            if self.served(&without) == choice.served {
                routes = without;
            }
        }
        self.greedy(Vec::new(), &routes).routes
    }

    fn marginal_gains(&mut self, chosen: &[usize]) -> &MarginalGains {
        self.count_work();
        self.gains.get(&self.coverage, chosen)
    }

    fn count_work(&mut self) {
        self.work_done += WORK_PER_SUM * self.coverage.len + self.route_count;
    }
}

/// The `count` routes with the highest scores. Ties go to the lower index.
fn highest_scoring(scores: &[Worth], count: usize) -> Vec<usize> {
    let mut routes: Vec<usize> = (0..scores.len()).collect();
    let best_first = |route: &usize| (Reverse(scores[*route]), *route);
    if count < routes.len() {
        routes.select_nth_unstable_by_key(count, best_first);
        routes.truncate(count);
    }
    routes.sort_unstable_by_key(best_first);
    routes
}
