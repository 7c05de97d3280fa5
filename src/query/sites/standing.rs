//! The query: gathers offers by its algorithm, chooses among them, and values the choice.

use std::{collections::BTreeSet, sync::Arc};

use rayon::prelude::*;

use super::{
    Algorithm, Sites,
    choose::{Goal, MOST_EXCHANGES, Problem},
    coverage::Coverage,
    journeys::Journeys,
    level::radius_for,
    netclus::{Membership, Pool, Shortlister},
    refine::Refiner,
    service::{Covers, Offer, Scoring, Service, Utility, WHOLE_TRIP},
    sketch::Sketch,
};
use crate::{
    model::{Id, Item, Record},
    query::{OverTrips, World, places::Located},
    roads::{Mm, Network},
};

/// `auto` measures every site if their number times the network's nodes is at most this.
const FEW_ENOUGH: usize = 10_000_000;

/// How many times `auto` measures more sites beside those that it has chosen.
const LOOKS_AROUND: usize = 3;

enum Method {
    /// From each trip to every site.
    Everywhere(Coverage),
    /// From every site.
    Measured(Refiner),
    /// From a shortlist, with a level of the index.
    Shortlisted(Refiner, usize, Membership),
}

pub(super) struct SitesQuery {
    judge: Judge,
    method: Method,
    listed: Vec<usize>,
    items: Vec<Item>,
    worth: Worth,
    /// How many trips have been on the map, and off it.
    matched: [u64; 2],
}

/// What is asked, and of which sites.
struct Judge {
    settings: Sites,
    scoring: Scoring,
    network: Arc<Network>,
    /// The candidates in order of id, and then the existing sites.
    sites: Vec<Located>,
    candidates: usize,
    limited: bool,
}

/// What a set of sites comes to, with the existing ones.
#[derive(Debug, Clone, Copy, Default)]
struct Worth {
    utility: Utility,
    covered: i64,
}

impl Worth {
    /// The summed detour, where that is the objective.
    fn metres(self) -> f64 {
        (self.covered * WHOLE_TRIP - self.utility) as f64 / 1e3
    }
}

fn in_trips(utility: Utility) -> f64 {
    (utility as f64 / WHOLE_TRIP as f64 * 1e6).round() / 1e6
}

impl SitesQuery {
    pub fn new(
        settings: &Sites,
        network: Arc<Network>,
        mut sites: Vec<Located>,
        existing: Vec<Located>,
    ) -> Self {
        let (candidates, scoring) = (sites.len(), Scoring::new(settings));
        sites.extend(existing);
        let (limit, few) =
            (scoring.limit(), sites.len().saturating_mul(network.nodes.len()) <= FEW_ENOUGH);
        let method = match settings.algorithm {
            Algorithm::Greedy | Algorithm::Exact => Method::Everywhere(Coverage::new(
                &network,
                sites.iter().map(|site| site.spot).collect(),
                limit,
            )),
            Algorithm::Auto if few => Method::Measured(Refiner::new(limit)),
            _ => Method::Shortlisted(Refiner::new(limit), 0, Membership::default()),
        };
        let limited = sites.iter().any(|located| located.site.capacity.is_some());
        let judge =
            Judge { settings: settings.clone(), scoring, network, sites, candidates, limited };
        Self {
            judge,
            method,
            listed: Vec::new(),
            items: Vec::new(),
            worth: Worth::default(),
            matched: [0; 2],
        }
    }

    /// The offers of the existing sites and of whichever others might be chosen; and apart, so that
    /// the choice depends on the window alone, those of the sites last published.
    fn gather(&mut self, journeys: &Journeys) -> [Pool; 2] {
        let (judge, mut pool, mut published) = (&self.judge, Pool::new(), Pool::new());
        let Judge { network, sites, candidates, .. } = judge;
        let offer = |site, covers| judge.offer(journeys, site, covers);
        let measure = |refiner: &mut Refiner, wanted: &[usize], pool: &mut Pool| {
            let spots: Vec<_> = wanted.iter().map(|site| (*site, sites[*site].spot)).collect();
            let measured = wanted.iter().zip(refiner.measure(network, journeys, &spots));
            pool.extend(measured.map(|(site, covers)| (*site, offer(*site, covers))));
        };
        if !matches!(self.method, Method::Everywhere(_)) {
            journeys.slots.par_iter().flatten().for_each(|journey| _ = journey.chords(network));
        }
        match &mut self.method {
            Method::Everywhere(coverage) => {
                let all = coverage.by_site(network, journeys).into_iter().enumerate();
                let wanted = all.filter(|(site, covers)| {
                    !covers.is_empty() || site >= candidates || self.listed.contains(site)
                });
                pool.extend(wanted.map(|(site, covers)| (site, offer(site, covers))));
            }
            Method::Measured(refiner) => {
                measure(refiner, &Vec::from_iter(0..sites.len()), &mut pool)
            }
            Method::Shortlisted(refiner, level, membership) => {
                let mut kept = Pool::new();
                measure(refiner, &Vec::from_iter(*candidates..sites.len()), &mut kept);
                measure(refiner, &self.listed, &mut published);
                let shortlister = Shortlister {
                    journeys,
                    level: &journeys.levels[*level],
                    membership,
                    sites,
                    goal: judge.settings.goal(),
                    reach: judge.reach(),
                    offer: &offer,
                };
                shortlister.fill(judge.chooser(journeys, &kept), &mut pool, |wanted, pool| {
                    measure(refiner, wanted, pool)
                });
                pool.append(&mut kept);
                // An exchange can only take a site that has been measured.
                for _ in 0..if judge.exchanges() { LOOKS_AROUND } else { 0 } {
                    let beside =
                        |site| shortlister.beside(site, |other| !pool.contains_key(&other));
                    let wanted = BTreeSet::from_iter(
                        judge.choose(journeys, &pool).into_iter().flat_map(beside),
                    );
                    measure(refiner, &Vec::from_iter(wanted), &mut pool);
                }
            }
        }
        [pool, published]
    }
}

impl Judge {
    fn reach(&self) -> Mm {
        (self.settings.detour * 1e3).round() as Mm
    }

    /// Whether greedy's choice is improved on. With capacities or sketches, a gain is too costly or too
    /// rough to ask for so often.
    fn exchanges(&self) -> bool {
        let Sites { algorithm, sketches, .. } = self.settings;
        let is_plain = matches!(self.settings.goal(), Goal::Count(..=MOST_EXCHANGES))
            && !self.limited
            && sketches.is_none();
        algorithm == Algorithm::Auto && is_plain
    }

    fn offer(&self, journeys: &Journeys, site: usize, covers: Covers) -> Offer {
        let hashes = || {
            covers
                .iter()
                .filter_map(|(slot, _)| Some(journeys.slots[*slot as usize].as_ref()?.hash))
        };
        let sketch = self.settings.sketches.map(|copies| Sketch::new(copies, hashes()));
        let site = &self.sites[site].site;
        Offer { covers, cost: site.cost.unwrap_or(1.0), capacity: site.capacity, sketch }
    }

    fn with_existing(&self, mut service: Service, pool: &Pool) -> Service {
        pool.range(self.candidates..).for_each(|(_, offer)| _ = service.add(offer));
        service
    }

    /// The existing sites' service, in the terms that new ones are chosen by.
    fn chooser(&self, journeys: &Journeys, pool: &Pool) -> Service {
        let scoring =
            if self.settings.share.is_some() { self.scoring.counting() } else { self.scoring };
        let sketched = self.settings.sketches.map(|copies| Service::sketched(scoring, copies));
        self.with_existing(
            sketched.unwrap_or_else(|| Service::new(scoring, journeys.slots.len(), self.limited)),
            pool,
        )
    }

    fn choose(&self, journeys: &Journeys, pool: &Pool) -> Vec<usize> {
        let (sites, offers): (Vec<usize>, Vec<&Offer>) = pool.range(..self.candidates).unzip();
        let start = self.chooser(journeys, pool);
        let problem = Problem {
            offers: &offers,
            start: &start,
            goal: self.settings.goal(),
            trips: journeys.len,
        };
        let chosen = match self.settings.algorithm {
            Algorithm::Exact => problem.exact(),
            _ if self.exchanges() => problem.improve(problem.greedy()),
            _ => problem.greedy(),
        };
        chosen.into_iter().map(|place| sites[place]).collect()
    }

    /// The worth of the existing sites, and then after each of `chosen`.
    fn appraise(&self, journeys: &Journeys, pool: &Pool, chosen: &[usize]) -> Vec<Worth> {
        let fresh = |scoring| {
            self.with_existing(Service::new(scoring, journeys.slots.len(), self.limited), pool)
        };
        let mut services = [self.scoring, self.scoring.counting()].map(fresh);
        let worth = |services: &[Service; 2]| Worth {
            utility: services[0].total,
            covered: services[1].total / WHOLE_TRIP,
        };
        let mut worths = vec![worth(&services)];
        for site in chosen {
            services.iter_mut().for_each(|service| _ = service.add(&pool[site]));
            worths.push(worth(&services));
        }
        worths
    }

    /// Whether a new set should replace the published one. Each comes with its worths.
    fn is_better(&self, new: &[Worth], old: &[Worth], trips: usize) -> bool {
        let (margin, [base, after, before]) =
            (1.0 + self.settings.margin, [new[0], new[new.len() - 1], old[old.len() - 1]]);
        let is_idle = before.utility == base.utility && before.covered == base.covered;
        is_idle
            || match (self.settings.goal(), self.scoring) {
                (Goal::Share(share), _) => {
                    let falls_short = (before.covered as f64) < share * trips as f64 - 1e-9
                        && after.covered > before.covered;
                    falls_short || old.len() as f64 > new.len() as f64 * margin
                }
                (_, Scoring::LeastDetour) if after.covered == before.covered => {
                    before.metres() > after.metres() * margin
                }
                (_, Scoring::LeastDetour) => after.covered > before.covered,
                _ => after.utility as f64 > before.utility as f64 * margin,
            }
    }
}

impl OverTrips for SitesQuery {
    fn prepare(&mut self, world: &mut World) {
        let Judge { network, sites, candidates, settings, .. } = &self.judge;
        let journeys = world.share(|_: &Journeys| true, || Journeys::new(Arc::clone(network)));
        if let Method::Shortlisted(_, level, membership) = &mut self.method {
            *level = journeys.level(radius_for(self.judge.reach(), settings.gamma), settings.gamma);
            *membership = Membership::new(&journeys.levels[*level], &sites[..*candidates]);
        }
    }

    fn restart(&mut self, world: &World) {
        let journeys = world.index(|_: &Journeys| true);
        let ([mut pool, mut published], judge) = (self.gather(journeys), &self.judge);
        let chosen = judge.choose(journeys, &pool);
        pool.append(&mut published);
        let [new, old] =
            [&chosen, &self.listed].map(|sites| judge.appraise(journeys, &pool, sites));
        let mut worths = old;
        if judge.is_better(&new, &worths, journeys.len) {
            (self.listed, worths) = (chosen, new);
        }
        let item = |(site, pair): (&usize, &[Worth])| {
            let value = match judge.scoring {
                Scoring::LeastDetour => ((pair[0].metres() - pair[1].metres()) * 1e3).round() / 1e3,
                Scoring::Within(..) => in_trips(pair[1].utility - pair[0].utility),
            };
            Item::new(judge.sites[*site].site.id.clone(), value).at(judge.sites[*site].site.at)
        };
        self.items = self.listed.iter().zip(worths.windows(2)).map(item).collect();
        (self.worth, self.matched) =
            (worths[worths.len() - 1], [journeys.matched, journeys.unmatched]);
    }

    /// The caches make a fresh start cost only what has changed.
    fn follow(&mut self, world: &World) {
        self.restart(world);
    }

    fn resume(&mut self, incumbent: &[Id]) {
        let candidates = &self.judge.sites[..self.judge.candidates];
        self.listed = incumbent
            .iter()
            .filter_map(|id| candidates.binary_search_by(|located| located.site.id.cmp(id)).ok())
            .collect();
    }

    fn items(&self) -> &[Item] {
        &self.items
    }

    fn describe(&self, world: &World, record: &mut Record) {
        let is_detour = self.judge.scoring == Scoring::LeastDetour;
        record.total =
            Some(if is_detour { self.worth.metres() } else { in_trips(self.worth.utility) });
        record.covered = Some(self.worth.covered.unsigned_abs());
        record.trips = Some(world.index(|_: &Journeys| true).len as u64);
    }

    fn warning(&self) -> Option<String> {
        let ([on, off], radius) = (self.matched, self.judge.network.match_radius);
        let hint = if on == 0 { "; are longitude and latitude swapped?" } else { "" };
        (off > 0).then(|| format!("{off} of {} trips lie off the map, with no two fixes in a row within {radius} m of a road{hint}", on + off))
    }
}
