//! The shortlist: which sites are worth measuring truly.
//!
//! The paper runs Inc-Greedy on the clusters' representatives, with detours estimated as round
//! trips by way of the centres. That overstates them, most for a site on another good route between
//! the trip's ends. So here each greedy step only takes its leading representatives from the
//! estimates. They are measured, and the best is moved to better sites around it while there are
//! any.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BinaryHeap},
};

use super::{
    choose::Goal,
    journeys::Journeys,
    level::Level,
    service::{Covers, Offer, Service, WHOLE_TRIP},
};
use crate::{query::places::Located, roads::Mm};

/// Representatives measured at each step, and sites measured in each move.
const LEADERS: usize = 12;
const NEIGHBOURS: usize = 6;
const MOST_MOVES: usize = 4;
/// Steps past this many add little each, and get a quarter of the effort.
const CAREFUL_STEPS: usize = 12;

/// Each cluster's candidate sites, nearest to the centre first, with that distance. The first is its
/// representative.
#[derive(Debug, Default)]
pub(super) struct Membership(Vec<Vec<(u32, usize)>>);

impl Membership {
    pub fn new(level: &Level, sites: &[Located]) -> Self {
        let mut clusters = vec![Vec::new(); level.clusters.len()];
        for (site, located) in sites.iter().enumerate() {
            let (cluster, distance) = level.homes[located.spot.nearest_node() as usize];
            clusters[cluster as usize].push((distance, site));
        }
        clusters.iter_mut().for_each(|members| members.sort_unstable());
        Self(clusters)
    }
}

pub(super) struct Shortlister<'a> {
    pub journeys: &'a Journeys,
    pub level: &'a Level,
    pub membership: &'a Membership,
    pub sites: &'a [Located],
    pub goal: Goal,
    /// τ. With no limit on detours, it still says how far to look for busy places.
    pub reach: Mm,
    /// Makes the offer of a site with these trips.
    pub offer: &'a dyn Fn(usize, Covers) -> Offer,
}

/// The sites that have been measured.
pub(super) type Pool = BTreeMap<usize, Offer>;

impl Shortlister<'_> {
    /// Fills `pool`, through `measure`. `service` is what the existing sites give.
    pub fn fill(
        &self,
        mut service: Service,
        pool: &mut Pool,
        mut measure: impl FnMut(&[usize], &mut Pool),
    ) {
        let (mut chosen, mut spent) = (Vec::new(), 0.0);
        // The sum over neighbours counts a trip more than once, so it bounds the estimate.
        let bound = |cluster: usize| {
            let trips = self.level.clusters[cluster]
                .neighbours
                .iter()
                .map(|(n, _)| self.level.clusters[*n as usize].trips.len());
            let site = self.representative(cluster, |_| true)?;
            Some((
                self.goal.merit(
                    trips.sum::<usize>().min(self.journeys.len) as i64 * WHOLE_TRIP,
                    self.cost(site),
                ),
                Reverse(cluster),
                None,
            ))
        };
        let mut queue: BinaryHeap<_> = (0..self.level.clusters.len()).filter_map(bound).collect();
        let mut least = vec![u32::MAX; self.journeys.slots.len()];
        while self.goal.allows(chosen.len() + 1, spent)
            && !self.goal.is_met(&service, self.journeys.len)
        {
            let effort = if chosen.len() < CAREFUL_STEPS { 1 } else { 4 };
            let open = |site: usize| {
                !chosen.contains(&site) && self.goal.allows(0, spent + self.cost(site))
            };
            let mut leaders = Vec::new();
            while leaders.len() < LEADERS / effort
                && let Some((_, Reverse(cluster), fresh)) = queue.pop()
            {
                match self.representative(cluster, |site| {
                    open(site) && !pool.contains_key(&site) && !leaders.contains(&site)
                }) {
                    Some(site) if fresh == Some(chosen.len()) => {
                        leaders.push(site);
                        // Its other sites come last, in case there is nothing better.
                        queue.push((self.goal.merit(0, 1.0), Reverse(cluster), fresh));
                    }
                    Some(site) => {
                        let gain = service
                            .bound(&(self.offer)(site, self.estimate(cluster, site, &mut least)));
                        queue.push((
                            self.goal.merit(gain, self.cost(site)),
                            Reverse(cluster),
                            Some(chosen.len()),
                        ));
                    }
                    None => {}
                }
            }
            measure(&leaders, pool);
            let mut merits = BTreeMap::new();
            let mut best = None;
            for moves in 0..=MOST_MOVES / effort {
                for (&site, offer) in pool.iter().filter(|(site, _)| open(**site)) {
                    merits
                        .entry(site)
                        .or_insert_with(|| self.goal.merit(service.gain(offer), offer.cost));
                }
                let leader = merits.iter().max_by_key(|(site, merit)| (**merit, Reverse(**site)));
                let leader = leader
                    .filter(|(_, merit)| **merit > self.goal.merit(0, 1.0))
                    .map(|(site, _)| *site);
                let settled = std::mem::replace(&mut best, leader) == leader;
                match leader.filter(|_| !settled && moves < MOST_MOVES / effort) {
                    Some(site) => measure(
                        &self.around(site, |site| open(site) && !pool.contains_key(&site)),
                        pool,
                    ),
                    None => break,
                }
            }
            let Some(site) = best else { break };
            service.add(&pool[&site]);
            spent += self.cost(site);
            chosen.push(site);
        }
    }

    fn cost(&self, site: usize) -> f64 {
        self.sites[site].site.cost.unwrap_or(1.0)
    }

    /// The open site nearest the centre; under a budget, the cheapest.
    fn representative(&self, cluster: usize, open: impl Fn(usize) -> bool) -> Option<usize> {
        let mut members =
            self.membership.0[cluster].iter().map(|(_, site)| *site).filter(|site| open(*site));
        match self.goal {
            Goal::Budget(_) => members.min_by(|a, b| self.cost(*a).total_cmp(&self.cost(*b))),
            _ => members.next(),
        }
    }

    /// The paper's Equations 9 and 10. `least` is working memory, and is left as it was found.
    fn estimate(&self, cluster: usize, site: usize, least: &mut [u32]) -> Covers {
        let own = self.level.homes[self.node(site)].1;
        let mut slots = Vec::new();
        for &(neighbour, between) in &self.level.clusters[cluster].neighbours {
            for &(slot, distance) in &self.level.clusters[neighbour as usize].trips {
                let detour = Mm::from(distance) + Mm::from(between) + Mm::from(own);
                if detour <= self.reach {
                    slots.extend(Some(slot).filter(|_| least[slot as usize] == u32::MAX));
                    least[slot as usize] = least[slot as usize].min(detour as u32);
                }
            }
        }
        slots
            .into_iter()
            .map(|slot| (slot, std::mem::replace(&mut least[slot as usize], u32::MAX)))
            .collect()
    }

    /// The busiest open sites in this one's cluster and its neighbours.
    pub fn beside(&self, site: usize, open: impl Fn(usize) -> bool) -> Vec<usize> {
        let home = self.level.homes[self.node(site)].0;
        let clusters = self.level.clusters[home as usize].neighbours.iter();
        let members = clusters.flat_map(|(cluster, _)| &self.membership.0[*cluster as usize]);
        let mut sites: Vec<_> = members.map(|(_, site)| *site).filter(|site| open(*site)).collect();
        self.busiest_first(&mut sites);
        sites.truncate(NEIGHBOURS);
        sites
    }

    fn node(&self, site: usize) -> usize {
        self.sites[site].spot.nearest_node() as usize
    }

    fn busiest_first(&self, sites: &mut [usize]) {
        let traffic = |site| self.journeys.traffic[self.node(site)].into();
        sites.sort_by_cached_key(|site| {
            (Reverse(self.goal.merit(traffic(*site), self.cost(*site))), *site)
        });
    }

    /// The busiest sites in this one's cluster and in the rings of clusters around it.
    fn around(&self, site: usize, open: impl Fn(usize) -> bool) -> Vec<usize> {
        let home = self.level.homes[self.node(site)].0;
        let (mut ring, mut seen, mut found) =
            (vec![home], foldhash::HashSet::from_iter([home]), Vec::new());
        // Rings of neighbours ever farther out, in bands that double in width.
        let mut band = Vec::new();
        for depth in 0u32..32 {
            band.extend(
                ring.iter()
                    .flat_map(|c| &self.membership.0[*c as usize])
                    .map(|(_, site)| *site)
                    .filter(|s| open(*s)),
            );
            if (depth + 1).is_power_of_two() {
                self.busiest_first(&mut band);
                found.extend(band.drain(..).take(2));
            }
            if found.len() >= NEIGHBOURS {
                break;
            }
            let next =
                ring.iter().flat_map(|cluster| &self.level.clusters[*cluster as usize].neighbours);
            ring =
                next.map(|(cluster, _)| *cluster).filter(|cluster| seen.insert(*cluster)).collect();
        }
        found
    }
}
