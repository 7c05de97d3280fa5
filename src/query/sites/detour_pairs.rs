//! The few pairs of a trip's nodes that decide its detour to every site.
//!
//! The detour of leaving a trip at node k and rejoining it at node l ≥ k is
//! d(k, s) + d(s, l) − d(k, l). Call the amount by which the trip from k to l is longer than d(k, l)
//! the pair's *excess*. It never falls as a pair is widened. If it does not rise either, the
//! triangle inequality says that the wider pair is no worse for any site. So only the pairs that
//! cannot be widened in this way matter. A trip that takes a shortest path has just one, from its
//! start to its end.

use std::{cmp::Reverse, collections::BinaryHeap};

use crate::roads::{Direction, HubSearch, Mm, Network, Node};

/// A run of up to this many nodes has few pairs, so all are found.
const LONGEST_SHORT_RUN: usize = 20;
/// A longer one gets a key node for each this many millimetres, within the next two limits.
const KEY_SPACING: Mm = 1_500_000;
const FEWEST_KEYS: usize = 10;
const MOST_KEYS: usize = 20;

/// A node at which to leave a trip, and the same or a later one at which to rejoin it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct DetourPair {
    pub leave: Node,
    pub rejoin: Node,
    /// The shortest distance from one to the other.
    pub length: Mm,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum PairsWanted {
    /// A winding trip can have thousands.
    All,
    /// Those among a few key nodes, and enough between them to follow the trip itself. A missed pair
    /// can only overstate a detour, so utilities stay lower bounds.
    Main,
}

/// Appends the pairs of a run of nodes. With [`PairsWanted::All`], those that leave it at one place
/// are together.
pub(super) fn find(
    network: &Network,
    hubs: &mut HubSearch<'_>,
    run: &[Node],
    wanted: PairsWanted,
    pairs: &mut Vec<DetourPair>,
) {
    let mut finder = PairFinder { hubs, run, travelled: distances_along(network, run), start: 0 };
    let last = run.len() - 1;
    finder.start_at(0, last);
    if finder.excess(last) == 0 {
        pairs.push(finder.pair(last, 0));
    } else if wanted == PairsWanted::All || run.len() <= LONGEST_SHORT_RUN {
        finder.find_among(&Vec::from_iter(0..=last), pairs);
    } else {
        let keys = key_places(network, run, &finder.travelled);
        finder.find_among(&keys, pairs);
        for between in keys.windows(2) {
            finder.follow(between[0], between[1], pairs);
        }
    }
}

/// Nodes are known here by their places in the run.
struct PairFinder<'a, 'h> {
    hubs: &'a mut HubSearch<'h>,
    run: &'a [Node],
    travelled: Vec<Mm>,
    /// Where `hubs` measures from.
    start: usize,
}

impl PairFinder<'_, '_> {
    /// No place after `last` may then be asked about.
    fn start_at(&mut self, start: usize, last: usize) {
        self.start = start;
        let farthest = self.travelled_to(last);
        self.hubs.start(Direction::Forward, [(self.run[start], 0)], farthest);
    }

    fn travelled_to(&self, end: usize) -> Mm {
        self.travelled[end] - self.travelled[self.start]
    }

    fn excess(&self, end: usize) -> Mm {
        self.hubs.distance(self.run[end]).map_or(0, |shortest| self.travelled_to(end) - shortest)
    }

    fn pair(&self, end: usize, excess: Mm) -> DetourPair {
        let length = self.travelled_to(end) - excess;
        DetourPair { leave: self.run[self.start], rejoin: self.run[end], length }
    }

    /// Appends the pairs of these ascending places that cannot be widened to others of them.
    fn find_among(&mut self, places: &[usize], pairs: &mut Vec<DetourPair>) {
        let last = places.len() - 1;
        let mut excesses = vec![0; places.len()];
        let mut from_previous = vec![Mm::MAX; places.len()];
        for first in 0..=last {
            self.start_at(places[first], places[last]);
            excesses[first] = 0;
            excesses[last] = self.excess(places[last]);
            self.fill_between(&places[first..], &mut excesses[first..]);
            for end in first..=last {
                let excess = excesses[end];
                if from_previous[end] > excess && (end == last || excesses[end + 1] > excess) {
                    pairs.push(self.pair(places[end], excess));
                }
            }
            if excesses[last] == 0 {
                break;
            }
            std::mem::swap(&mut excesses, &mut from_previous);
        }
    }

    /// Given the first and last excesses, finds the rest. Between two equal ones, all are equal.
    fn fill_between(&self, places: &[usize], excesses: &mut [Mm]) {
        let [first, _, .., last] = *excesses else { return };
        if first == last {
            excesses.fill(first);
            return;
        }
        let middle = places.len() / 2;
        excesses[middle] = self.excess(places[middle]);
        self.fill_between(&places[..=middle], &mut excesses[..=middle]);
        self.fill_between(&places[middle..], &mut excesses[middle..]);
    }

    /// If the trip between two places is no shortest path, cuts it into pieces that are. A site on
    /// the trip then always has a detour of 0.
    fn follow(&mut self, from: usize, to: usize, pairs: &mut Vec<DetourPair>) {
        self.start_at(from, to);
        while self.excess(to) > 0 {
            let (mut direct, mut indirect) = (self.start, to);
            while direct + 1 < indirect {
                let middle = direct.midpoint(indirect);
                if self.excess(middle) == 0 {
                    direct = middle;
                } else {
                    indirect = middle;
                }
            }
            pairs.push(self.pair(direct, 0));
            self.start_at(indirect, to);
        }
        if self.start != from {
            pairs.push(self.pair(to, 0));
        }
    }
}

/// How far the trip has gone at each node of the run.
fn distances_along(network: &Network, run: &[Node]) -> Vec<Mm> {
    let mut total = 0;
    let mut travelled = Vec::with_capacity(run.len());
    travelled.push(0);
    for step in run.windows(2) {
        let arcs = network.arcs(step[0], Direction::Forward);
        let arc = arcs.iter().find(|arc| arc.to == step[1]);
        total += Mm::from(arc.expect("a matched trip follows the roads").length);
        travelled.push(total);
    }
    travelled
}

/// Ascending places that outline the run. The longest stretch is split again and again, at the
/// node that is farthest from both its ends. That is the tip of a loop, or the middle of a line.
fn key_places(network: &Network, run: &[Node], travelled: &[Mm]) -> Vec<usize> {
    let last = run.len() - 1;
    let wanted = ((travelled[last] / KEY_SPACING) as usize).clamp(FEWEST_KEYS, MOST_KEYS);
    let stretch = |from: usize, to: usize| (travelled[to] - travelled[from], Reverse(from), to);
    let mut stretches = BinaryHeap::from([stretch(0, last)]);
    let mut keys = vec![0, last];
    while keys.len() < wanted
        && let Some((_, Reverse(from), to)) = stretches.pop()
    {
        let [a, b] = [from, to].map(|end| network.point(run[end]));
        let from_nearer_end = |place: &usize| {
            let point = network.point(run[*place]);
            // The bits of floats that are not negative are in the same order as the floats.
            point.squared_distance(a).min(point.squared_distance(b)).to_bits()
        };
        if let Some(split) = (from + 1..to).max_by_key(from_nearer_end) {
            keys.push(split);
            stretches.extend([stretch(from, split), stretch(split, to)]);
        }
    }
    keys.sort_unstable();
    keys
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::roads::tests::random_network;

    #[test]
    fn all_pairs_give_true_detours_and_the_main_ones_never_understate() {
        let (mut all_pairs, mut main_pairs) = (0, 0);
        for seed in 0..40 {
            let network = random_network(seed);
            let nodes = 0..network.nodes.len() as Node;
            let from = |node| network.distances(Direction::Forward, [(node, 0)].into_iter());
            let distances = Vec::from_iter(nodes.clone().map(from));
            let distance = |a: Node, b: Node| Mm::from(distances[a as usize][b as usize]);
            let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
            let mut run = vec![rng.random_range(nodes.clone())];
            while run.len() <= 3 * seed as usize
                && let arcs @ [_, ..] = network.arcs(run[run.len() - 1], Direction::Forward)
            {
                run.push(arcs[rng.random_range(0..arcs.len())].to);
            }
            let [all, main] = [PairsWanted::All, PairsWanted::Main].map(|wanted| {
                let mut pairs = Vec::new();
                network.with_hub_search(|hubs| find(&network, hubs, &run, wanted, &mut pairs));
                pairs
            });
            for site in nodes {
                let via = |leave, rejoin| distance(leave, site) + distance(site, rejoin);
                let from_place = |k: usize| {
                    run[k..].iter().map(|l| via(run[k], *l) - distance(run[k], *l)).min().unwrap()
                };
                let truth = (0..run.len()).map(from_place).min().unwrap();
                let [by_all, by_main] = [&all, &main].map(|pairs| {
                    pairs
                        .iter()
                        .map(|pair| via(pair.leave, pair.rejoin) - pair.length)
                        .min()
                        .unwrap()
                });
                // An unreachable site has a huge detour of no exact meaning.
                if truth < Mm::from(u32::MAX / 2) {
                    assert_eq!(by_all, truth, "seed {seed}");
                }
                assert!(by_main >= truth && (by_main == 0 || !run.contains(&site)), "seed {seed}");
            }
            all_pairs += all.len();
            main_pairs += main.len();
        }
        assert!(2 * main_pairs < all_pairs, "{main_pairs} of {all_pairs}");
    }
}
