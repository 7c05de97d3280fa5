//! Choosing among sites whose trips are known: Inc-Greedy, and the optimum.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::service::{Offer, Service, Utility, WHOLE_TRIP};
use crate::model::{Invalid, combinations};

/// The most sets of sites that `exact` will try.
const MOST_SETS: f64 = 5e6;
/// How many times a site is weighed against all the others, at most.
pub(super) const MOST_EXCHANGES: usize = 40;
/// Allowed for rounding in a sum of costs.
const CHANGE: f64 = 1e-9;

/// What limits the choice.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Goal {
    Count(usize),
    Budget(f64),
    Share(f64),
}

impl Goal {
    pub fn check_exact_size(self, mut costs: Vec<f64>) -> Result<(), Invalid> {
        costs.sort_unstable_by(f64::total_cmp);
        let mut spent = 0.0;
        let affordable = |cost: &&f64| {
            spent += **cost;
            self.allows(0, spent)
        };
        let most =
            if let Self::Count(k) = self { k } else { costs.iter().take_while(affordable).count() };
        let sets: f64 =
            (1..=most.min(costs.len()).min(64)).map(|size| combinations(costs.len(), size)).sum();
        let problem = format!(
            "\"exact\" tries at most 5,000,000 sets, and {} sites make {sets:.3e}",
            costs.len()
        );
        if sets <= MOST_SETS { Ok(()) } else { Err(Invalid::new("algorithm", problem)) }
    }

    /// Whether this many sites at this cost are within the limit.
    pub fn allows(self, count: usize, cost: f64) -> bool {
        match self {
            Self::Count(k) => count <= k,
            Self::Budget(budget) => cost <= budget + CHANGE,
            Self::Share(_) => true,
        }
    }

    /// Whether there is no need for more sites.
    pub fn is_met(self, service: &Service, trips: usize) -> bool {
        matches!(self, Self::Share(share) if service.total as f64 >= (share * trips as f64 - CHANGE) * WHOLE_TRIP as f64)
    }

    /// A gain as greedy ranks it.
    pub fn merit(self, gain: Utility, cost: f64) -> Merit {
        match self {
            // Bits order as the numbers do, for numbers that are not negative.
            Self::Budget(_) => Merit((gain.max(0) as f64 / cost.max(1e-12)).to_bits()),
            _ => Merit(gain.max(0).unsigned_abs()),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Merit(u64);

/// Sites in order of id, which breaks ties, and the service that the existing ones give.
pub(super) struct Problem<'a> {
    pub offers: &'a [&'a Offer],
    pub start: &'a Service,
    pub goal: Goal,
    pub trips: usize,
}

impl Problem<'_> {
    /// Inc-Greedy. Under a budget, the best single site is taken instead if it is worth more.
    pub fn greedy(&self) -> Vec<usize> {
        let (chosen, total) = self.greedy_under(self.goal, |_| true);
        let Goal::Budget(_) = self.goal else { return chosen };
        let (single, alone) =
            self.greedy_under(Goal::Count(1), |site| self.goal.allows(1, self.offers[site].cost));
        if alone > total { single } else { chosen }
    }

    /// Gains only shrink as sites are added, so one is worked out again only when it leads.
    fn greedy_under(&self, goal: Goal, eligible: impl Fn(usize) -> bool) -> (Vec<usize>, Utility) {
        let (mut service, mut chosen, mut spent) = (self.start.clone(), Vec::new(), 0.0);
        let entry = |site: usize, gain, fresh| {
            (goal.merit(gain, self.offers[site].cost), Reverse(site), fresh)
        };
        let sites = (0..self.offers.len()).filter(|site| eligible(*site));
        let mut queue: BinaryHeap<_> =
            sites.map(|site| entry(site, service.bound(self.offers[site]), None)).collect();
        while let Some((_, Reverse(site), fresh)) = queue.pop().filter(|top| top.0 > Merit(0)) {
            let offer = self.offers[site];
            if goal.is_met(&service, self.trips) || !goal.allows(chosen.len() + 1, spent) {
                break;
            } else if !goal.allows(0, spent + offer.cost) {
                continue;
            } else if fresh == Some(chosen.len()) {
                service.add(offer);
                chosen.push(site);
                spent += offer.cost;
            } else {
                queue.push(entry(site, service.gain(offer), Some(chosen.len())));
            }
        }
        (chosen, service.total)
    }

    /// Exchanges one site for another for as long as that gains anything. Greedy cannot undo an
    /// early choice that later ones have made redundant.
    pub fn improve(&self, mut chosen: Vec<usize>) -> Vec<usize> {
        let mut unchanged = 0;
        for turn in (0..chosen.len()).cycle().take(MOST_EXCHANGES) {
            let mut rest = self.start.clone();
            for site in chosen.iter().filter(|site| **site != chosen[turn]) {
                rest.add(self.offers[*site]);
            }
            let kept = rest.gain(self.offers[chosen[turn]]);
            let gains = self
                .offers
                .iter()
                .enumerate()
                .map(|(site, offer)| (rest.gain(offer), Reverse(site)));
            match gains.max().filter(|(gain, _)| *gain > kept) {
                Some((_, Reverse(site))) => (chosen[turn], unchanged) = (site, 1),
                None => unchanged += 1,
            }
            if unchanged == chosen.len() {
                break;
            }
        }
        self.greedy_under(Goal::Count(chosen.len()), |site| chosen.contains(&site)).0
    }

    /// The optimum, listed greediest first.
    pub fn exact(&self) -> Vec<usize> {
        let mut best = self.greedy();
        let serve = |chosen: &[usize]| {
            let mut service = self.start.clone();
            chosen.iter().for_each(|site| _ = service.add(self.offers[*site]));
            service
        };
        let improve = |goal, start: &[usize]| {
            let mut best = (serve(start).total, start.to_vec());
            self.branch(goal, self.start, &mut Vec::new(), &mut best);
            best.1
        };
        if let Goal::Share(_) = self.goal {
            let enough = |chosen: &Vec<usize>| {
                self.goal.is_met(&serve(chosen), self.trips)
                    || serve(chosen).total >= serve(&best).total
            };
            let fewest = (1..=best.len()).map(|k| improve(Goal::Count(k), &best[..k])).find(enough);
            best = fewest.unwrap_or(best);
        } else {
            best = improve(self.goal, &best);
        }
        self.greedy_under(Goal::Count(best.len()), |site| best.contains(&site)).0
    }

    /// Branch and bound. No set gains more than its sites do one by one.
    fn branch(
        &self,
        goal: Goal,
        service: &Service,
        chosen: &mut Vec<usize>,
        best: &mut (Utility, Vec<usize>),
    ) {
        let spent: f64 = chosen.iter().map(|site| self.offers[*site].cost).sum();
        let later = chosen.last().map_or(0, |last| last + 1)..self.offers.len();
        let open =
            later.filter(|site| goal.allows(chosen.len() + 1, spent + self.offers[*site].cost));
        let gains: Vec<_> = open
            .map(|site| (site, service.gain(self.offers[site])))
            .filter(|(_, gain)| *gain > 0)
            .collect();
        let room = if let Goal::Count(k) = goal { k - chosen.len() } else { gains.len() };
        for (place, &(site, gain)) in gains.iter().enumerate() {
            let mut rest: Vec<_> = gains[place + 1..]
                .iter()
                .take(if room > 1 { usize::MAX } else { 0 })
                .map(|(_, gain)| *gain)
                .collect();
            rest.sort_unstable_by(|a, b| b.cmp(a));
            if service.total + gain + rest.iter().take(room - 1).sum::<Utility>() <= best.0 {
                continue;
            }
            let mut grown = service.clone();
            grown.add(self.offers[site]);
            chosen.push(site);
            if grown.total > best.0 {
                *best = (grown.total, chosen.clone());
            }
            self.branch(goal, &grown, chosen, best);
            chosen.pop();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{
        super::{Preference, service::Scoring},
        *,
    };

    #[test]
    fn the_papers_example_1_gives_greedy_0_9_and_the_optimum_1() {
        // With τ = 100 and the linear preference, a detour of 60 scores 0.4.
        let covers = [vec![(0, 60)], vec![(0, 89), (1, 50)], vec![(1, 40)]];
        let offers = covers.map(|covers| Offer { covers, ..Offer::default() });
        let start = Service::new(Scoring::Within(100, Preference::Linear), 2, false);
        let problem =
            Problem { offers: &offers.each_ref(), start: &start, goal: Goal::Count(2), trips: 2 };
        for (chosen, sites, utility) in
            [(problem.greedy(), [1, 0], 0.9), (problem.exact(), [2, 0], 1.0)]
        {
            let mut service = start.clone();
            let total: Utility = chosen.iter().map(|site| service.add(&offers[*site])).sum();
            assert_eq!(chosen, sites);
            assert!((total as f64 / WHOLE_TRIP as f64 - utility).abs() < 1e-6);
        }
    }
}
