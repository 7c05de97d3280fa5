//! Choosing among sites whose trips are known: Inc-Greedy, exchanges, and the optimum.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{
    goal::{Goal, Merit, QueuedMerit},
    open_sites::OpenSites,
    scoring::Utility,
    site_coverage::SiteCoverage,
};

/// The most times that a chosen site is compared with all the others. Each comparison reads every
/// site's trips, so this bounds the cost of exchanges.
pub(super) const MAX_EXCHANGES: usize = 40;

/// One choice to make. Its answers are indexes into `sites`.
pub(super) struct SiteChoice<'a> {
    /// The candidates in order of id, which breaks ties.
    pub sites: &'a [&'a SiteCoverage],
    pub existing: &'a OpenSites,
    pub goal: Goal,
    pub trip_count: usize,
}

/// Some candidates, and their utility together with the existing sites.
struct ScoredSet {
    sites: Vec<usize>,
    utility: Utility,
}

impl SiteChoice<'_> {
    /// Inc-Greedy. Under a budget, the best single site is taken instead if it is worth more.
    pub fn greedy(&self) -> Vec<usize> {
        let greedy = self.greedy_among(self.goal, |_| true);
        let Goal::Budget(_) = self.goal else { return greedy.sites };
        let single =
            self.greedy_among(Goal::Count(1), |site| self.goal.affords(self.sites[site].cost));
        if single.utility > greedy.utility { single.sites } else { greedy.sites }
    }

    fn greedy_among(&self, goal: Goal, is_eligible: impl Fn(usize) -> bool) -> ScoredSet {
        let mut open = self.existing.clone();
        let mut chosen = Vec::new();
        let mut spent = 0.0;
        let entry = |site: usize, gain, step| {
            QueuedMerit::new(goal.merit(gain, self.sites[site].cost), site, step)
        };
        let mut queue: BinaryHeap<_> = (0..self.sites.len())
            .filter(|site| is_eligible(*site))
            .map(|site| entry(site, open.gain_bound(self.sites[site]), None))
            .collect();
        while let Some(QueuedMerit { merit, index: Reverse(site), step }) = queue.pop() {
            if merit == Merit::ZERO
                || goal.is_met(open.total, self.trip_count)
                || !goal.allows(chosen.len() + 1, spent)
            {
                break;
            }
            let coverage = self.sites[site];
            if !goal.affords(spent + coverage.cost) {
                continue;
            }
            if step == Some(chosen.len()) {
                open.add(coverage);
                chosen.push(site);
                spent += coverage.cost;
            } else {
                queue.push(entry(site, open.gain(coverage), Some(chosen.len())));
            }
        }
        ScoredSet { sites: chosen, utility: open.total }
    }

    /// Lists a set with the largest gain first, and drops any site that adds nothing.
    fn in_greedy_order(&self, set: &[usize]) -> Vec<usize> {
        self.greedy_among(Goal::Count(set.len()), |site| set.contains(&site)).sites
    }

    /// The existing sites and these.
    fn open<'s>(&self, set: impl IntoIterator<Item = &'s usize>) -> OpenSites {
        let mut open = self.existing.clone();
        for site in set {
            open.add(self.sites[*site]);
        }
        open
    }

    /// Exchanges one site for another for as long as that gains anything. This helps because greedy
    /// cannot undo an early choice that later ones have made redundant.
    pub fn improve_by_exchanges(&self, mut chosen: Vec<usize>) -> Vec<usize> {
        // How many sites in a row are known to have no better replacement.
        let mut confirmed = 0;
        for turn in (0..chosen.len()).cycle().take(MAX_EXCHANGES) {
            let others = self.open(chosen.iter().filter(|site| **site != chosen[turn]));
            let current_gain = others.gain(self.sites[chosen[turn]]);
            let best = (0..self.sites.len())
                .map(|site| (others.gain(self.sites[site]), Reverse(site)))
                .max();
            if let Some((gain, Reverse(site))) = best
                && gain > current_gain
            {
                chosen[turn] = site;
                confirmed = 0;
            }
            confirmed += 1;
            if confirmed == chosen.len() {
                break;
            }
        }
        self.in_greedy_order(&chosen)
    }

    /// The optimum, with the largest gain first.
    pub fn exact(&self) -> Vec<usize> {
        let greedy = self.greedy();
        let best = match self.goal {
            Goal::Share(_) => self.fewest_sites(greedy),
            Goal::Count(_) | Goal::Budget(_) => self.optimum(self.goal, &greedy).sites,
        };
        self.in_greedy_order(&best)
    }

    /// The smallest set that serves the wanted share or, if that is out of reach, as many trips as
    /// `greedy` does.
    fn fewest_sites(&self, greedy: Vec<usize>) -> Vec<usize> {
        let greedy_utility = self.open(&greedy).total;
        for count in 1..=greedy.len() {
            let best = self.optimum(Goal::Count(count), &greedy[..count]);
            if self.goal.is_met(best.utility, self.trip_count) || best.utility >= greedy_utility {
                return best.sites;
            }
        }
        greedy
    }

    /// The best set within `goal`. It is `first_guess` unless another is strictly better.
    fn optimum(&self, goal: Goal, first_guess: &[usize]) -> ScoredSet {
        let mut best =
            ScoredSet { sites: first_guess.to_vec(), utility: self.open(first_guess).total };
        self.branch_and_bound(goal, self.existing, &mut Vec::new(), &mut best);
        best
    }

    /// Tries every way to extend `chosen` with later sites. Sites never gain more together than
    /// they do one by one, which gives the bound.
    fn branch_and_bound(
        &self,
        goal: Goal,
        open: &OpenSites,
        chosen: &mut Vec<usize>,
        best: &mut ScoredSet,
    ) {
        let spent: f64 = chosen.iter().map(|site| self.sites[*site].cost).sum();
        let first = chosen.last().map_or(0, |last| last + 1);
        let gains: Vec<_> = (first..self.sites.len())
            .filter(|site| goal.allows(chosen.len() + 1, spent + self.sites[*site].cost))
            .map(|site| (site, open.gain(self.sites[site])))
            .filter(|(_, gain)| *gain > 0)
            .collect();
        let room = if let Goal::Count(k) = goal { k - chosen.len() } else { gains.len() };
        for (place, &(site, gain)) in gains.iter().enumerate() {
            if open.total + gain + sum_of_largest(&gains[place + 1..], room - 1) <= best.utility {
                continue;
            }
            let mut grown = open.clone();
            grown.add(self.sites[site]);
            chosen.push(site);
            if grown.total > best.utility {
                *best = ScoredSet { sites: chosen.clone(), utility: grown.total };
            }
            self.branch_and_bound(goal, &grown, chosen, best);
            chosen.pop();
        }
    }
}

/// The sum of the `count` largest of these sites' gains.
fn sum_of_largest(gains: &[(usize, Utility)], count: usize) -> Utility {
    if count == 0 {
        return 0;
    }
    let mut gains: Vec<_> = gains.iter().map(|(_, gain)| *gain).collect();
    gains.sort_unstable_by(|a, b| b.cmp(a));
    gains.iter().take(count).sum()
}

#[cfg(test)]
mod tests {
    use super::{
        super::{
            Preference,
            scoring::{Scoring, WHOLE_TRIP},
            site_coverage::TripDetour,
        },
        *,
    };

    #[test]
    fn the_papers_example_1_gives_greedy_0_9_and_the_optimum_1() {
        // With τ = 100 and the linear preference, a detour of 60 scores 0.4.
        let trip = |slot, detour| TripDetour { slot, detour, ..TripDetour::default() };
        let sites = [vec![trip(0, 60)], vec![trip(0, 89), trip(1, 50)], vec![trip(1, 40)]]
            .map(|trips| SiteCoverage { trips, ..SiteCoverage::default() });
        let choice = SiteChoice {
            sites: &sites.each_ref(),
            existing: &OpenSites::new(Scoring::Within(100, Preference::Linear), 2, false),
            goal: Goal::Count(2),
            trip_count: 2,
        };
        for (chosen, expected, utility) in
            [(choice.greedy(), [1, 0], 0.9), (choice.exact(), [2, 0], 1.0)]
        {
            let total = choice.open(&chosen).total;
            assert_eq!(chosen, expected);
            assert!((total as f64 / WHOLE_TRIP as f64 - utility).abs() < 1e-6);
        }
    }
}
