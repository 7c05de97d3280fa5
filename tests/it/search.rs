//! `search` against a scan, as trips enter and leave.

use proptest::prelude::*;
use rand::RngExt;
use trailwatch::{Config, Position, QueryConfig, Search, Span, query::search::Algorithm};

use crate::{
    support::{assert_contains, at, seeded},
    trips::{self, Evaluation, Trip, assert_ranking, distance},
};

/// Tries every matching that never steps back. Of equal ones, it takes the one that ends earliest.
fn in_order(trip: &Trip, points: &[Position], until: usize) -> (f64, Vec<usize>) {
    let Some((last, rest)) = points.split_last() else { return (0.0, Vec::new()) };
    let ending_at = |index: usize| {
        let (cost, matched) = in_order(trip, rest, index);
        (cost + distance(trip.fixes[index].1, *last), [matched, vec![index]].concat())
    };
    (0..=until).map(ending_at).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap()
}

/// Matches each point with its nearest fix.
fn each_nearest(trip: &Trip, points: &[Position]) -> (f64, Vec<usize>) {
    let mut metres = 0.0;
    let mut matched = Vec::new();
    for point in points {
        let (distance, fix) = in_order(trip, &[*point], trip.fixes.len() - 1);
        metres += distance;
        matched.extend(fix);
    }
    (metres, matched)
}

fn value(search: &Search, trip: &Trip) -> Option<(String, f64)> {
    let last = trip.fixes.len() - 1;
    let (metres, matched) = if search.ordered {
        in_order(trip, &search.points, last)
    } else {
        each_nearest(trip, &search.points)
    };
    let span = trip.fixes[*matched.iter().max()?].0 - trip.fixes[*matched.iter().min()?].0;
    let alpha = search.alpha.unwrap_or(1.0);
    let name = format!("{}@{}", trip.owner, at(trip.fixes[0].0).millis());
    search
        .max_span
        .is_none_or(|most| span <= most.seconds())
        .then_some((name, alpha * metres + (1.0 - alpha) * span))
}

proptest! {
    #![proptest_config(seeded(96))]

    #[test]
    fn every_algorithm_matches_a_scan(
        seed: u64,
        algorithm in prop::sample::select(vec![Algorithm::Auto, Algorithm::Sra, Algorithm::Nna, Algorithm::Iknn]),
        (points, k) in (1..=3usize, 1..6usize),
        ordered: bool,
        max_span in prop::option::of((0..90i64).prop_map(Span::from_secs)),
        alpha in prop::option::of(prop::sample::select(vec![0.0, 0.25, 0.9])),
    ) {
        // Trips are on a lattice, so that fixes tie, and are long enough to have several stretches.
        let mut rng = trips::rng(seed);
        let trips = trips::schedule(if ordered { 60 } else { 300 }, &mut rng, |rng| {
            let mut cell = [(); 2].map(|()| rng.random_range(-20..20));
            let steps = rng.random_range(2..if ordered { 14 } else { 80 });
            let mut path = Vec::new();
            for _ in 0..steps {
                cell = cell.map(|line| line + rng.random_range(-1..=1));
                path.push(cell.map(|line| f64::from(line) * 100.0));
            }
            path
        });
        let mut search = Search::new(
            (0..points)
                .map(|_| [(); 2].map(|()| f64::from(rng.random_range(-8..8)) * 50.0))
                .collect(),
        );
        search.algorithm = algorithm;
        search.k = k;
        search.ordered = ordered;
        search.max_span = max_span;
        search.alpha = alpha;
        let mut config = trips::config();
        config.queries.push(QueryConfig::new("q", search.clone()));
        for Evaluation { trips, record } in trips::evaluations(config, &trips) {
            assert_ranking(
                &record,
                trips.iter().filter_map(|trip| value(&search, trip)).collect(),
                k,
                false,
            );
        }
    }
}

#[test]
fn settings_that_cannot_work_are_named() {
    for (keys, words) in [
        ("", "`points`"),
        ("points = [[40, 116]]", "swapped"),
        ("points = [[1, 1]]\nalpha = 2", "`alpha`"),
    ] {
        let error = format!("[[query]]\nname = 'q'\nkind = 'search'\n{keys}")
            .parse::<Config>()
            .unwrap_err();
        assert_contains(&error.to_string(), words);
    }
}
