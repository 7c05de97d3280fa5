//! What a set of routes serves, and what each other route would add to it.

use super::{
    coverage_sums::{CoverageSum, CoverageSums, SumGrowth},
    piece::Worth,
    route_set::{self, RouteSet},
};

#[derive(Debug, Clone)]
pub(super) struct MarginalGains {
    pub chosen: Box<RouteSet>,
    pub served: Worth,
    /// By route.
    pub gains: Vec<Worth>,
    /// By route, the worth that it would reach at one end while the other is still unreached. A
    /// second route might complete those pieces. It is empty if it is not kept.
    pub half_gains: Vec<Worth>,
}

impl MarginalGains {
    /// Those of no routes, over no pieces.
    pub fn new(coverage: &CoverageSums, keeps_half_gains: bool) -> Self {
        let by_route = vec![0; coverage.route_count];
        Self {
            chosen: vec![0; coverage.words()].into(),
            served: 0,
            half_gains: if keeps_half_gains { by_route.clone() } else { Vec::new() },
            gains: by_route,
        }
    }

    pub fn follow(&mut self, coverage: &CoverageSums, changes: &[SumGrowth]) {
        for SumGrowth { sum, growth } in changes {
            self.count(coverage, sum, self.reached_ends(coverage, sum), *growth);
        }
    }

    /// Chooses a route, or drops it if it is chosen. Only the pieces near it are read.
    pub fn toggle(&mut self, coverage: &CoverageSums, route: usize) {
        let is_added = !route_set::contains(&self.chosen, route);
        route_set::remove(&mut self.chosen, route);
        for sum in coverage.near(route) {
            let without = self.reached_ends(coverage, sum);
            let has_route = |end: usize| route_set::contains(coverage.set(sum.ends[end]), route);
            let with = [without[0] | has_route(0), without[1] | has_route(1)];
            if with != without {
                let worth = if is_added { sum.worth as i64 } else { -(sum.worth as i64) };
                self.count(coverage, sum, with, worth);
                self.count(coverage, sum, without, -worth);
            }
        }
        route_set::insert_if(&mut self.chosen, route, is_added);
    }

    #[inline]
    fn reached_ends(&self, coverage: &CoverageSums, sum: &CoverageSum) -> [bool; 2] {
        let is_reached = |set| route_set::intersects(coverage.set(set), &self.chosen);
        [is_reached(sum.ends[0]), is_reached(sum.ends[1])]
    }

    /// Adds `worth`, which may be negative, wherever pieces with these ends reached count.
    #[inline(always)]
    fn count(
        &mut self,
        coverage: &CoverageSums,
        sum: &CoverageSum,
        reached: [bool; 2],
        worth: i64,
    ) {
        let add = |total: &mut Worth| {
            debug_assert!(total.checked_add_signed(worth).is_some(), "a sum of service wraps");
            *total = total.wrapping_add_signed(worth);
        };
        let add_to_each = |totals: &mut [Worth], set| {
            for route in coverage.routes(set) {
                add(&mut totals[*route as usize]);
            }
        };
        match reached {
            [true, true] => add(&mut self.served),
            [true, false] => add_to_each(&mut self.gains, sum.ends[1]),
            [false, true] => add_to_each(&mut self.gains, sum.ends[0]),
            [false, false] => {
                add_to_each(&mut self.gains, sum.common);
                if !self.half_gains.is_empty() {
                    add_to_each(&mut self.half_gains, sum.ends[0]);
                    add_to_each(&mut self.half_gains, sum.ends[1]);
                }
            }
        }
    }
}
