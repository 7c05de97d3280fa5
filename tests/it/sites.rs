//! `sites`, in every variant, against an exhaustive search.

use std::collections::HashMap;

use proptest::prelude::*;
use rand::RngExt;
use trailwatch::{
    Config, Engine, QueryConfig, Record, Sites,
    config::RoadGraph,
    query::{
        Site,
        sites::{Algorithm, Objective, Preference},
    },
};

use crate::{
    streets::{Spot, Streets},
    support::{Sandbox, assert_contains, at, replay, seeded, shared},
    trips::{self, Evaluation, Trip, subsets},
};

/// What reaching a trip is worth when the objective is the least detour.
const REACHED: f64 = 1e6;

struct Town {
    streets: Streets,
    trips: Vec<Trip>,
    /// The candidates, and then the existing sites.
    sites: Vec<(Site, Spot)>,
}

impl Town {
    fn random(seed: u64, side: usize, trip_count: usize, site_count: usize, limited: bool) -> Self {
        let mut rng = trips::rng(seed);
        let streets = Streets::random(side, &mut rng);
        let trips = trips::schedule(trip_count, &mut rng, |rng| {
            let path = streets.wander(rng.random_range(1..12), rng);
            path.into_iter().map(|node| streets.graph.nodes[node]).collect()
        });
        let site = |number| {
            let spot = streets.spot(&mut rng);
            let mut site = Site::new(format!("s{number:03}"), streets.position(spot));
            site.cost = Some(f64::from(rng.random_range(1..6)) / 2.0);
            site.capacity = limited.then(|| rng.random_range(0..4));
            (site, spot)
        };
        Self { sites: (0..site_count).map(site).collect(), streets, trips }
    }

    fn config(&self, settings: &Sites) -> Config {
        let mut config = trips::config();
        config.network = Some(self.streets.graph.clone().into());
        config.queries.push(QueryConfig::new("q", settings.clone()));
        config
    }

    fn listing(&self, sites: std::ops::Range<usize>) -> Option<trailwatch::query::Listing<Site>> {
        (!sites.is_empty())
            .then(|| Vec::from_iter(self.sites[sites].iter().map(|(site, _)| site.clone())).into())
    }

    /// For each trip and site, the score if the site serves the trip.
    fn scores(&self, settings: &Sites, trips: &[&Trip]) -> Vec<Vec<Option<f64>>> {
        let Streets { graph, distances } = &self.streets;
        let score = |path: &[usize], spot: Spot| {
            let pairs = (0..path.len()).flat_map(|k| path[k..].iter().map(move |l| (path[k], *l)));
            let by = |(k, l): (usize, usize)| {
                self.streets.to(k, spot) + self.streets.from(spot, l) - distances[k][l]
            };
            let detour = pairs.map(by).fold(f64::INFINITY, f64::min);
            let power = match settings.preference {
                Preference::Binary => 0,
                Preference::Linear => 1,
                Preference::Convex => 2,
                other => panic!("no score is defined here for {other:?}"),
            };
            match settings.objective {
                Objective::LeastDetour => detour.is_finite().then_some(REACHED - detour),
                _ => (detour <= settings.detour)
                    .then(|| (1.0 - detour / settings.detour).powi(power)),
            }
        };
        let row = |trip: &&Trip| {
            let path = Vec::from_iter(
                trip.positions().iter().map(|at| graph.nodes.iter().position(|n| n == at).unwrap()),
            );
            self.sites.iter().map(|(_, spot)| score(&path, *spot)).collect()
        };
        trips.iter().map(row).collect()
    }

    /// The utility of the best assignment of trips to these sites. It is a dynamic programme over
    /// the room that each site has left.
    fn utility(&self, scores: &[Vec<Option<f64>>], open: &[usize]) -> f64 {
        let room = Vec::from_iter(open.iter().map(|site| self.sites[*site].0.capacity));
        let mut best = HashMap::from([(room, 0.0)]);
        for row in scores {
            for (room, utility) in best.clone() {
                for (place, score) in
                    open.iter().enumerate().filter_map(|(place, site)| Some((place, row[*site]?)))
                {
                    if room[place] != Some(0) {
                        let mut left = room.clone();
                        left[place] = left[place].map(|trips| trips - 1);
                        let known = best.entry(left).or_insert(0.0);
                        *known = f64::max(*known, utility + score);
                    }
                }
            }
        }
        best.into_values().fold(0.0, f64::max)
    }

    fn chosen(&self, record: &Record) -> Vec<usize> {
        record
            .ids()
            .map(|id| self.sites.iter().position(|(site, _)| site.id == *id).unwrap())
            .collect()
    }
}

prop_compose! {
    fn variants()(
        algorithm in prop::sample::select(vec![Algorithm::Exact, Algorithm::Greedy, Algorithm::Netclus, Algorithm::Auto]),
        preference in prop::sample::select(vec![Preference::Binary, Preference::Linear, Preference::Convex]),
        objective in prop::sample::select(vec![Objective::Utility, Objective::Utility, Objective::LeastDetour]),
        detour in prop::sample::select(vec![150.0, 700.0]),
        goal in 0..3,
        k in 1..4usize,
    ) -> Sites {
        let mut settings = Sites::default();
        settings.algorithm = algorithm;
        settings.preference = preference;
        settings.objective = objective;
        settings.detour = detour;
        settings.margin = 0.0;
        match goal {
            0 => settings.budget = Some(k as f64),
            1 if objective == Objective::Utility => settings.share = Some(k as f64 / 4.0),
            _ => settings.k = Some(k),
        }
        settings
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn every_variant_agrees_with_an_exhaustive_search(seed: u64, settings in variants(), limited: bool, existing in 0..3usize) {
        const CANDIDATES: usize = 6;
        let town = Town::random(seed, 5, 16, CANDIDATES + existing, limited);
        let mut settings = settings;
        settings.sites = town.listing(0..CANDIDATES);
        settings.existing = town.listing(CANDIDATES..town.sites.len());
        for Evaluation { trips, record } in trips::evaluations(town.config(&settings), &town.trips) {
            let scores = town.scores(&settings, &trips);
            let counts = Vec::from_iter(scores.iter().map(|row| Vec::from_iter(row.iter().map(|s| s.map(|_| 1.0)))));
            let worth = |of: &[_], chosen: &[usize]| town.utility(of, &Vec::from_iter(chosen.iter().copied().chain(CANDIDATES..town.sites.len())));
            let chosen = town.chosen(&record);
            let utility = worth(&scores, &chosen);
            let covered = worth(&counts, &chosen);
            let (total, slack) = match settings.objective {
                Objective::LeastDetour => (covered * REACHED - utility, 0.2),
                _ => (utility, 1e-3),
            };
            prop_assert_eq!((record.covered, record.trips), (Some(covered as u64), Some(trips.len() as u64)));
            prop_assert!((record.total.unwrap() - total).abs() < slack, "{record:?} should total {total}");

            let cost = |set: &[usize]| set.iter().map(|site| town.sites[*site].0.cost.unwrap()).sum::<f64>();
            let allowed = |set: &[usize]| set.len() <= settings.k.unwrap_or(9) && cost(set) <= settings.budget.unwrap_or(99.0);
            let sets = (0..=CANDIDATES).flat_map(|size| subsets(CANDIDATES, size)).filter(|set| allowed(set));
            let is_exact = settings.algorithm == Algorithm::Exact;
            prop_assert!(allowed(&chosen));
            if let Some(share) = settings.share {
                let needed = (share * trips.len() as f64).min(worth(&counts, &Vec::from_iter(0..CANDIDATES)));
                let fewest = sets.clone().find(|set| worth(&counts, set) >= needed).unwrap().len();
                prop_assert!(covered >= needed && (!is_exact || chosen.len() == fewest), "{record:?} {fewest}");
            } else {
                let optimum = sets.map(|set| worth(&scores, &set)).fold(0.0, f64::max);
                // Greedy's guarantees are 1 − 1/e, and half of that under a budget.
                let guarantee = if is_exact { 1.0 } else if settings.k.is_some() { 0.63 } else { 0.31 };
                prop_assert!(utility >= guarantee * optimum - slack, "{record:?}: {utility} of {optimum}");
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn an_index_after_updates_answers_as_a_fresh_one_does(seed: u64) {
        let town = Town::random(seed, 14, 500, 200, false);
        let mut settings = Sites::default();
        settings.algorithm = Algorithm::Netclus;
        settings.sites = town.listing(0..150);
        settings.margin = 0.0;
        let ask = |config: &Config, trips: &[Trip], settings: &Sites| {
            let mut engine = Engine::new(config).unwrap();
            let mut fixes = trips::fixes(trips);
            fixes.sort_by_key(|fix| fix.time);
            for fix in fixes.iter().take_while(|fix| fix.time <= at(660.0)) {
                engine.push(fix, &mut Vec::new()).unwrap();
            }
            engine.advance(at(660.0), &mut Vec::new());
            engine.ask(settings.clone()).unwrap().pop().unwrap()
        };
        let updated = town.config(&settings);
        let mut fresh = town.config(&settings);
        fresh.queries.clear();
        // Sites come and go too, on the index that the standing query built.
        let mut amended = settings.clone();
        amended.remove = town.sites[..50].iter().map(|(site, _)| site.id.clone()).collect();
        amended.add = town.sites[150..].iter().map(|(site, _)| site.clone()).collect();
        settings.sites = town.listing(50..200);
        let left = Vec::from_iter(trips::counted(&town.trips, at(660.0)).into_iter().cloned());
        let found = ask(&updated, &town.trips, &amended);
        prop_assert!(found.items.len() == 5 && found == ask(&fresh, &left, &settings));
    }
}

#[test]
fn netclus_and_sketches_come_close_to_greedy_and_never_overstate() {
    let town = Town::random(1, 20, 1_500, 400, false);
    let early = Vec::from_iter(town.trips.iter().filter(|trip| trip.fixes[0].0 < 150.0).cloned());
    let mut settings = Sites::default();
    settings.sites = town.listing(0..400);
    settings.detour = 500.0;
    settings.margin = 0.0;
    let scores = town.scores(&settings, &Vec::from_iter(&early));
    let mut utility = |algorithm, sketches| {
        settings.algorithm = algorithm;
        settings.sketches = sketches;
        let end = replay(&town.config(&settings), &trips::fixes(&early)).pop().unwrap();
        let truth = town.utility(&scores, &town.chosen(&end));
        assert!(end.total.unwrap() <= truth, "{algorithm:?}");
        truth
    };
    let greedy = utility(Algorithm::Greedy, None);
    assert!(utility(Algorithm::Netclus, None) >= 0.97 * greedy);
    assert!(utility(Algorithm::Greedy, Some(200)) >= 0.85 * greedy);
    assert!(utility(Algorithm::Netclus, Some(200)) >= 0.85 * greedy);
}

/// The `covered` and `total` of one site, under `least-detour`, for one trip along a one-way street
/// from (0, 0) to (900, 0).
fn detour_to(site: [f64; 2]) -> (Option<u64>, Option<f64>) {
    // The way back runs 50 m to the north, and the last two nodes are an island.
    let nodes =
        vec![[0.0, 0.0], [900.0, 0.0], [900.0, 50.0], [0.0, 50.0], [0.0, 500.0], [900.0, 500.0]];
    let edges = [[0, 1], [1, 2], [2, 3], [3, 0], [4, 5]].map(|ends| (ends, true)).to_vec();
    let mut settings = Sites::default();
    settings.sites = Some(vec![Site::new("s", site)].into());
    settings.objective = Objective::LeastDetour;
    let mut config = trips::config();
    config.network = Some(RoadGraph::new(nodes, edges).into());
    config.queries.push(QueryConfig::new("q", settings));
    let trip = Trip {
        owner: "a".into(),
        fixes: vec![(0.0, [0.0, 0.0]), (30.0, [450.0, 0.0]), (60.0, [900.0, 0.0])],
    };
    let end = replay(&config, &trips::fixes(&[trip])).pop().unwrap();
    (end.covered, end.total)
}

#[test]
fn a_site_on_the_opposite_carriageway_is_not_free() {
    assert_eq!(detour_to([450.0, 0.0]), (Some(1), Some(0.0)));
    assert_eq!(detour_to([450.0, 50.0]), (Some(1), Some(1_900.0)));
}

#[test]
fn a_site_on_an_island_serves_no_one() {
    assert_eq!(detour_to([450.0, 500.0]).0, Some(0));
}

#[test]
fn bad_sites_and_settings_are_named() {
    let sandbox = Sandbox::new();
    sandbox.run("simulate --objects 20 --duration 2m --output feed.csv --city .");
    sandbox
        .write("some.csv", "id,lon,lat\nnear,10,50\nfar,11,50\n")
        .write("swapped.csv", "id,lon,lat\na,50,10\n");
    let with = |keys: &str| {
        let network = "[network]\nnodes = 'nodes.csv'\nedges = 'edges.csv'";
        sandbox.write(
            "monitor.toml",
            format!("{network}\n[[query]]\nname = 'q'\nkind = 'sites'\n{keys}"),
        );
        "replay feed.csv --config monitor.toml"
    };
    sandbox
        .run(with("sites = 'some.csv'"))
        .assert_says("1 of 2 sites are over 1000 m from any road");
    for (keys, message) in [
        ("sites = 'swapped.csv'", "are longitude and latitude swapped?"),
        ("algorithm = 'exact'", "at most 5,000,000 sets, and 144 sites"),
        ("k = 2\nbudget = 3", "exclude each other"),
        ("sketches = 30\npreference = 'linear'", "need the binary preference"),
    ] {
        assert_contains(&sandbox.fail(with(keys)), message);
    }
    sandbox.write("feed.csv", "id,time,lon,lat\na,0,50,10\na,9,50.002,10\n");
    sandbox.run(with("")).assert_says("1 of 1 trips lie off the map");
}

#[test]
fn real_taxis_go_from_raw_fixes_to_sites() {
    for (feed, network, least) in [
        (
            "data/porto/taxi_train_1500.csv",
            "nodes = '@/data/porto/roads_nodes.csv'\nedges = '@/data/porto/roads_edges.csv'\ndirected = true",
            900.0,
        ),
        ("data/porto/taxi_train_1500.csv", "osm = '@/data/porto/porto_centre.osm.pbf'", 680.0),
        ("cases/beijing/feed.csv", "osm = '@/data/beijing/roads_derived.osm.pbf'", 400.0),
    ] {
        let Some(shared) = shared("") else { return };
        let sandbox = Sandbox::new();
        let rest = "[trips]\nevery = '24h'\n[[query]]\nname = 'q'\nkind = 'sites'";
        sandbox
            .write("monitor.toml", format!("[network]\n{}\n{rest}", network.replace('@', &shared)));
        let end = sandbox
            .run(&format!("replay {shared}/{feed} --config monitor.toml"))
            .records()
            .pop()
            .unwrap();
        assert!(end.items.len() == 5 && end.total > Some(least), "{feed}: {end:?}");
    }
}
