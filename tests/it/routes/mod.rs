//! `routes` against a scan, as trips enter and leave.

mod files;

use proptest::prelude::*;
use rand::RngExt;
use trailwatch::{
    Config, Engine, Position, QueryConfig, Record, Routes,
    query::routes::{Algorithm, Form, Route, Select, Service},
};

use crate::{
    support::{at, fix, replay, seeded},
    trips::{self, Evaluation, Trip, assert_ranking, distance, subsets},
};

const SERVICES: [Service; 3] = [Service::Endpoints, Service::Points, Service::Length];

/// Routes and trips on a lattice of 100 m, so that many fixes are exactly a radius from a stop.
fn routes_and_trips(
    seed: u64,
    routes: usize,
    trips: usize,
    offset: f64,
) -> (Vec<Route>, Vec<Trip>) {
    let mut rng = trips::rng(seed);
    let walk = |rng: &mut rand_pcg::Pcg64Mcg, stride: i32| -> Vec<Position> {
        let mut cell = [(); 2].map(|()| rng.random_range(-15..15));
        let steps = rng.random_range(2..8);
        let mut path = Vec::new();
        for _ in 0..steps {
            cell = cell.map(|line| line + rng.random_range(-stride..=stride));
            path.push(cell.map(|line| offset + f64::from(line) * 100.0));
        }
        path
    };
    let routes =
        (0..routes).map(|number| Route::new(format!("r{number:02}"), walk(&mut rng, 5))).collect();
    let trips = trips::schedule(trips, &mut rng, |rng| {
        let stride = [0, 1, 3, 3, 9, 500][rng.random_range(0..6)];
        walk(rng, stride)
    });
    (routes, trips)
}

fn service<'a>(
    settings: &Routes,
    routes: impl IntoIterator<Item = &'a Route>,
    trips: &[&Trip],
) -> f64 {
    let stops: Vec<Position> = routes.into_iter().flat_map(|route| route.stops.clone()).collect();
    let near = |at: &Position| stops.iter().any(|stop| distance(*stop, *at) <= settings.radius);
    let share = |path: Vec<Position>| match settings.service {
        Service::Endpoints => f64::from(near(&path[0]) && near(&path[path.len() - 1])),
        Service::Points => path.iter().filter(|at| near(at)).count() as f64 / path.len() as f64,
        _ => {
            let length = |all: bool| -> f64 {
                path.windows(2)
                    .filter(|ends| all || ends.iter().all(near))
                    .map(|e| distance(e[0], e[1]))
                    .sum()
            };
            length(false) / length(true).max(1e-9)
        }
    };
    trips.iter().map(|trip| share(trip.positions())).sum()
}

fn config(settings: &Routes) -> Config {
    let mut config = trips::config();
    config.queries.push(QueryConfig::new("q", settings.clone()));
    config
}

fn listed<'a>(record: &Record, routes: &'a [Route]) -> Vec<&'a Route> {
    record.ids().map(|id| routes.iter().find(|route| route.id == *id).unwrap()).collect()
}

#[track_caller]
fn assert_top(settings: &Routes, routes: &[Route], trips: &[&Trip], record: &Record) {
    let alone =
        routes.iter().map(|route| (route.id.to_string(), service(settings, [route], trips)));
    assert_ranking(record, alone.filter(|(_, served)| *served > 0.0).collect(), settings.k, true);
    assert!(
        (record.total.unwrap() - service(settings, listed(record, routes), trips)).abs() < 1e-5
    );
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn top_matches_a_scan_standing_and_asked_afresh(
        seed: u64,
        service in prop::sample::select(SERVICES.to_vec()),
        form in prop::sample::select(vec![Form::Full, Form::Segmented]),
        algorithm in prop::sample::select(vec![Algorithm::Auto, Algorithm::Auto, Algorithm::Basic]),
        (count, trip_count) in prop::sample::select(vec![(70, 100), (6, 3_000)]),
        radius in prop::sample::select(vec![100.0, 300.0, 500.0, 1_234.5]),
        offset in prop::sample::select(vec![0.0, -4_636_565.0, 9e8]),
    ) {
        let (routes, trips) = routes_and_trips(seed, count, trip_count, offset);
        let mut settings = Routes::new(routes.clone());
        settings.service = service;
        settings.form = form;
        settings.algorithm = algorithm;
        settings.radius = radius;
        settings.k = 4;
        for Evaluation { trips, record } in trips::evaluations(config(&settings), &trips) {
            assert_top(&settings, &routes, &trips, &record);
        }

        // This engine has no standing query, so each answer is a best-first search of the sliding tree.
        let mut engine = Engine::new(&trips::config()).unwrap();
        let mut fixes = trips::fixes(&trips);
        fixes.sort_by_key(|fix| std::cmp::Reverse(fix.time));
        for time in (1..8).map(|step| at(f64::from(step) * 120.0)) {
            while let Some(fix) = fixes.pop_if(|fix| fix.time <= time) {
                engine.push(&fix, &mut Vec::new()).unwrap();
            }
            engine.advance(time, &mut Vec::new());
            assert_top(
                &settings,
                &routes,
                &trips::counted(&trips, time),
                &engine.ask(settings.clone()).unwrap()[0],
            );
        }
    }

    #[test]
    fn cover_lies_between_plain_greedy_and_the_optimum(
        seed: u64,
        measure in prop::sample::select(SERVICES.to_vec()),
        algorithm in prop::sample::select(vec![Algorithm::Auto, Algorithm::Exact]),
        k in 1..5usize,
    ) {
        let (routes, trips) = routes_and_trips(seed, 8, 150, 0.0);
        let mut settings = Routes::new(routes.clone());
        settings.service = measure;
        settings.algorithm = algorithm;
        settings.select = Select::Cover;
        settings.k = k;
        settings.margin = 0.0;
        for Evaluation { trips, record } in trips::evaluations(config(&settings), &trips) {
            let worth =
                |chosen: &[usize]| service(&settings, chosen.iter().map(|i| &routes[*i]), &trips);
            let mut greedy = Vec::new();
            for _ in 0..k {
                let options = (0..8)
                    .rev()
                    .filter(|route| !greedy.contains(route))
                    .map(|r| [&greedy[..], &[r]].concat());
                greedy = options.max_by_key(|chosen| (worth(chosen) * 1e6).round() as i64).unwrap();
            }
            let optimum = subsets(8, k).iter().map(|chosen| worth(chosen)).fold(0.0, f64::max);
            let floor = if algorithm == Algorithm::Exact { optimum } else { worth(&greedy) };
            let chosen = listed(&record, &routes);
            let total = record.total.unwrap();
            prop_assert!(chosen.len() <= k && total > floor - 1e-5 && total < optimum + 1e-5);
            for count in 0..=chosen.len() {
                let gains: f64 = record.items[..count].iter().map(|item| item.value).sum();
                prop_assert!(
                    (gains - service(&settings, chosen[..count].to_vec(), &trips)).abs() < 1e-5
                );
            }
        }
    }
}

/// `count` trips from one x to another, that start at `start` seconds.
fn journeys(count: usize, start: f64, [from, to]: [f64; 2]) -> Vec<Trip> {
    let fixes = vec![(start, [from, 0.0]), (start + 1.0, [to, 0.0])];
    (0..count)
        .map(|number| Trip { owner: format!("{from}-{start}-{number}"), fixes: fixes.clone() })
        .collect()
}

fn stops_at(xs: &[f64]) -> Routes {
    Routes::new(Vec::from_iter(xs.iter().map(|x| Route::new(x.to_string(), vec![[*x, 0.0]]))))
}

#[test]
fn cover_finds_a_pair_that_serves_nothing_apart() {
    let mut settings = stops_at(&[1e4, 2e4, 3e4, 4e4]);
    settings.select = Select::Cover;
    settings.k = 2;
    let trips =
        [journeys(1, 0.0, [1e4; 2]), journeys(1, 0.0, [2e4; 2]), journeys(9, 0.0, [3e4, 4e4])]
            .concat();
    let end = replay(&config(&settings), &trips::fixes(&trips)).pop().unwrap();
    assert_eq!(
        Vec::from_iter(end.items.iter().map(|i| (i.id.as_str(), i.value))),
        [("30000", 0.0), ("40000", 9.0)]
    );
}

#[test]
fn the_published_set_stands_until_another_beats_it_by_the_margin() {
    let mut settings = stops_at(&[1e4, 2e4]);
    settings.select = Select::Cover;
    settings.k = 1;
    settings.margin = 0.1;
    let trips =
        [journeys(10, 1.0, [1e4; 2]), journeys(11, 61.0, [2e4; 2]), journeys(1, 179.0, [2e4; 2])]
            .concat();
    let records = replay(&config(&settings), &trips::fixes(&trips));
    assert_eq!(
        crate::support::story(&records),
        ["60 change 10000", "180 change 20000", "180 end 20000"]
    );
}

#[test]
fn a_long_trip_high_in_the_tree_is_served_in_part() {
    let mut settings = stops_at(&[9e4]);
    settings.service = Service::Points;
    let trips = [journeys(600, 0.0, [8e4; 2]), journeys(1, 0.0, [-9e4, 9e4])].concat();
    assert_eq!(replay(&config(&settings), &trips::fixes(&trips)).pop().unwrap().total, Some(0.5));
}

#[test]
fn the_far_side_of_the_globe_is_not_near() {
    let mut config: Config = "[input]\norigin = [10, 0]".parse().unwrap();
    let routes =
        [("here", 10.0), ("there", -170.0)].map(|(id, lon)| Route::new(id, vec![[lon, 0.0]]));
    config.queries.push(QueryConfig::new("q", Routes::new(routes.to_vec())));
    let trip = |id, lon: f64| [fix(id, 1.0, lon, 0.0), fix(id, 9.0, lon + 0.002, 0.0)];
    let end = replay(&config, &[trip("a", 10.0), trip("b", -170.0), trip("c", -170.0)].concat())
        .pop()
        .unwrap();
    assert_eq!(
        Vec::from_iter(end.items.iter().map(|i| (i.id.as_str(), i.value))),
        [("there", 2.0), ("here", 1.0)]
    );
}
