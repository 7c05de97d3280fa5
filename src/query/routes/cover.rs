//! MaxkCovRST: the k routes that serve the most together.
//!
//! One route can serve a trip's start and another its end, so service is not submodular: a route
//! can be worth more after another is chosen. Lazy greedy is therefore unsound, and the paper's
//! two-step greedy can drop both routes of a good pair. Here it is one of two starting points, with
//! plain greedy over all routes, and the better is improved by exchanging routes and pairs.

use std::cmp::Reverse;

use super::{ledger::Ledger, piece::Worth};
use crate::model::{Invalid, combinations};

/// The most sets of k routes that `exact` will try.
const MOST_SETS: f64 = 1e6;
/// Routes tried as the first of a pair.
const PAIR_STARTS: usize = 12;
/// Local search stops after reading about this many accounts.
const EFFORT: usize = 300_000_000;

pub(super) fn check_exact_size(routes: usize, k: usize) -> Result<(), Invalid> {
    let sets = combinations(routes, k);
    let problem = format!(
        "\"exact\" tries at most 1,000,000 sets, and {k} of {routes} routes make {sets:.3e}"
    );
    if sets <= MOST_SETS { Ok(()) } else { Err(Invalid::new("algorithm", problem)) }
}

/// What a set of routes serves, and what each other route would add.
struct Outlook {
    served: Worth,
    gains: Vec<Worth>,
    /// The unserved worth with an end near each route, which a second route might complete.
    promise: Vec<Worth>,
}

pub(super) struct Cover<'a> {
    ledger: &'a Ledger,
    routes: usize,
    k: usize,
    effort: usize,
}

/// A set of routes, after what it serves.
type Choice = (Worth, Vec<usize>);

impl<'a> Cover<'a> {
    pub fn new(ledger: &'a Ledger, routes: usize, k: usize) -> Self {
        Self { ledger, routes, k: k.min(routes), effort: 0 }
    }

    pub fn served(&mut self, chosen: &[usize]) -> Worth {
        self.outlook(chosen).served
    }

    /// Never worse than plain greedy.
    pub fn search(&mut self) -> Vec<usize> {
        let everything: Vec<usize> = (0..self.routes).collect();
        let alone = self.outlook(&[]).gains;
        let shortlist = best_of(&everything, &alone, 4 * self.k);
        let (two_step, plain) =
            (self.greedy(Vec::new(), &shortlist), self.greedy(Vec::new(), &everything));
        let mut best = if two_step.0 > plain.0 { two_step } else { plain };
        while let Some(better) = self.exchange(&best, &everything) {
            best = better;
        }
        self.trim(best)
    }

    pub fn exact(&mut self) -> Vec<usize> {
        let mut best = (0, Vec::new());
        self.enumerate(&mut Vec::new(), &mut best);
        self.trim(best)
    }

    fn enumerate(&mut self, chosen: &mut Vec<usize>, best: &mut Choice) {
        let first = chosen.last().map_or(0, |last| last + 1);
        let next: Vec<usize> = (first..=self.routes + chosen.len() - self.k).collect();
        if chosen.len() + 1 == self.k {
            let completed = self.greedy(chosen.clone(), &next);
            if completed.0 > best.0 {
                *best = completed;
            }
            return;
        }
        for route in next {
            chosen.push(route);
            self.enumerate(chosen, best);
            chosen.pop();
        }
    }

    /// Adds the candidate of most gain, even of none, until there are k.
    fn greedy(&mut self, mut chosen: Vec<usize>, candidates: &[usize]) -> Choice {
        loop {
            let Outlook { served, gains, .. } = self.outlook(&chosen);
            let open =
                candidates.iter().filter(|route| !chosen.contains(route) && chosen.len() < self.k);
            let Some(&route) = open.max_by_key(|route| (gains[**route], Reverse(**route))) else {
                return (served, chosen);
            };
            chosen.push(route);
            if chosen.len() == self.k {
                return (served + gains[route], chosen);
            }
        }
    }

    /// A better set that differs in one route or, failing that, in two.
    fn exchange(&mut self, (served, chosen): &Choice, everything: &[usize]) -> Option<Choice> {
        let singles = (0..self.k).map(|place| [place; 2]);
        let pairs = (0..self.k).rev().flat_map(|a| (0..a).rev().map(move |b| [a, b]));
        for out in singles.chain(pairs) {
            let rest: Vec<_> =
                (0..self.k).filter(|i| !out.contains(i)).map(|i| chosen[i]).collect();
            let mut starts = vec![rest.clone()];
            if out[0] != out[1] {
                let Outlook { gains, promise, .. } = self.outlook(&rest);
                let firsts = [gains, promise]
                    .map(|scores| best_of(everything, &scores, PAIR_STARTS / 2))
                    .concat();
                starts = firsts
                    .iter()
                    .filter(|r| !rest.contains(r))
                    .map(|r| [&rest[..], &[*r]].concat())
                    .collect();
            }
            for start in starts {
                if self.effort > EFFORT {
                    return None;
                }
                let found = self.greedy(start, everything);
                if found.0 > *served {
                    return Some(found);
                }
            }
        }
        None
    }

    /// Drops the routes that add nothing, and lists the rest greediest first.
    fn trim(&mut self, (served, mut chosen): Choice) -> Vec<usize> {
        chosen.sort_unstable();
        for route in chosen.clone().into_iter().rev() {
            let without: Vec<_> = chosen.iter().copied().filter(|other| *other != route).collect();
            if self.served(&without) == served {
                chosen = without;
            }
        }
        self.greedy(Vec::new(), &chosen).1
    }

    fn outlook(&mut self, chosen: &[usize]) -> Outlook {
        let Ledger { sets, accounts, .. } = self.ledger;
        self.effort += 4 * accounts.len() + self.routes;
        let mut is_chosen = vec![false; self.routes];
        chosen.iter().for_each(|route| is_chosen[*route] = true);
        let reached: Vec<bool> =
            sets.iter().map(|set| set.iter().any(|r| is_chosen[*r as usize])).collect();
        // For each set: what any one of its routes would gain, and what it would half serve.
        let (mut served, mut by_set) = (0, vec![[0; 2]; sets.len()]);
        for account in accounts {
            let [a, b] = account.ends.map(|set| set as usize);
            match (reached[a], reached[b]) {
                (true, true) => served += account.worth,
                (true, false) => by_set[b][0] += account.worth,
                (false, true) => by_set[a][0] += account.worth,
                (false, false) => {
                    by_set[account.common as usize][0] += account.worth;
                    by_set[a][1] += account.worth;
                    by_set[b][1] += account.worth;
                }
            }
        }
        let (mut gains, mut promise) = (vec![0; self.routes], vec![0; self.routes]);
        for (set, [gain, half]) in sets.iter().zip(by_set).filter(|(_, sums)| *sums != [0; 2]) {
            for &route in set {
                gains[route as usize] += gain;
                promise[route as usize] += gain + half;
            }
        }
        Outlook { served, gains, promise }
    }
}

/// The `count` routes of highest score.
fn best_of(routes: &[usize], scores: &[Worth], count: usize) -> Vec<usize> {
    let mut routes = routes.to_vec();
    routes.sort_by_key(|route| Reverse(scores[*route]));
    routes.truncate(count);
    routes
}
