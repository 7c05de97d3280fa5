//! `branch` against all shortest paths, as places come and go.

use std::collections::BTreeMap;

use proptest::prelude::*;
use rand::RngExt;
use trailwatch::{
    Branch, Config, Crs, Engine, Item, QueryConfig, Span, Timestamp,
    query::{
        Site,
        branch::{Algorithm, Place},
    },
    sim::Scenario,
};

use crate::{
    streets::{Spot, Streets},
    support::{assert_contains, planar, replay, seeded},
    trips::{self, Evaluation, Trip, distance},
};

const ALGORITHMS: [Algorithm; 4] = [Algorithm::Auto, Algorithm::En, Algorithm::Nsj, Algorithm::Lnb];

struct Town {
    streets: Streets,
    facilities: Vec<Spot>,
    candidates: Vec<Spot>,
    config: Config,
    branch: Branch,
}

impl Town {
    fn new(algorithm: Algorithm, k: usize, rng: &mut rand_pcg::Pcg64Mcg) -> Self {
        let streets = Streets::random(6, rng);
        let [facilities, candidates] =
            [3, 25].map(|count| Vec::from_iter((0..count).map(|_| streets.spot(rng))));
        let sites = |spots: &[Spot]| {
            Vec::from_iter(
                spots
                    .iter()
                    .zip(0..)
                    .map(|(spot, n)| Site::new(format!("{n:02}"), streets.position(*spot))),
            )
        };
        let mut branch = Branch::new(sites(&facilities), sites(&candidates));
        let mut config = trips::config();
        branch.algorithm = algorithm;
        branch.k = k;
        branch.bandwidth = 5.0;
        config.network = Some(streets.graph.clone().into());
        Self { streets, facilities, candidates, config, branch }
    }

    fn distance(&self, from: Spot, to: Spot) -> f64 {
        let streets = &self.streets;
        let (ends, one_way) = self.streets.graph.edges[to.edge];
        let by_node = |node| {
            streets.from(from, node)
                + if to.share == 0.0 && node == ends[0] { 0.0 } else { streets.to(node, to) }
        };
        let is_direct = from.edge == to.edge && (!one_way || from.share <= to.share);
        let direct = if is_direct {
            distance(streets.position(from), streets.position(to))
        } else {
            f64::INFINITY
        };
        ends.map(by_node).into_iter().fold(direct, f64::min)
    }

    #[track_caller]
    fn assert_ranked(&self, items: &[Item], places: &[(Spot, f64)]) {
        let saving = |candidate: &Spot, &(place, probability): &(Spot, f64)| {
            let reach = self
                .facilities
                .iter()
                .map(|facility| self.distance(place, *facility))
                .fold(f64::INFINITY, f64::min);
            if reach.is_finite() {
                probability * (reach - self.distance(place, *candidate)).max(0.0)
            } else {
                0.0
            }
        };
        let truth = Vec::from_iter(
            self.candidates
                .iter()
                .map(|candidate| places.iter().map(|place| saving(candidate, place)).sum::<f64>()),
        );
        let mut best = truth.clone();
        best.sort_by(|a, b| b.total_cmp(a));
        // Roads are measured in millimetres.
        let is_close = |a: f64, b: f64| (a - b).abs() < 0.01 * places.len() as f64 + 1e-9;
        for (rank, expected) in best.into_iter().take(self.branch.k).enumerate() {
            let (value, own) = items
                .get(rank)
                .map_or((0.0, 0.0), |item| (item.value, truth[item.id.parse::<usize>().unwrap()]));
            assert!(
                is_close(value, expected) && is_close(value, own),
                "{items:?}\nexpected {truth:?}"
            );
        }
        assert!(items.len() <= self.branch.k && items.iter().all(|item| item.value > 0.0));
    }
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn every_method_matches_all_paths_as_places_change(
        seed: u64,
        algorithm in prop::sample::select(&ALGORITHMS[..]),
        k in 1..26usize,
    ) {
        let mut rng = trips::rng(seed);
        let town = Town::new(algorithm, k, &mut rng);
        let mut users = BTreeMap::new();
        let mut planner = Engine::new(&town.config).unwrap().branch_planner(&town.branch).unwrap();
        for _ in 0..80 {
            let places = Vec::from_iter(
                (0..rng.random_range(0..4))
                    .map(|_| (town.streets.spot(&mut rng), rng.random::<f64>())),
            );
            let user = rng.random_range(0..12).to_string();
            planner
                .set_places(
                    &user,
                    &Vec::from_iter(
                        places.iter().map(|(spot, chance)| (town.streets.position(*spot), *chance)),
                    ),
                )
                .unwrap();
            users.insert(user, places);
            town.assert_ranked(&planner.rank(), &Vec::from_iter(users.values().flatten().copied()));
        }
    }

    #[test]
    fn learnt_places_follow_the_window(
        seed: u64,
        algorithm in prop::sample::select(&ALGORITHMS[..]),
    ) {
        let mut rng = trips::rng(seed);
        let mut town = Town::new(algorithm, 5, &mut rng);
        // A trip that stays at one spot makes that its owner's one place.
        let spots = Vec::from_iter((0..30).map(|_| town.streets.spot(&mut rng)));
        let mut next = spots.iter();
        let trips = trips::schedule(spots.len(), &mut rng, |_| {
            vec![town.streets.position(*next.next().unwrap()); 3]
        });
        town.config.queries.push(QueryConfig::new("q", town.branch.clone()));
        let place = |trip: &&Trip| (spots[trip.owner[1..].parse::<usize>().unwrap()], 1.0);
        for Evaluation { trips, record } in trips::evaluations(town.config.clone(), &trips) {
            town.assert_ranked(&record.items, &Vec::from_iter(trips.iter().map(place)));
        }
    }
}

/// Candidates at a commuter's home, at its work, half way between, and at a stray fix show which of
/// those are learnt: a candidate at a place saves it its whole reach.
#[test]
fn homes_and_workplaces_are_learnt_and_passing_and_stray_fixes_are_not() {
    let mut scenario = Scenario::default();
    scenario.objects = 20;
    scenario.crs = Crs::Planar;
    scenario.interval = Span::from_secs(30);
    scenario.start = scenario.start - Span::from_hours(8);
    scenario.duration = Span::from_days(2);
    let traffic = Vec::from_iter(scenario.traffic());
    let mut tried = 0;
    for number in 5..20 {
        let mut fixes = Vec::from_iter(
            traffic.iter().filter(|fix| *fix.id == *format!("commuter-{number}")).cloned(),
        );
        let at = |hour| {
            fixes
                .iter()
                .find(|fix| fix.time >= scenario.start + Span::from_hours(hour))
                .unwrap()
                .position
        };
        let home = at(3);
        let work = at(12);
        let stray = [9_000.0, 9_000.0];
        let Some(passing) = fixes
            .iter()
            .position(|fix| distance(fix.position, home).min(distance(fix.position, work)) > 500.0)
        else {
            continue;
        };
        fixes[passing + 1].position = stray;
        // Each point has a road of its own to the one facility, which nothing else lies on.
        let points = [home, work, fixes[passing].position, stray];
        let facility = [-30_000.0, 20_000.0];
        let mut config = planar("[trips]\nwindow = '3d'\nevery = '1h'");
        let edges = (0..4).map(|point| ([point, 4], true)).collect();
        config.network = Some(
            trailwatch::config::RoadGraph::new([&points[..], &[facility]].concat(), edges).into(),
        );
        let spots = ["home", "work", "passing", "stray"].into_iter().zip(points);
        let near = |at: [f64; 2]| [0, 1].map(|axis| at[axis] + (facility[axis] - at[axis]) * 0.002);
        let mut branch = Branch::new(
            vec![Site::new("f", facility)],
            Vec::from_iter(spots.map(|(id, at)| Site::new(id, near(at)))),
        );
        branch.k = 4;
        config.queries.push(QueryConfig::new("q", branch));
        let last = replay(&config, &fixes).pop().unwrap();
        let share = |rank: usize| {
            last.items[rank].value / distance(last.items[rank].position.unwrap(), facility)
        };
        assert!(last.ids().eq(["home", "work"].iter()), "{last:?}");
        assert!(
            (share(0) + share(1) - 1.0).abs() < 1e-3 && (0.3..0.45).contains(&share(1)),
            "{last:?}"
        );
        tried += 1;
    }
    assert!(tried >= 5);
}

#[test]
fn what_cannot_work_is_named_and_listed_places_need_no_trips() {
    let town = Town::new(Algorithm::Auto, 1, &mut trips::rng(1));
    let ask = |change: &dyn Fn(&mut Branch)| {
        let mut branch = town.branch.clone();
        let mut config = town.config.clone();
        config.trips = None;
        change(&mut branch);
        let mut engine = Engine::new(&config).unwrap();
        engine
            .push(
                &trailwatch::Fix::new("a", Timestamp::from_millis(0), [1.0, 1.0]),
                &mut Vec::new(),
            )
            .unwrap();
        engine.ask(branch).map_err(|error| error.to_string())
    };
    let at = |at, probability| {
        move |branch: &mut Branch| {
            branch.places = Some(vec![Place::new("u", at, probability)].into())
        }
    };
    assert_contains(
        &ask(&|branch| branch.facilities = Vec::new().into()).unwrap_err(),
        "`facilities`",
    );
    assert_contains(
        &ask(&|branch| branch.candidates = Vec::new().into()).unwrap_err(),
        "`candidates`",
    );
    assert_contains(&ask(&at([0.0, 0.0], 1.5)).unwrap_err(), "from 0 to 1");
    assert_contains(&ask(&at([9e5, 0.0], 1.0)).unwrap_err(), "from any road");
    assert_eq!(ask(&at([0.0, 0.0], 1.0)).unwrap().len(), 1);
}
